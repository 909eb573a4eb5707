"""What the dual says about single groups: which cannot enter a model, and which to branch on.

The group to branch on is the one whose exclusion would raise the bound most. Without the dual that
rise is the drop cost. With it, ``w`` takes the place of ``beta``, and the group's term leaves the
dual's sum.
"""

from ....compiler import lanes
from ....compiler.jit import inline, step
from ....compiler.lanes import PLACES, WIDTH, Lanes, bits, gather, load, lowest_bit, maximum, store
from ....linalg.dense import argmax
from ...node.fits import node_cutoff
from ...node.stack import SCAN_LEVELS, Stack, remove, wide_first
from ..search import Search
from .dual import GAIN, SCORE, Dual, W, sum_by_group
from .inverse import BETA, DIAGONAL, SCALE

# The weight in a score of what a column gains on entering. `tree.choice` has one too, and a little
# more suits this bound.
_GAIN_WEIGHT = 0.15
_RIVAL = 0.5  # a column of the wrong sign is a rival if it gains this fraction of the best gain
_MANY_FITS = 0.1  # fits are many if they have taken this fraction of all the work
_LEAST_LENGTH = 1e-12  # keeps the score of a spanned column finite
_LEAST_SCORE = 1e-30  # so that every column beats the padding
# `Node.steps` is this many times the exclusions that the best score foretells. The tree weighs it
# against the pivots of a scan, and one exclusion here costs several of those.
_STEPS_WITH_DUAL = 10.0
_STEPS_WITHOUT_DUAL = 4.0
_SPLIT_SLOTS = 5  # only larger nodes are worth sharing among threads, which needs their scores


@step
def screen(dual: Dual, stack: Stack, depth: int, least_gain: float) -> bool:
    """Exclude the groups that gain less than ``least_gain``, and return whether there were any."""
    node = stack.nodes[depth]
    size = dual.inverse.levels[depth].size
    free_before = node.free
    for j in range(0, size, WIDTH):
        lanes_in_use = (1 << min(size - j, WIDTH)) - 1
        useless = bits(least_gain > load(dual.scratch, (GAIN, j))) & lanes_in_use
        while useless:
            column = dual.inverse.columns[depth, j + lowest_bit(useless)]
            useless &= useless - 1
            if stack.width[column]:  # only the first column of a group holds its gain
                remove(stack, depth, column)
    return node.free < free_before


@inline
def _lengths(search: Search, dual: Dual, depth: int, j: int) -> Lanes:
    """Return the squared lengths, beside the included columns, of those from place ``j`` on."""
    columns = dual.inverse.columns[depth]
    return maximum(lanes.narrow(gather(search.gram.diagonal, depth, columns, j)), _LEAST_LENGTH)


@step
def _measure_inflations(search: Search, dual: Dual, depth: int) -> float:
    """Put the variance inflation factors in the row `SCORE`; return the most that one may count.

    Deciding a collinear column frees the diagonal of the others. But they can have no more diagonal
    than their own inflations allow, and where all are collinear, as in a spectrum, that is nothing.
    """
    vectors = dual.inverse.vectors[depth]
    size = dual.inverse.levels[depth].size
    tolerances = lanes.zeros(vectors)
    for j in range(0, size, WIDTH):
        length = _lengths(search, dual, depth, j)
        inflation = length * load(vectors, (DIAGONAL, j)) / load(vectors, (SCALE, j))
        store(dual.scratch, (SCORE, j), inflation)
        in_use = size - j > load(PLACES, 0)
        tolerances = tolerances + lanes.where(in_use, 1 / maximum(inflation, 1.0), 0.0)
    return 1 + size**1.5 * lanes.total(tolerances)


