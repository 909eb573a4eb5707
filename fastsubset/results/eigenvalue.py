"""What `sparse_eigenvalue` returns."""

from dataclasses import dataclass

from ..compiler.jit import Floats, Ints
from ..runtime.status import Status
from .result import ReadOnly


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SparseEigenvalue(ReadOnly):
    """The largest ``x'Ax`` that was found for a unit ``x`` with at most ``k`` nonzero entries."""

    value: float
    vector: Floats
    support: Ints
    upper_bound: float
    """Proven: no such ``x`` does better."""
    gap: float
    """``upper_bound - value``, over the larger of ``abs(value)`` and ``abs(A).max()``."""
    status: Status
    nodes: int
    time: float

    def __repr__(self) -> str:
        return (
            f"SparseEigenvalue(status={self.status!r}, value={self.value:.8g}, "
            f"support={self.support}, gap={self.gap:.2g})"
        )
