"""What `solve_many` returns."""

import operator
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..compiler.jit import Floats, Ints
from ..containers.schema import Schema
from ..inputs.new_rows import multiply
from ..runtime.status import Status
from .aliases import NewRows
from .read_only import ReadOnly
from .result import Result


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Batch(ReadOnly):
    """The best model for each of many targets.

    ``batch[j]`` is the `Result` for ``Y[:, j]``, and iteration gives those in turn. The attributes
    mean what they do in a `Result`.

    Attributes
    ----------
    coef : numpy.ndarray
        The coefficients, targets by columns.
    intercept : numpy.ndarray
        The intercept of each target.
    rss : numpy.ndarray
        The RSS of each target.
    objective : numpy.ndarray
        The RSS plus the ridge term, for each target.
    r2 : numpy.ndarray
        The R² of each target.
    lower_bound : numpy.ndarray
        The bound on each target's objective.
    gap : numpy.ndarray
        The relative gap of each target.
    status : tuple of Status
        The status of each target.
    nodes : numpy.ndarray
        The nodes that were searched for each target.
    time : float
        The seconds that the whole call took.
    n_rows : numpy.ndarray or None
        The rows used for each target. One with 0 has no model, and its predictions are NaN. It is
        ``None`` in a pickle of the first release.

    Examples
    --------
    >>> import fastsubset
    >>> X = [[1, 0], [0, 1], [1, 1]]
    >>> batch = fastsubset.solve_many(X, [[2, 0], [0, 3], [2, 3]], 1)
    >>> batch.coef.round(6)
    array([[2., 0.],
           [0., 3.]])
    >>> batch[1].names
    ('x1',)
    """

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
    n_rows: Ints | None = None
    _chosen: np.ndarray  # a mask of each target's support
    _schema: Schema
    # These two hold only the targets that needed a search of their own.
    _alternatives: dict[int, tuple[Result, ...]]
    _remaining_times: dict[int, float | None] | None = None

    def __len__(self) -> int:
        return len(self.coef)

    def __getitem__(self, target: int) -> Result:
        j = range(len(self))[operator.index(target)]  # a negative index counts from the end
        remaining_times = self._remaining_times or {}
        return Result(
            coef=self.coef[j].copy(),
            intercept=float(self.intercept[j]),
            support=np.flatnonzero(self._chosen[j]),
            rss=float(self.rss[j]),
            objective=float(self.objective[j]),
            r2=float(self.r2[j]),
            lower_bound=float(self.lower_bound[j]),
            gap=float(self.gap[j]),
            status=self.status[j],
            nodes=int(self.nodes[j]),
            time=self.time,
            alternatives=self._alternatives.get(j, ()),
            remaining_time=remaining_times.get(j),
            n_rows=None if self.n_rows is None else int(self.n_rows[j]),
            _schema=self._schema,
        )

    def __iter__(self) -> Iterator[Result]:
        return (self[j] for j in range(len(self)))

    def predict(self, X: NewRows) -> Floats:
        """Predict every target for new rows.

        Parameters
        ----------
        X : array_like, sparse matrix or data frame
            As in `Result.predict`.

        Returns
        -------
        numpy.ndarray
            The fitted values, with a column for each target.

        Examples
        --------
        >>> import fastsubset
        >>> X = [[1, 0], [0, 1], [1, 1]]
        >>> batch = fastsubset.solve_many(X, [[2, 0], [0, 3], [2, 3]], 1)
        >>> batch.predict([[1, 2]]).round(6)
        array([[2., 6.]])
        """
        return multiply(X, self._schema, self.coef.T) + self.intercept

    def __repr__(self) -> str:
        proven = self.status.count(Status.OPTIMAL)
        counts = [f"{len(self)} targets", f"{self.coef.shape[1]} columns", f"{proven} optimal"]
        if self.n_rows is not None and not self.n_rows.all():
            counts.append(f"{np.count_nonzero(self.n_rows == 0)} with no rows")
        return f"Batch({', '.join(counts)})"
