"""The entrywise half of an ADMM step: projection on the cone ``sum(abs(W)) <= k * trace(W)``.

The projection of ``V`` is ``V + k t I`` with every entry shrunk toward zero by ``t``, for the
least *threshold* ``t >= 0`` that meets the constraint. The constraint's excess is piecewise linear
in ``t``, so Newton's method finds that in a few passes.
"""

from ..compiler.jit import Floats, kernel, long_loop

_OVER_RELAXATION = 1.6  # ADMM converges for any value below 2, and is usually fastest near this
_MOST_PASSES = 50  # far more than Newton's method takes
_THRESHOLD_TOL = 1e-7  # relative; the next step of ADMM corrects a smaller error


@long_loop
def excess_over(values: Floats, threshold: float) -> tuple[float, float]:
    """Return by how much the magnitudes pass a threshold in all, and how many of them do."""
    amount = 0.0
    count = 0.0
    for i in range(len(values)):  # it has no branch, so that LLVM can vectorise it
        over = abs(values[i]) - threshold
        amount += over if over > 0 else 0.0
        count += 1.0 if over > 0 else 0.0
    return amount, count


@long_loop
def _relax(x: Floats, z: Floats, u: Floats) -> None:
    """Add to ``u`` the point that is somewhat past ``x``, as seen from ``z``."""
    for i in range(len(x)):
        u[i] += _OVER_RELAXATION * x[i] + (1 - _OVER_RELAXATION) * z[i]


@long_loop
def _split(z: Floats, u: Floats, threshold: float) -> None:
    """Leave in ``u`` its part within the threshold of zero, and put the rest in ``z``."""
    for i in range(len(z)):
        clipped = min(max(u[i], -threshold), threshold)
        z[i] = u[i] - clipped
        u[i] = clipped


@kernel
def cone_step(X: Floats, Z: Floats, U: Floats, first: int, k: float, threshold: float) -> float:
    """Update the iterate ``Z`` and the scaled dual ``U`` from ``X``; return the new threshold.

    ``W`` is the block from row and column ``first`` on. If that is 1, the corner is held at 1
    and the rest of the border is free. ``threshold`` is that of the last step.
    """
    # U becomes V, the matrix to be projected.
    size = len(X)
    for i in range(size):
        _relax(X[i], Z[i], U[i])

    # Find the threshold. `excess` is `sum(abs(W)) - k * trace(W)` after shrinking by it, and
    # `slope` is how fast that falls as the threshold rises.
    for _ in range(_MOST_PASSES):
        excess = 0.0
        slope = 0.0
        for i in range(first, size):
            for off_diagonal in (U[i, first:i], U[i, i + 1 :]):
                amount, count = excess_over(off_diagonal, threshold)
                excess += amount
                slope += count
            diagonal = U[i, i] + k * threshold
            if abs(diagonal) > threshold:
                weight = 1 - k if diagonal > 0 else 1 + k
                excess += weight * (abs(diagonal) - threshold)
                slope += weight * weight
        previous = threshold
        # With no slope every entry has been shrunk to zero, so the threshold is too large.
        threshold = max(previous + excess / slope, 0.0) if slope > 0 else 0.5 * previous
        if abs(threshold - previous) <= _THRESHOLD_TOL * threshold:
            break

    # Z gets the projection, and U keeps what that takes off V.
    for i in range(first, size):
        U[i, i] += k * threshold
        _split(Z[i, first:], U[i, first:], threshold)
        U[i, i] -= k * threshold
    if first == 1:
        for i in range(1, size):
            Z[0, i] = Z[i, 0] = U[0, i]
            U[0, i] = U[i, 0] = 0.0
        Z[0, 0] = 1.0
        U[0, 0] -= 1.0
    return threshold
