"""What `sparse_eigenvalue` returns."""

from dataclasses import dataclass

from ..compiler.jit import Floats, Ints
from ..runtime.status import Status
from .read_only import ReadOnly


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SparseEigenvalue(ReadOnly):
    """A sparse unit vector ``x`` with a large ``x'Ax``, and how far from the best it can be.

    Attributes
    ----------
    value : float
        The largest ``x'Ax`` that was found.
    vector : numpy.ndarray
        Its unit vector, with at most ``k`` nonzero entries.
    support : numpy.ndarray
        The indices of those entries.
    upper_bound : float
        No such vector does better. This is proven, whatever the method.
    gap : float
        ``upper_bound - value``, over the larger of ``abs(value)`` and ``abs(A).max()``.
    status : Status
        As in `Result`.
    nodes : int
        The nodes that were searched.
    time : float
        The seconds that the call took, compilation aside.

    Examples
    --------
    >>> import fastsubset
    >>> found = fastsubset.sparse_eigenvalue([[2.0, 1.0], [1.0, 3.0]], 1)
    >>> found.vector, found.status
    (array([0., 1.]), 'optimal')
    """

    value: float
    vector: Floats
    support: Ints
    upper_bound: float
    gap: float
    status: Status
    nodes: int
    time: float

    def __repr__(self) -> str:
        return (
            f"SparseEigenvalue(status={self.status!r}, value={self.value:.8g}, "
            f"support={self.support}, gap={self.gap:.2g})"
        )