@inline
def _scores(search: Search, dual: Dual, depth: int, relaxed: bool, most: float, j: int) -> Lanes:
    """Return the scores for branching of the `WIDTH` columns from place ``j`` on."""
    gram = search.gram
    vectors = dual.inverse.vectors[depth]
    columns = dual.inverse.columns[depth]
    slots = search.stack.nodes[depth].high - depth
    diagonal = load(vectors, (DIAGONAL, j))
    if relaxed:
        w = load(dual.scratch, (W, j))
        gain_above_tau = maximum(load(dual.scratch, (GAIN, j)) - dual.levels[depth].tau, 0.0)
        score = w * w / diagonal - w * w + gain_above_tau
    else:
        beta = load(vectors, (BETA, j))
        score = beta * beta / diagonal

    if slots > SCAN_LEVELS:
        if slots > SCAN_LEVELS + 1:
            b = lanes.narrow(gather(gram.b, depth, columns, j))
            score = score + _GAIN_WEIGHT * b * b / _lengths(search, dual, depth, j)
        if relaxed:
            # Of the powers of the inflation that were tried, 3/8 gave the fewest nodes.
            inflation = lanes.minimum(load(dual.scratch, (SCORE, j)), most)
            fourth_root = lanes.sqrt(lanes.sqrt(inflation))
            score = score * fourth_root * lanes.sqrt(fourth_root)

    if relaxed and search.fitter.data.nonnegative:
        # The bound forgets the sign of an included column, so one of the wrong sign should wait.
        score = lanes.where(load(dual.scratch, (GAIN, j)) > 0, score, 0.0)
    return maximum(score, _LEAST_SCORE)


@step
def signs_bind(search: Search, depth: int) -> bool:
    """Return whether the signs of the coefficients would make a scan of this node slow.

    A scan knows nothing of signs, and has to fit every subset that would win without them. Those
    are many if a column of the wrong sign rivals the best one, or if they have been many so far.
    """
    if not search.fitter.data.nonnegative:
        return False
    gram = search.gram
    free = search.stack.free[depth]
    counters = search.stack.counters[0]
    best_right = 0.0
    best_wrong = 0.0
    for j in range(len(gram.origin)):
        b = gram.b[depth, j] * free[j]  # a product, so that this loop has no branch
        signed_gain = b * abs(b) / max(gram.diagonal[depth, j], _LEAST_LENGTH)
        best_right = max(best_right, signed_gain)
        best_wrong = max(best_wrong, -signed_gain)
    return best_wrong > _RIVAL * best_right or counters.fitting > _MANY_FITS * counters.work


@step
def best_place(search: Search, dual: Dual, depth: int, relaxed: bool) -> int:
    """Return the place of the column to branch on, or `NONE`, and set the node's ``steps``.

    ``relaxed`` says whether the dual has just been evaluated at this node.
    """
    stack = search.stack
    node = stack.nodes[depth]
    level = dual.inverse.levels[depth]
    columns = dual.inverse.columns[depth]
    score = dual.scratch[SCORE]
    most = 1.0
    if relaxed and node.high - depth > SCAN_LEVELS:
        most = _measure_inflations(search, dual, depth)
    for j in range(0, level.size, WIDTH):
        in_use = level.size - j > load(PLACES, 0)
        scores = _scores(search, dual, depth, relaxed, most, j)
        store(score, j, lanes.where(in_use, scores, 0.0))
    if node.wide:
        sum_by_group(dual, depth, score)
        if wide_first(node, depth):
            for place in range(level.size):
                if stack.width[columns[place]] <= 1:
                    score[place] = 0.0
    if node.high - depth > _SPLIT_SLOTS:
        for place in range(level.size):
            stack.score[depth, columns[place]] = score[place]
    padding = -level.size % WIDTH
    best = argmax(score[: level.size + padding])

    best_score = score[max(best, 0)]
    if not relaxed:
        shortfall = node_cutoff(search.fitter, node, depth, node.high) - level.base
        node.steps = _STEPS_WITHOUT_DUAL * shortfall / best_score
    elif signs_bind(search, depth):
        node.steps = 0.0  # so that the tree goes on branching, and does not scan
    else:
        node.steps = _STEPS_WITH_DUAL * dual.levels[depth].shortfall / best_score
    return best
