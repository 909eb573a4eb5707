"""The entrywise half of an ADMM step: projection on the cone ``sum(abs(W)) <= k * trace(W)``.

The projection of ``V`` is ``V + k t I`` with every entry shrunk by ``t``, for the least
``t >= 0`` that meets the constraint. The constraint's excess is piecewise linear in ``t``, so
Newton's method finds that in a few passes.
"""

from ..compiler.jit import Floats, kernel, long_loop

RELAXATION = 1.6
_MOST_PASSES = 50


@long_loop
def excess_over(values: Floats, level: float) -> tuple[float, float]:
    """By how much the magnitudes pass ``level`` in all, and how many of them do."""
    amount = count = 0.0
    for i in range(len(values)):
        over = abs(values[i]) - level
        amount += over if over > 0 else 0.0
        count += 1.0 if over > 0 else 0.0
    return amount, count


@long_loop
def _relax(x: Floats, z: Floats, u: Floats) -> None:
    for i in range(len(x)):
        u[i] += RELAXATION * x[i] + (1 - RELAXATION) * z[i]


@long_loop
def _split(z: Floats, u: Floats, level: float) -> None:
    """Leave in ``u`` its part within ``level`` of zero, and put the rest in ``z``."""
    for i in range(len(z)):
        inside = min(max(u[i], -level), level)
        z[i], u[i] = u[i] - inside, inside


@kernel
def cone_step(X: Floats, Z: Floats, U: Floats, first: int, k: float, level: float) -> float:
    """Update the iterate ``Z`` and the scaled dual ``U`` from ``X``; return the new ``t``.

    ``W`` is the block from row and column ``first`` on. If that is 1, the corner is held at 1
    and the rest of the border is free. ``level`` is the last ``t``.
    """
    size = len(X)
    for i in range(size):
        _relax(X[i], Z[i], U[i])
    for _ in range(_MOST_PASSES):
        excess = slope = 0.0
        for i in range(first, size):
            for part in (U[i, first:i], U[i, i + 1 :]):
                amount, count = excess_over(part, level)
                excess, slope = excess + amount, slope + count
            moved = U[i, i] + k * level
            weight = 1 - k if moved > 0 else 1 + k
            if abs(moved) > level:
                excess, slope = excess + weight * (abs(moved) - level), slope + weight * weight
        following = max(level + excess / slope, 0.0) if slope > 0 else 0.5 * level
        level, change = following, abs(following - level)
        if change <= 1e-7 * level:
            break
    for i in range(first, size):
        U[i, i] += k * level
        _split(Z[i, first:], U[i, first:], level)
        U[i, i] -= k * level
    if first:
        for i in range(1, size):
            Z[0, i] = Z[i, 0] = U[0, i]
            U[0, i] = U[i, 0] = 0.0
        Z[0, 0] = 1.0
        U[0, 0] -= 1.0
    return level
