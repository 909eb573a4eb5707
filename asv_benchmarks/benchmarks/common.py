"""The problems of the suite, and what all of its classes share."""

from abc import ABC, abstractmethod

from fastsubset.datasets import load_diabetes64, make_gaussian, make_market


def diabetes():
    return load_diabetes64()[:2]


# Each name gives the data, k and any other options.
PROBLEMS = {
    "tiny": (lambda: make_gaussian(100, 10, 3, snr=1), 4, {}),
    "diabetes64": (diabetes, 10, {}),
    "noisy": (lambda: make_gaussian(500, 100, 10, rho=0.35, snr=0.1), 12, {}),
    "wide": (lambda: make_gaussian(50, 100, 5, rho=0.35, snr=3), 5, {}),
    "ridge": (lambda: make_gaussian(500, 1000, 10, rho=0.5, snr=5), 10, {"ridge": 100.0}),
    "groups": (lambda: make_gaussian(500, 90, 9, snr=1), 5, {"groups": sorted([*range(30)] * 3)}),
    "nonnegative": (diabetes, 8, {"nonnegative": True}),
    "requires": (diabetes, 12, {"requires": {j: [j % 10, j // 7] for j in range(10, 64)}}),
    "at_most": (diabetes, 10, {"at_most": [(1, range(j, j + 4)) for j in range(0, 64, 4)]}),
    "coef_bounds": (diabetes, 6, {"coef_bounds": (-400, 400)}),
    "coef_sum": (lambda: make_market(250, 60), 5, {"nonnegative": True, "coef_sum": 1}),
}
ONE_THREAD = {"fit_intercept": True, "n_jobs": 1}


class Case(ABC):
    rounds = 1
    repeat = (3, 20, 1.5)
    warmup_time = 0

    @abstractmethod
    def make(self, *params):
        """Return the call to measure. It is made once beforehand, which compiles it."""

    def setup(self, *params):
        self.call = self.make(*params)
        self.answer = self.call()

    def time_call(self, *params):
        self.call()
