"""What `path` returns."""

import operator
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..compiler.jit import Floats
from ..inputs.weights import SMALL_MEAN
from ..runtime.status import Status
from .criteria import Criteria, Criterion, best_place, check_criterion
from .result import Result, loss_name
from .tables import Summary, table


def _readable(value: float) -> str:
    """Beside an exact fit, Cp has dozens of digits."""
    return f"{value:.1f}" if abs(value) < 1e9 else f"{value:.3g}"


@dataclass(frozen=True, eq=False, repr=False)
class Path:
    """``path[k]`` is the `Result` for at most ``k`` columns (or groups)."""

    sizes: range
    """From the least that meets ``include`` and the rules, to ``k_max``."""
    _results: tuple[Result, ...]
    """The last also stands for any larger size."""
    _fits: tuple[tuple[float, int], ...]
    """The objective and the degrees of freedom of each, as `Criteria` takes them."""
    _criteria: Criteria

    def _place(self, size: int) -> int:
        return min(size - self.sizes.start, len(self._results) - 1)

    def __getitem__(self, k: int) -> Result:
        size = operator.index(k)
        size += self.sizes.stop if size < 0 else 0
        if size not in self.sizes:
            raise IndexError(f"the path has sizes {self.sizes[0]} to {self.sizes[-1]}, not {k}")
        return self._results[self._place(size)]

    def __len__(self) -> int:
        return len(self.sizes)

    def __iter__(self) -> Iterator[Result]:
        return (self[size] for size in self.sizes)

    @property
    def rss(self) -> Floats:
        """For each of `sizes`."""
        return np.array([result.rss for result in self])

    @property
    def deviance(self) -> Floats:
        """For each of `sizes`. For least squares it is the RSS."""
        return self.rss

    @property
    def status(self) -> Status:
        """``"optimal"`` if every size is; otherwise the status of one that is not."""
        return next((r.status for r in self._results if r.status != "optimal"), Status.OPTIMAL)

    def _values(self, criterion: Criterion) -> Floats:
        fits = (self._fits[self._place(size)] for size in self.sizes)
        return np.array([self._criteria.value(criterion, *fit) for fit in fits])

    def criterion(self, criterion: Criterion = "bic") -> Floats:
        """The value of a criterion of `select` for each of `sizes`."""
        criterion = check_criterion(criterion)
        values = self._values(criterion)
        self._criteria.check_weights(criterion, best_place(criterion, values) == 0)
        return values

    def best(self, criterion: Criterion = "bic") -> Result:
        """The model on the path that is best under a criterion."""
        values = self.criterion(criterion)
        best, n = best_place(criterion, values), self._criteria.rows
        return replace(self[self.sizes[best]], criterion=float(values[best]), _sample_size=n)

    def summary(self) -> Summary:
        """A table of size, RSS, R2, criteria, status and columns."""
        names = ["AIC", "BIC", *["Cp"] * (self._criteria.variance is not None)]
        values = zip(*(self._values(name.lower()) for name in names), strict=True)
        rows = [
            (
                str(size), f"{result.rss:.7g}", f"{result.r2:.4f}", *map(_readable, criteria),
                result.status if result.status == "optimal" else f"gap {result.gap:.2%}",
                ", ".join(map(str, result.names)),
            )
            for size, result, criteria in zip(self.sizes, self, values, strict=True)
        ]  # fmt: skip
        header = "size", loss_name(self[-1]), "R2", *names, "status", "columns"
        n, used = self._criteria.rows, self._results[0].n_rows
        weighted = used is not None and (n != used or self._criteria.log_weights != 0)
        note = f"The criteria take n = {n:.10g}, for {used} weighted rows." * weighted
        if (mean := self._criteria.mean_weight) < SMALL_MEAN:
            note = f"{note} The weights have a mean of {mean:.3g}, which favours few columns."
        if separated := [size for size in self.sizes if self[size].separated]:
            note = f"{note} These sizes are separated: {', '.join(map(str, separated))}.".strip()
        return table("", header, rows, ">" * (len(header) - 2) + "<<", note)

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary().html
