"""Branch-and-bound for sparse eigenvalues.

No ``k`` columns of ``A`` have an eigenvalue above ``t`` exactly when every such principal
submatrix of ``G = t I - A`` is positive definite. Including a column is then the same Cholesky
step as in least squares, with ``b = 0``. A node is finished when what is left of ``G`` is
positive definite as a whole, or has no heavy row (see `least_squares.bounds.gershgorin`).

``t`` is just above the incumbent's eigenvalue. So the tree either proves the incumbent the best,
or meets a submatrix that is not definite, which is a better support.
"""

import numpy as np

from ..compiler.jit import Floats, Ints, Singles, kernel, step
from ..compiler.lanes import WIDTH, aligned
from ..least_squares.bounds.gershgorin import list_heavy
from ..least_squares.node.gram import Gram, include, include_work, next_contender
from ..least_squares.node.scan_matrix import ScanMatrix, fill
from ..least_squares.node.stack import NONE, Stack, list_free, spend
from ..linalg.dense import ROUNDOFF, copy_scaled
from ..runtime.clock import SLICE, Clock
from .greedy import Greedy

# The bound uses this fraction of the tolerance, so that rounding cannot take the gap past it.
_GAP_FRACTION = 0.5


@step
def _is_definite(stack: Stack, gram: Gram, depth: int) -> bool:
    """Return whether what is left of ``G`` is positive definite on all free columns together.

    It eliminates them one by one, with the level below as scratch.
    """
    below = depth + 1
    stack.nodes[below] = stack.nodes[depth]
    source = depth
    for j in range(len(stack.group)):
        if stack.free[depth, j]:
            if gram.diagonal[source, j] <= gram.least_pivot:
                return False
            include(gram, stack.nodes[below], source, below, j)
            spend(stack, include_work(gram, stack.nodes[below]))
            source = below
    return True


@kernel
def explore(
    stack: Stack, gram: Gram, matrix: ScanMatrix, top: Singles, k: int, depth: int, budget: float
) -> tuple[int, bool]:
    """Search on from ``depth`` for ``budget`` work. ``matrix`` and ``top`` are scratch.

    Return the new depth, which is -1 once the tree is finished; and whether it stopped because
    ``G`` is not positive definite on ``stack.chosen[:depth + 1]``.
    """
    counters = stack.counters[0]
    counters.work = 0.0
    while depth >= 0 and counters.work < budget:
        node = stack.nodes[depth]
        free = stack.free[depth]
        counters.nodes += 1
        counters.work += include_work(gram, node)

        # With b = 0, a contender is a free column whose pivot is not positive.
        stack.chosen[depth] = next_contender(gram, free, depth, 1.0, 0)
        if stack.chosen[depth] != NONE:
            return depth, True

        # That has settled a single open slot. With more, only a heavy row can spoil a submatrix.
        open_slots = k - depth
        heavy_count = 0
        if open_slots > 1 and not _is_definite(stack, gram, depth):
            size = list_free(stack, depth, matrix.order)
            counters.work += 2 * fill(matrix, gram, node, depth, 1.0, size, True)
            heavy_count = list_heavy(matrix, top, size, open_slots, stack.covers[depth])
        if heavy_count == 0:
            depth -= 1
            continue

        # Branch on a heavy column: the child includes it, and this level goes on without it.
        j = matrix.order[stack.covers[depth, heavy_count - 1]]
        stack.chosen[depth] = j
        free[j] = 0
        stack.nodes[depth + 1] = node
        copy_scaled(free, 1.0, stack.free[depth + 1])
        include(gram, stack.nodes[depth + 1], depth, depth + 1, j)
        depth += 1
    return depth, False


class EigenSearch:
    """The exact search, for a matrix whose largest magnitude is about 1.

    It takes the matrix and the incumbent from ``greedy``, and leaves the best support there.
    """

    def __init__(self, greedy: Greedy, gap_tol: float) -> None:
        self._greedy = greedy
        self._gap_tol = gap_tol
        columns = np.arange(len(greedy.A))
        self._stack = Stack.allocate(greedy.k + 1, columns, np.ones_like(columns))

    @property
    def nodes(self) -> int:
        """The number of nodes visited so far."""
        return int(self._stack.counters[0]["nodes"])

    def _find_indefinite(self, G: Floats, clock: Clock) -> Ints | None:
        """Return at most ``k`` columns on which ``G`` is not positive definite, or `None`."""
        stack = self._stack
        k = self._greedy.k
        p = len(G)
        matrix = ScanMatrix.allocate(p, k)
        top = aligned(k + 1, WIDTH, dtype=np.float32)
        gram = Gram.allocate(G, stack.group, k + 1, p, 0.0, 0.0)
        gram.diagonal[0, :p] = G.diagonal()
        stack.free[0, :p] = 1

        depth = 0
        while depth >= 0:
            clock.check()
            depth, found = explore(stack, gram, matrix, top, k, depth, SLICE)
            if found:
                return stack.chosen[: depth + 1].copy()
        return None

    def run(self, clock: Clock) -> float:
        """Improve the incumbent until it is the best; return the upper bound that was proven."""
        greedy = self._greedy
        p = len(greedy.A)
        while True:  # a better support changes G, so the proof starts again
            # Lowering the diagonal by this outweighs the rounding of eliminating any k columns.
            shift = 4 * (greedy.k + 2) * (p + 8) * ROUNDOFF * (abs(greedy.value) + 2)
            # With a margin of several shifts, a support that fails really is a better one.
            tolerated = _GAP_FRACTION * self._gap_tol * max(abs(greedy.value), 1)
            bound = greedy.value + max(tolerated, 4 * shift)
            G = np.diag(np.full(p, bound - shift)) - greedy.A
            better = self._find_indefinite(G, clock)
            if better is None:
                return bound
            greedy.swap(better)
