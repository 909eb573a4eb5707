"""One search after another on the same columns, each for a different response."""

import math
from typing import NamedTuple

import numpy as np

from .bounds import Search
from .dense import copy_scaled, dot
from .fit import PERFECT
from .jit import Floats, Ints, kernel, step
from .pool import settle
from .reference import refer
from .tree import explore

OUTCOME = np.dtype([("objective", "f8"), ("nodes", "i8"), ("size", "i8"), ("proven", "i8")])


class Targets(NamedTuple):
    """One row for each response: what goes in, and then what comes out."""

    Y: Floats
    noise: Floats
    outcomes: np.ndarray
    groups: Ints
    coef: Floats


@step
def _start(search: Search, root: np.ndarray, k: int, shift: float, margin: float) -> None:
    """Set up the root for the response in place. ``margin`` covers the rounding of ``H b``."""
    data, stack, gram, inverse = search.referee.data, search.stack, search.gram, search.inverse
    y, b, p = data.A[-1], gram.b[0], len(data.A) - 1
    stack.nodes[0] = root[0]
    node, yy = stack.nodes[0], dot(y, y) * (1 - shift)
    for j in range(p):
        b[j] = dot(data.A[j], y)
        stack.free[0, j] = stack.width[j] > 0
    node.rss, node.full, node.bound, node.high = yy if yy > 0 else -math.inf, 0.0, PERFECT, k
    if len(inverse.H):
        for j in range(p):
            inverse.beta[0, j], inverse.diagonal[0, j] = dot(inverse.H[j], b), inverse.H[j, j]
        node.full = yy * (1 - margin) - dot(b[:p], inverse.beta[0])


@kernel
def solve_each(
    whole: Search, root: np.ndarray, targets: Targets, first: int, stop: int, shift: float,
    margin: float, patience: float, budget: float,
) -> int:  # fmt: skip
    """Give each target up to ``patience`` work until the budget is spent; return the next one."""
    search = refer(whole)
    referee = search.referee
    data, work, pool, used = referee.data, referee.work, referee.pool, referee.used
    best, k, tally = pool.entries[0, 0], len(pool.lists) - 1, search.stack.tally[0]
    while first < stop and budget > 0:
        copy_scaled(targets.Y[first], 1.0, data.A[-1])
        data.noise[-1] = targets.noise[first]
        best.score = best.objective = math.inf
        best.size = -1
        settle(data, work, pool, used[:0], used)
        _start(search, root, k, shift, margin)
        depth, _ = explore(whole, 0, used[:0], used[:0], patience, 1 << 62)
        search.ledger.history[0] += tally.work
        budget -= tally.work + 0.5 * data.A.size + 2000

        outcome, groups = targets.outcomes[first], targets.groups[first]
        outcome.nodes, outcome.size, outcome.proven = tally.nodes, best.size, depth < 0
        for place in range(best.size):
            groups[place] = pool.members[0, 0, place]
        outcome.objective, rank = settle(data, work, pool, groups[: best.size], used)
        for place in range(rank):
            targets.coef[first, work.columns[place]] = work.coef[place]
        first += 1
    return first
