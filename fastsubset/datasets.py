"""Problems to try the package on."""

import itertools

import numpy as np

from .compiler.jit import Floats
from .runtime.checks import choice, needs_extra


def make_gaussian(
    n: int, p: int, s: int, *, rho: float = 0.0, snr: float = 10.0, seed: int = 0
) -> tuple[Floats, Floats]:
    """``X`` with correlations ``rho**abs(i - j)``, and ``y`` from ``s`` equally spaced columns.

    Their coefficients are 1, and ``snr`` is the ratio of the signal's variance to the noise's.
    """
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, p))
    for previous, column in itertools.pairwise(X.T):
        column[:] = rho * previous + np.sqrt(1 - rho**2) * column
    signal = X[:, np.arange(s) * (p // s)].sum(axis=1)
    return X, signal + rng.standard_normal(n) * signal.std() / np.sqrt(snr)


def make_outcomes(
    n: int, p: int, s: int, family: str, *, rho: float = 0.0, spread: float = 1.0, seed: int = 0
) -> tuple[Floats, Floats]:
    """As `make_gaussian`, with a ``"binomial"`` or ``"poisson"`` response.

    ``spread`` is the standard deviation of the linear predictor.
    """
    poisson = choice("family", family, ("binomial", "poisson")) == "poisson"
    X, signal = make_gaussian(n, p, s, rho=rho, snr=np.inf, seed=seed)
    rng, rate = np.random.default_rng([seed, 1]), np.exp(spread * signal / signal.std())
    return X, (rng.poisson(rate) if poisson else rng.binomial(1, rate / (1 + rate))).astype(float)


def make_market(days: int, assets: int, *, seed: int = 0) -> tuple[Floats, Floats]:
    """Daily returns from a three-factor model, and those of the index that is their mean."""
    rng = np.random.default_rng(seed)
    loadings = rng.normal([[1.0], [0.0], [0.0]], [[0.3], [0.5], [0.5]], (3, assets))
    X = 0.01 * (rng.standard_normal((days, 3)) @ loadings + rng.standard_normal((days, assets)))
    return X, X.mean(axis=1)


def load_diabetes64() -> tuple[Floats, Floats, list[str]]:
    """``X``, ``y`` and names: the diabetes data with its squares and products (442 by 64).

    The data is Efron, Hastie, Johnstone and Tibshirani's, and is read from scikit-learn.
    """
    with needs_extra("sklearn"):
        from sklearn.datasets import load_diabetes

    data = load_diabetes()
    base = dict(zip(data.feature_names, data.data.T, strict=True))
    columns = base | {f"{name}^2": x * x for name, x in base.items() if name != "sex"}
    columns |= {f"{a}*{b}": base[a] * base[b] for a, b in itertools.combinations(base, 2)}
    return np.column_stack(list(columns.values())), data.target, list(columns)


def gabor_dictionary(side: int = 4, atoms: int = 24) -> Floats:
    """Unit-length Gabor wavelets for patches of ``side`` by ``side`` pixels, one in each column.

    They take four orientations and two phases at each of ``atoms / 8`` frequencies. The
    orientations turn from one frequency to the next, so that the atoms span every patch.
    """
    y, x = np.mgrid[:side, :side] - (side - 1) / 2
    window = np.exp(-(x * x + y * y) / (0.5 * side * side))
    bands = -(-atoms // 8)
    waves = [
        window * np.cos(frequency * (x * np.cos(angle) + y * np.sin(angle)) + phase)
        for turn, frequency in enumerate(np.linspace(0, np.pi, bands + 1)[1:])
        for angle in (np.arange(4) + turn / bands) * np.pi / 4
        for phase in (0, np.pi / 2)
    ]
    D = np.column_stack([wave.ravel() for wave in waves[:atoms]])
    return D / np.linalg.norm(D, axis=0)
