"""One search after another on the same columns, each for a different response, or *target*.

The Gram matrix ``G`` and its inverse ``H`` do not depend on the response, so one subproblem serves
all targets. For each, a kernel works out ``b = X'y`` and the full model's coefficients ``H b``, and
runs the tree search without a return to Python.
"""

import math
import sys
import threading
from typing import NamedTuple

import numpy as np

from ..compiler.jit import Floats, Ints, inline, kernel, record, step
from ..compiler.reference import refer
from ..driver.incumbents import Goal
from ..driver.subtree import FREE, Subtree
from ..driver.workers import in_threads
from ..linalg.columns import Columns
from ..linalg.dense import ROUNDOFF, copy_scaled, dot
from ..linalg.fit import PERFECT
from ..linalg.inverse import ABSENT, FullFit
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
_CHUNKS = 8  # of targets for each thread, so that all finish at about the same time


class Targets(NamedTuple):
    """The arrays have a row for each target. The first two go in, and the others come out."""

    Y: Floats
    noise: Floats
    outcomes: np.ndarray  # records of `OUTCOME`
    groups: Ints  # those of the best model
    coef: Floats


@inline
def _start_work(data: Columns) -> float:
    """The work of one call to `_start`."""
    return 2000 + 0.5 * data.A.size


@step
def _start(search: Search, root_node: np.ndarray, shift: float, margin: float) -> None:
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


@kernel
def solve_each(
    plain_search: Search,
    queue: Queue,
    root_node: np.ndarray,
    targets: Targets,
    first: int,
    stop: int,
    shift: float,
    margin: float,
    patience: float,
) -> int:
    """Solve the targets from ``first`` to ``stop`` for one slice of work, and return the next one.

    A target that takes more work than ``patience`` is left unproven.
    """
    search = refer(plain_search)
    fitter = search.fitter
    data = fitter.data
    pool = fitter.pool
    best = pool.entries[0, 0]
    counters = search.stack.counters[0]
    no_columns = fitter.used[:0]

    deadline = counters.work + SLICE
    target = first
    while target < stop and counters.work < deadline:
        # Put the response in place, clear the pool, and make the empty model the incumbent.
        copy_scaled(targets.Y[target], 1.0, data.A[-1])
        data.noise[-1] = targets.noise[target]
        best.score = math.inf
        best.objective = math.inf
        best.size = -1
        settle(fitter, 0, False)

        _start(search, root_node, shift, margin)
        depth, _ = explore(plain_search, queue, 0, 0, no_columns, no_columns, patience, sys.maxsize)
        spend(search.stack, _start_work(data))

        outcome = targets.outcomes[target]
        outcome.objective = best.objective
        outcome.size = best.size
        outcome.nodes = counters.nodes
        outcome.proven = depth < 0
        for place in range(best.size):
            targets.groups[target, place] = pool.members[0, 0, place]
        for place in range(best.rank):
            targets.coef[target, pool.columns[0, 0, place]] = pool.coef[0, 0, place]
        target += 1
    return target


def _full_model_margin(full: FullFit) -> float:
    """The rounding error of the full model's RSS when it comes from ``H b``, relative to y'y."""
    return full.inflation + 16 * len(full.H) ** 2 * ROUNDOFF * float(full.H.trace())


def solve_all(data: Columns, targets: Targets, goal: Goal, threads: int, clock: Clock) -> None:
    """Fill in the outcome, the groups and the coefficients of every target.

    ``data`` must have no fixed columns, and ``goal`` no runners-up.
    """
    whole = Subtree(
        state=np.full(data.group_count, FREE, np.int8),
        size=0,
        low=0,
        high=goal.k,
        bound=PERFECT,
    )
    subproblem = Subproblem(data, whole, goal.k, math.inf, clock.check)
    if not subproblem.prepared:
        subproblem.prepare(clock.check)
    root = subproblem.root
    margin = _full_model_margin(root.full)
    if margin > _LARGEST_MARGIN or root.has_relations:  # `_start` does not restore relations
        root.full = ABSENT

    count = len(targets.Y)
    chunk_size = math.ceil(count / (_CHUNKS * threads))
    chunk_starts = iter(range(0, count, chunk_size))  # all threads draw on this one iterator
    halted = threading.Event()

    def solve_chunks() -> None:
        # The kernel writes each response into the data, so each thread has a copy.
        own_data = data._replace(A=data.A.copy(), noise=data.noise.copy())
        incumbents = LeastSquaresIncumbents.empty(own_data, goal)
        cursor = Cursor(subproblem, incumbents.fitter)
        cursor.load(whole)
        search = cursor.search(incumbents.fitter)
        root_node = search.stack.nodes[:1].copy()
        for first in chunk_starts:
            stop = min(first + chunk_size, count)
            while first < stop and not halted.is_set():
                first = solve_each(
                    search,
                    cursor.queue,
                    root_node,
                    targets,
                    first,
                    stop,
                    root.shift,
                    margin,
                    _PATIENCE,
                )

    in_threads([solve_chunks] * min(threads, count), threads, clock, halted)
