"""What the dual says about single columns: which cannot enter, and which to branch on."""

from ....compiler import lanes
from ....compiler.jit import inline, step
from ....compiler.lanes import PLACES, WIDTH, Lanes, bits, gather, load, lowest_bit, maximum, store
from ....linalg.dense import argmax
from ...node.fits import node_cutoff
from ...node.stack import SCAN_LEVELS, Stack, remove, wide_first
from ..search import Search
from .dual import GAIN, PULL, Dual, W, pool_groups
from .inverse import BETA, DIAGONAL, SCALE

_GAIN_SHARE = 0.15  # as in `tree.choice`; a little more suits this bound
_RIVAL = 0.5  # of the best gain
_MANY_FITS = 0.1  # of all the work
_LEAST_LENGTH = 1e-12  # keeps the score of a spanned column finite
_LEAST_SCORE = 1e-30  # so that every column beats the padding
# `Node.steps` is this many times the exclusions that the best score foretells, with the dual and
# without. A step then costs several of the scan's pivots, which is what it is weighed against.
_STEPS = 10.0, 4.0
_SPLIT_SLOTS = 5  # only larger nodes are worth sharing among threads, which needs their scores


@step
def screen(state: Dual, stack: Stack, depth: int, limit: float) -> bool:
    """Exclude the groups that gain less than this; return whether there were any."""
    node = stack.nodes[depth]
    size, before = state.inverse.levels[depth].size, node.free
    for j in range(0, size, WIDTH):
        useless = bits(limit > load(state.scratch, (GAIN, j))) & ((1 << min(size - j, WIDTH)) - 1)
        while useless:
            column, useless = (
                state.inverse.columns[depth, j + lowest_bit(useless)],
                useless & (useless - 1),
            )
            if stack.width[column]:
                remove(stack, depth, column)
    return node.free < before


@inline
def _scores(search: Search, dual: Dual, depth: int, relaxed: bool, j: int) -> Lanes:
    """By how much excluding each column would raise the bound, as a vector from place ``j``."""
    gram, vectors, columns = search.gram, dual.inverse.vectors[depth], dual.inverse.columns[depth]
    slots, diagonal = search.stack.nodes[depth].high - depth, load(vectors, (DIAGONAL, j))
    w = load(dual.scratch, (W, j)) if relaxed else load(vectors, (BETA, j))
    rise = w * w / diagonal
    if relaxed:
        rise = rise - w * w + maximum(load(dual.scratch, (GAIN, j)) - dual.levels[depth].tau, 0.0)
    if slots > SCAN_LEVELS:
        length = maximum(lanes.narrow(gather(gram.diagonal, depth, columns, j)), _LEAST_LENGTH)
        if slots > SCAN_LEVELS + 1:
            b = lanes.narrow(gather(gram.b, depth, columns, j))
            rise = rise + _GAIN_SHARE * b * b / length
        if relaxed:
            # Deciding a collinear column frees the diagonal of the others. Of the powers of its
            # variance inflation that were tried, 3/8 gave the fewest nodes.
            root = lanes.sqrt(lanes.sqrt(length * diagonal / load(vectors, (SCALE, j))))
            rise = rise * root * lanes.sqrt(root)
    if relaxed and search.fitter.data.nonnegative:  # the sign of an included column is forgotten
        rise = lanes.where(load(dual.scratch, (GAIN, j)) > 0, rise, 0.0)
    return maximum(rise, _LEAST_SCORE)


@step
def signs_bind(search: Search, depth: int) -> bool:
    """A scan knows nothing of signs, and has to fit every subset that would win without them.

    Those are many if a column that pulls the wrong way rivals the best, or if they were so far.
    """
    if not search.fitter.data.nonnegative:
        return False
    gram, free, counters = search.gram, search.stack.free[depth], search.stack.counters[0]
    right = wrong = 0.0
    for j in range(len(gram.origin)):
        b = gram.b[depth, j] * free[j]
        gain = b * abs(b) / max(gram.diagonal[depth, j], _LEAST_LENGTH)
        right, wrong = max(right, gain), max(wrong, -gain)
    return wrong > _RIVAL * right or counters.fitting > _MANY_FITS * counters.work


@step
def best_place(search: Search, dual: Dual, depth: int, relaxed: bool) -> int:
    """Of the column to branch on. It is ``relaxed`` if the dual has just been evaluated."""
    stack, level, score = search.stack, dual.inverse.levels[depth], dual.scratch[PULL]
    node, columns = stack.nodes[depth], dual.inverse.columns[depth]
    for j in range(0, level.size, WIDTH):
        used = level.size - j > load(PLACES, 0)
        store(score, j, lanes.where(used, _scores(search, dual, depth, relaxed, j), 0.0))
    if node.wide:
        pool_groups(dual, depth, score)
        for place in range(level.size * wide_first(node, depth)):
            score[place] *= stack.width[columns[place]] > 1
    for place in range(level.size * (node.high - depth > _SPLIT_SLOTS)):
        stack.score[depth, columns[place]] = score[place]
    best = argmax(score[: level.size + -level.size % WIDTH])
    short = node_cutoff(search.fitter, node, depth, node.high) - level.base
    foretold = _STEPS[0] * dual.levels[depth].short if relaxed else _STEPS[1] * short
    node.steps = foretold / score[max(best, 0)] * (not (relaxed and signs_bind(search, depth)))
    return best
