"""One search after another on the same columns, each for a different response."""

import math
import sys
import threading
from typing import NamedTuple

import numpy as np

from ..compiler.jit import Floats, Ints, inline, kernel, record, step
from ..compiler.reference import refer
from ..driver.incumbents import Goal
from ..driver.subtree import Subtree
from ..driver.workers import in_threads
from ..linalg.columns import Columns
from ..linalg.dense import ROUNDOFF, copy_scaled, dot
from ..linalg.fit import PERFECT
from ..linalg.inverse import ABSENT
from ..runtime.clock import SLICE, Clock
from .bounds.search import Search
from .incumbents import LeastSquaresIncumbents
from .node.fits import settle
from .node.stack import NONE, UNKNOWN, spend
from .tree.cursor import Cursor
from .tree.loop import explore
from .tree.scan import Queue
from .tree.subproblem import Subproblem

OUTCOME = record(objective=float, nodes=int, size=int, proven=int)
_PATIENCE = SLICE  # a target that needs more work than this is left to a search of its own
_LARGEST_MARGIN = 1e-4  # past this margin the full-model bound is not worth having
_CHUNKS = 8  # for each thread, so that all finish at about the same time


class Targets(NamedTuple):
    """One row for each response: what goes in, and then what comes out."""

    Y: Floats
    noise: Floats
    outcomes: np.ndarray
    groups: Ints
    coef: Floats


@step
def _start(search: Search, root: np.ndarray, shift: float, margin: float) -> None:
    """Set up the root for the response in place. ``margin`` covers the rounding of ``H b``."""
    data, stack, gram, full = search.fitter.data, search.stack, search.gram, search.full
    y, b, p = data.A[-1], gram.b[0], len(data.A) - 1
    stack.nodes[0] = root[0]
    node, yy = stack.nodes[0], dot(y, y) * (1 - shift)
    for j in range(p):
        b[j] = dot(data.A[j], y)
        stack.free[0, j] = stack.width[j] > 0
    stack.counters[0].serial += 1
    node.rss, node.bound, node.serial = yy if yy > 0 else UNKNOWN, PERFECT, stack.counters[0].serial
    level = full.levels[0]
    level.drops, level.pending, level.resting = 0, NONE, False
    if len(full.H):
        for j in range(p):
            full.beta[0, j], full.diagonal[0, j] = dot(full.H[j], b), full.H[j, j]
        level.rss = yy * (1 - margin) - dot(b[:p], full.beta[0])


@inline
def _start_work(data: Columns) -> float:
    return 2000 + 0.5 * data.A.size


@kernel
def solve_each(
    whole: Search, queue: Queue, root: np.ndarray, targets: Targets, first: int, stop: int,
    shift: float, margin: float, patience: float,
) -> int:  # fmt: skip
    """Take targets in turn for one slice of work; return the next one."""
    search = refer(whole)
    fitter, counters = search.fitter, search.stack.counters[0]
    data, pool, nothing = fitter.data, fitter.pool, fitter.used[:0]
    best, deadline = pool.entries[0, 0], counters.work + SLICE
    while first < stop and counters.work < deadline:
        copy_scaled(targets.Y[first], 1.0, data.A[-1])
        data.noise[-1] = targets.noise[first]
        best.score = best.objective = math.inf
        best.size = -1
        settle(fitter, 0, False)
        _start(search, root, shift, margin)
        depth, _ = explore(whole, queue, 0, 0, nothing, nothing, patience, sys.maxsize)
        spend(search.stack, _start_work(data))

        outcome = targets.outcomes[first]
        outcome.objective, outcome.size = best.objective, best.size
        outcome.nodes, outcome.proven = counters.nodes, depth < 0
        for place in range(best.size):
            targets.groups[first, place] = pool.members[0, 0, place]
        for place in range(best.rank):
            targets.coef[first, pool.columns[0, 0, place]] = pool.coef[0, 0, place]
        first += 1
    return first


def solve_all(data: Columns, targets: Targets, goal: Goal, threads: int, clock: Clock) -> None:
    """Fill in the outcomes. ``data`` may have no fixed columns, and ``goal`` no runners-up."""
    root = Subtree(np.zeros(data.group_count, np.int8), 0, 0, goal.k, PERFECT)
    subproblem = Subproblem(data, root, goal.k, math.inf, clock.check)
    if not subproblem.prepared:
        subproblem.prepare(clock.check)
    full, shift, count = subproblem.root.full, subproblem.root.shift, len(targets.Y)
    margin = full.inflation + 16 * len(full.H) ** 2 * ROUNDOFF * float(full.H.trace())
    if margin > _LARGEST_MARGIN or len(full.null):
        subproblem.root.full = ABSENT
    size, margins = -(-count // (_CHUNKS * threads)), (shift, margin, _PATIENCE)
    chunks, halted = iter(range(0, count, size)), threading.Event()

    def work() -> None:
        own = data._replace(A=data.A.copy(), noise=data.noise.copy())
        incumbents = LeastSquaresIncumbents.empty(own, goal)
        (cursor := Cursor(subproblem, incumbents.fitter)).load(root)
        search = cursor.search(incumbents.fitter)
        node = search.stack.nodes[:1].copy()
        for first in chunks:
            stop = min(first + size, count)
            while first < stop and not halted.is_set():
                first = solve_each(search, cursor.queue, node, targets, first, stop, *margins)

    in_threads([work] * min(threads, count), threads, clock, halted)
