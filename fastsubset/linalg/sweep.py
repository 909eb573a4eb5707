"""Solve a symmetric system by the sweep operator, which can also take a column out again.

A *system* holds ``H`` from row `HEAD` on, and ``g`` in the row before. In its *tableau*, once the
columns ``B`` are swept, the block on ``B`` is ``-inv(H[B, B])``, the row of ``g`` has the solution
on ``B`` and the residual elsewhere, and the other diagonal entries are pivots. A column is not
swept while its pivot is at most its entry in the row `LEAST`.
"""

from ..compiler.jit import Floats, inline, step
from ..compiler.lanes import WIDTH, load, splat, store

_SCRATCH, _CORRECTION, SWEPT, LEAST, RIGHT, HEAD = range(6)


@inline
def sweep_work(count: int) -> float:
    return 15 + 0.1 * count * (count + WIDTH)


@step
def copy_square(source: Floats, target: Floats, count: int) -> None:
    for i in range(SWEPT, HEAD + count):
        for j in range(0, count, WIDTH):
            store(target, (i, j), load(source, (i, j)))


@step
def sweep(T: Floats, count: int, k: int) -> float:
    """Sweep column ``k``, or undo that; return the change in ``g' inv(H) g``."""
    inverse, sign = 1 / T[HEAD + k, k], -1.0 if T[SWEPT, k] else 1.0
    for j in range(0, count, WIDTH):
        store(T, (_SCRATCH, j), 0.0)
    for j in range(count):
        T[_SCRATCH, j] = T[HEAD + k, j] * inverse
    change = T[RIGHT, k] ** 2 * inverse
    for i in range(RIGHT, HEAD + count):
        entry = T[i, k]
        for j in range(0, count, WIDTH):
            store(T, (i, j), load(T, (i, j)) - entry * load(T, (_SCRATCH, j)))
        T[i, k] = sign * entry * inverse
    for j in range(0, count, WIDTH):
        store(T, (HEAD + k, j), sign * load(T, (_SCRATCH, j)))
    T[HEAD + k, k], T[SWEPT, k] = -inverse, sign > 0
    return change


@step
def sweep_rest(T: Floats, count: int) -> float:
    """Sweep each column that can be, in order; return the change in ``g' inv(H) g``."""
    change = 0.0
    for k in range(count):
        if not T[SWEPT, k] and T[HEAD + k, k] > T[LEAST, k]:
            change += sweep(T, count, k)
    return change


@step
def _subtract(M: Floats, count: int, T: Floats, weights: int, row: int) -> None:
    """From a row of ``T``, take ``M`` times another, which counts only on the swept columns."""
    for j in range(0, count, WIDTH):
        result = load(T, (row, j))
        for k in range(count):
            if T[SWEPT, k]:
                result = result - splat(T, (weights, k)) * load(M, (HEAD + k, j))
        store(T, (row, j), result)


@step
def _refine(system: Floats, T: Floats, count: int) -> float:
    """Sweeping leaves a residual that grows with the condition. Return ``g' inv(H) g``."""
    for j in range(0, count, WIDTH):
        store(T, (_CORRECTION, j), load(system, (RIGHT, j)))
    _subtract(system, count, T, RIGHT, _CORRECTION)
    _subtract(T, count, T, _CORRECTION, RIGHT)
    gain = 0.0
    for k in range(count):
        gain += system[RIGHT, k] * T[RIGHT, k] if T[SWEPT, k] else 0.0
    return max(gain, 0.0)


@step
def solve(system: Floats, T: Floats, count: int) -> float:
    """Make the tableau, and return ``g' inv(H) g``."""
    copy_square(system, T, count)
    sweep_rest(T, count)
    return _refine(system, T, count)


@step
def solve_again(system: Floats, T: Floats, count: int) -> float:
    """The same, where the tableau is already that of ``H``."""
    for k in range(count):
        T[RIGHT, k] = 0.0 if T[SWEPT, k] else system[RIGHT, k]
        T[_CORRECTION, k] = system[RIGHT, k]
    _subtract(T, count, T, _CORRECTION, RIGHT)
    return _refine(system, T, count)


@step
def read_solution(T: Floats, count: int, out: Floats) -> None:
    for k in range(count):
        out[k] = T[RIGHT, k] if T[SWEPT, k] else 0.0
