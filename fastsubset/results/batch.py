"""What `solve_many` returns."""

import operator
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..compiler.jit import Floats, Ints
from ..containers.schema import Schema
from ..inputs.new_rows import multiply
from ..runtime.status import Status
from .result import ReadOnly, Result


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Batch(ReadOnly):
    """``batch[j]`` is the `Result` for ``Y[:, j]``. Each array has a row for each target."""

    coef: Floats
    intercept: Floats
    rss: Floats
    objective: Floats
    r2: Floats
    lower_bound: Floats
    gap: Floats
    status: tuple[Status, ...]
    nodes: Ints
    time: float
    """For the whole call."""
    n_rows: Ints | None = None
    """The rows used. A target with 0 has no model, and its predictions are NaN."""
    _chosen: np.ndarray
    _alternatives: dict[int, tuple[Result, ...]]
    _schema: Schema
    _remaining_times: dict[int, float | None] | None = None

    def __len__(self) -> int:
        return len(self.coef)

    def __getitem__(self, target: int) -> Result:
        j = range(len(self))[operator.index(target)]
        figures = "intercept", "rss", "objective", "r2", "lower_bound", "gap", "nodes"
        return Result(
            **{name: getattr(self, name)[j].item() for name in figures}, coef=self.coef[j].copy(),
            support=np.flatnonzero(self._chosen[j]), status=self.status[j], time=self.time,
            alternatives=self._alternatives.get(j, ()), _schema=self._schema,
            remaining_time=(self._remaining_times or {}).get(j),
            n_rows=None if self.n_rows is None else int(self.n_rows[j]),
        )  # fmt: skip

    def __iter__(self) -> Iterator[Result]:
        return (self[j] for j in range(len(self)))

    def predict(self, X: Any) -> Floats:
        """Predictions, with a column for each target."""
        return multiply(X, self._schema, self.coef.T) + self.intercept

    def __repr__(self) -> str:
        proven = self.status.count(Status.OPTIMAL)
        counts = [f"{len(self)} targets", f"{self.coef.shape[1]} columns", f"{proven} optimal"]
        if self.n_rows is not None and not self.n_rows.all():
            counts.append(f"{np.count_nonzero(self.n_rows == 0)} with no rows")
        return f"Batch({', '.join(counts)})"
