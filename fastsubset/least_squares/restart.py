"""Begin the tree afresh on a stack that has been used before, once the data has new numbers.

Making a stack takes many small arrays, and costs more than an easy search does. `many` keeps one
for all of its responses, and `short` keeps one for each shape of table.
"""

import numpy as np

from ..compiler.jit import Floats, Ints, kernel, step
from ..driver.pool import clear
from ..linalg.dense import ROUNDOFF, dot
from ..linalg.fit import PERFECT
from .bounds.search import Search
from .node.fits import settle
from .node.stack import NONE, UNKNOWN

LARGEST_MARGIN = 1e-4
"""Past this `full_model_margin`, the full-model bound is not worth having."""


@kernel
def full_model_margin(H: Floats, inflation: float) -> float:
    """The rounding error of the full model's RSS when it comes from ``H b``, relative to y'y."""
    trace = 0.0
    for j in range(len(H)):
        trace += H[j, j]
    return inflation + 16 * len(H) ** 2 * ROUNDOFF * trace


@step
def clear_pool(search: Search, least: Ints) -> None:
    """Make the model of the ``least`` groups the incumbent of an otherwise empty pool."""
    fitter = search.fitter
    clear(fitter.pool)
    for place in range(len(least)):
        fitter.groups[place] = least[place]
    settle(fitter, len(least), False)


@step
def restart(search: Search, root_node: np.ndarray, shift: float, margin: float) -> None:
    """Set up the first level of the stack for the response that the data now has.

    ``shift`` is that of the Gram matrix, and ``margin`` covers the rounding of ``H b``.
    """
    data = search.fitter.data
    stack = search.stack
    counters = stack.counters[0]
    p = len(data.A) - 1
    y = data.A[-1]
    yy = dot(y, y) * (1 - shift)
    b = search.gram.b[0]
    for j in range(p):
        b[j] = dot(data.A[j], y)
        stack.free[0, j] = stack.width[j] > 0

    stack.nodes[0] = root_node[0]
    node = stack.nodes[0]
    node.rss = yy if yy > 0 else UNKNOWN
    node.bound = PERFECT
    counters.serial += 1
    node.serial = counters.serial

    full = search.full
    level = full.levels[0]
    level.drops = 0
    level.pending = NONE
    level.resting = False
    has_inverse = len(full.H) > 0
    if has_inverse:
        for j in range(p):
            full.beta[0, j] = dot(full.H[j], b)
            full.diagonal[0, j] = full.H[j, j]
        level.rss = yy * (1 - margin) - dot(b[:p], full.beta[0])
