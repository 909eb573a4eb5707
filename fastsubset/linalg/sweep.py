"""Solve a symmetric system ``H x = g`` by the sweep operator, which can also take a column out.

A *system* is an array with padded rows that holds ``H`` from row `HEAD` on, and ``g`` in row
`RIGHT`. Its *tableau* ``T`` starts as a copy. Once the columns ``B`` are swept:

- the block of ``H`` on ``B`` has become ``-inv(H[B, B])``;
- row `RIGHT` has the solution on ``B``, and the residual elsewhere;
- each other diagonal entry is the pivot that its column would have.

The *gain* is ``g[B]' inv(H[B, B]) g[B]``. In every function ``count`` is the size of ``H``.
"""

from ..compiler.jit import Floats, inline, step
from ..compiler.lanes import NUMBERS, WIDTH, load, splat, spread, store, where

# The rows of a system, and of its tableau.
_PIVOT_ROW = 0  # scratch: the row that is being swept
_CORRECTION = 1  # scratch: a right-hand side that is yet to be solved for
SWEPT = 2  # 1 for each column that is swept, else 0
LEAST = 3  # a column is not swept while its pivot is at most its entry here
RIGHT = 4
HEAD = 5


@inline
def sweep_work(count: int) -> float:
    """Return the work of one sweep."""
    return 15 + 0.1 * count * (count + WIDTH)


@step
def copy_square(source: Floats, target: Floats, count: int) -> None:
    """Copy a system or a tableau, but for its scratch rows."""
    for i in range(SWEPT, HEAD + count):
        for j in range(0, count, WIDTH):
            store(target, (i, j), load(source, (i, j)))


@step
def sweep(T: Floats, count: int, k: int) -> float:
    """Sweep column ``k``, or undo that if it is swept; return the change in the gain."""
    undoing = T[SWEPT, k] != 0
    sign = -1.0 if undoing else 1.0
    reciprocal = 1 / T[HEAD + k, k]
    right = T[RIGHT, k]
    change = right**2 * reciprocal
    for j in range(0, count, WIDTH):
        is_inside = count - j > load(NUMBERS, 0)
        store(T, (_PIVOT_ROW, j), where(is_inside, load(T, (HEAD + k, j)), 0.0))

    # By symmetry the pivot's row is also its column. That column is cleared, and then filled in by
    # the same product as all others.
    for j in range(0, count, WIDTH):
        from_pivot = load(NUMBERS, 0) - (k - j)
        is_other = from_pivot * from_pivot > 0
        kept = where(is_other, spread(1.0), 0.0)
        row = where(is_other, load(T, (_PIVOT_ROW, j)), -sign) * reciprocal
        store(T, (RIGHT, j), kept * load(T, (RIGHT, j)) - right * row)
        for i in range(count):
            updated = kept * load(T, (HEAD + i, j)) - splat(T, (_PIVOT_ROW, i)) * row
            store(T, (HEAD + i, j), updated)
        store(T, (HEAD + k, j), sign * row)
    T[SWEPT, k] = not undoing
    return change


@step
def sweep_rest(T: Floats, count: int) -> float:
    """Sweep, in order, each column whose pivot is large enough; return the change in the gain."""
    change = 0.0
    for k in range(count):
        if not T[SWEPT, k] and T[HEAD + k, k] > T[LEAST, k]:
            change += sweep(T, count, k)
    return change


@step
def _subtract_product(M: Floats, count: int, T: Floats, source: int, target: int) -> None:
    """Subtract ``T[source, B] @ M[HEAD + B]`` from ``T[target]``, for the swept columns ``B``."""
    for j in range(0, count, WIDTH):
        result = load(T, (target, j))
        for k in range(count):
            if T[SWEPT, k]:
                result = result - splat(T, (source, k)) * load(M, (HEAD + k, j))
        store(T, (target, j), result)


@step
def _refine(system: Floats, T: Floats, count: int) -> float:
    """Improve the solution by one step of iterative refinement, and return the gain.

    Sweeping alone leaves a residual that grows with the condition of ``H``.
    """
    for j in range(0, count, WIDTH):
        store(T, (_CORRECTION, j), load(system, (RIGHT, j)))
    _subtract_product(system, count, T, RIGHT, _CORRECTION)  # r = g - H x
    _subtract_product(T, count, T, _CORRECTION, RIGHT)  # x += inv(H) r
    gain = 0.0
    for k in range(count):
        gain += system[RIGHT, k] * T[RIGHT, k] if T[SWEPT, k] else 0.0
    return max(gain, 0.0)


@step
def solve(system: Floats, T: Floats, count: int) -> float:
    """Make the tableau of a system in ``T``, and return the gain."""
    copy_square(system, T, count)
    sweep_rest(T, count)
    return _refine(system, T, count)


@step
def solve_again(system: Floats, T: Floats, count: int) -> float:
    """Solve for a new ``g``, where ``T`` is already the tableau of ``H``; return the gain."""
    for k in range(count):
        T[RIGHT, k] = 0.0 if T[SWEPT, k] else system[RIGHT, k]
        T[_CORRECTION, k] = system[RIGHT, k]
    _subtract_product(T, count, T, _CORRECTION, RIGHT)
    return _refine(system, T, count)


@step
def read_solution(T: Floats, count: int, out: Floats) -> None:
    """Copy the solution to ``out``, with zeros for the columns that are not swept."""
    for k in range(count):
        out[k] = T[RIGHT, k] if T[SWEPT, k] else 0.0
