"""Branch-and-bound for sparse eigenvalues.

No ``k`` columns of ``A`` have an eigenvalue above ``t`` exactly when every such principal
submatrix of ``G = t I - A`` is positive definite. Including a column is then the same Cholesky
step as in least squares, with ``b = 0``. A node is finished when what is left of ``G`` is
positive definite as a whole, or has no hot row in the sense of `gershgorin`.
"""

from .bounds import list_free
from .dense import copy_scaled
from .gershgorin import Hot, list_hot
from .gram import Gram, include, next_contender
from .jit import kernel, step
from .panels import Panels, fill
from .stack import Stack


@step
def _is_definite(stack: Stack, gram: Gram, depth: int) -> bool:
    """Eliminate every free column, on the level below."""
    stack.nodes[depth + 1] = stack.nodes[depth]
    source = depth
    for j in range(len(stack.group)):
        if stack.free[depth, j]:
            if gram.diagonal[source, j] <= gram.least_pivot:
                return False
            include(gram, stack.nodes[depth + 1], source, depth + 1, j)
            stack.tally[0].work += len(gram.G) * (1 + 0.1 * stack.nodes[depth + 1].pivots)
            source = depth + 1
    return True


@kernel
def explore(
    stack: Stack, gram: Gram, panels: Panels, hot: Hot, k: int, depth: int, budget: float
) -> tuple[int, bool]:
    """Carry on from ``depth``; return the new depth, which is -1 at the end, and a flag.

    The flag is set if ``stack.chosen[:depth + 1]`` is not positive definite.
    """
    tally = stack.tally[0]
    tally.work = 0.0
    while depth >= 0 and tally.work < budget:
        node, free, count = stack.nodes[depth], stack.free[depth], 0
        tally.nodes += 1
        tally.work += 100 + len(free)
        stack.chosen[depth] = next_contender(gram, free, depth, 1.0, 0)
        if stack.chosen[depth] >= 0:
            return depth, True
        if k - depth > 1 and not _is_definite(stack, gram, depth):
            size = list_free(stack, depth, panels.order)
            tally.work += 2 * fill(panels, gram, node, depth, 1.0, size, True)
            count = list_hot(hot, panels, depth, size, k - depth)
        if count == 0:
            depth -= 1
            continue
        j = stack.chosen[depth] = panels.order[hot.columns[depth, count - 1]]
        free[j] = 0
        stack.nodes[depth + 1] = node
        copy_scaled(free, 1.0, stack.free[depth + 1])
        include(gram, stack.nodes[depth + 1], depth, depth + 1, j)
        depth += 1
    return depth, False
