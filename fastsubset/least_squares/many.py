"""One search after another on the same columns, each for a different response, or *target*.

The Gram matrix ``G`` and its inverse ``H`` do not depend on the response, so one subproblem serves
all targets. For each, a kernel works out ``b = X'y`` and the full model's coefficients ``H b``, and
runs the tree search without a return to Python.

Limits on the coefficients scale with the length of the response, so the kernel writes them into
the data along with it. The row that a sum adds to the columns is the same for every target.
"""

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
from ..linalg.columns import HIGH, LOW, SUM, Columns
from ..linalg.dense import copy_scaled
from ..linalg.fit import PERFECT
from ..linalg.inverse import ABSENT
from ..runtime.clock import SLICE, Clock
from .bounds.search import Search
from .incumbents import LeastSquaresIncumbents
from .node.fits import write_coefficients
from .node.stack import spend
from .restart import LARGEST_MARGIN, clear_pool, full_model_margin, restart
from .tree.cursor import Cursor
from .tree.loop import explore
from .tree.scan import Queue
from .tree.subproblem import Subproblem

OUTCOME = record(objective=float, nodes=int, size=int, proven=int)
_PATIENCE = SLICE  # a target that needs more work than this is left to a search of its own
_SMALL_RSS = 20.0  # under a sum, an RSS of fewer times the shift than this has lost its digits
_CHUNKS = 8  # of targets for each thread, so that all finish at about the same time


class Targets(NamedTuple):
    """The arrays have a row for each target. The first three go in, and the others come out."""

    Y: Floats  # of unit length; under a sum, the last entry of each is in the row of that sum
    noise: Floats
    lengths: Floats  # what each was divided by
    outcomes: np.ndarray  # records of `OUTCOME`
    groups: Ints  # those of the best model
    coef: Floats


class Shared(NamedTuple):
    """What the searches of all targets have in common, besides the columns."""

    bounds: Floats  # the `LOW` and `HIGH` rows for a target of length 1; empty without limits
    least: Ints  # the fewest groups that can reach the sum
    shift: float  # that of the Gram matrix
    margin: float  # covers the rounding of `H b`
    patience: float  # a target that takes more work than this is left unproven


@step
def _put_target(data: Columns, bounds: Floats, targets: Targets, target: int) -> None:
    """Make a target the response of the data, and scale the limits to it."""
    copy_scaled(targets.Y[target], 1.0, data.A[-1])
    data.noise[-1] = targets.noise[target]
    if data.limits.size == 0:
        return

    length = targets.lengths[target]
    if length == 0:
        length = 1.0  # for a target of zeros, any scale will do
    for j in range(bounds.shape[1]):
        data.limits[LOW, j] = bounds[LOW, j] / length
        data.limits[HIGH, j] = bounds[HIGH, j] / length
    if data.limits[SUM, 0] != 0:  # there is a sum
        data.limits[SUM, -1] = data.A[-1, -1]


@inline
def _start_work(data: Columns) -> float:
    """The work of one call to `restart`."""
    return 2000 + 0.5 * data.A.size


@step
def _note_outcome(search: Search, targets: Targets, target: int, is_finished: bool) -> None:
    """Write down a target's best model, unless rounding has kept every model from the sum."""
    fitter = search.fitter
    pool = fitter.pool
    outcome = targets.outcomes[target]
    outcome.nodes = search.stack.counters[0].nodes
    if pool.tops[0].count == 0:
        return
    outcome.proven = is_finished
    outcome.objective = pool.entries[0, 0].objective
    outcome.size = write_coefficients(fitter, pool.members[0, 0], targets.coef[target])
    for place in range(outcome.size):
        targets.groups[target, place] = fitter.groups[place]


@kernel
def solve_each(
    plain_search: Search,
    queue: Queue,
    root_node: np.ndarray,
    targets: Targets,
    first: int,
    stop: int,
    shared: Shared,
) -> int:
    """Solve the targets from ``first`` to ``stop`` for one slice of work; return the next one."""
    search = refer(plain_search)
    fitter = search.fitter
    data = fitter.data
    counters = search.stack.counters[0]
    no_columns = fitter.used[:0]

    deadline = counters.work + SLICE
    target = first
    while target < stop and counters.work < deadline:
        _put_target(data, shared.bounds, targets, target)

        clear_pool(search, shared.least)  # short of a sum, that model is empty
        restart(search, root_node, shared.shift, shared.margin)
        patience = shared.patience
        depth, _ = explore(plain_search, queue, 0, 0, no_columns, no_columns, patience, sys.maxsize)
        spend(search.stack, _start_work(data))

        _note_outcome(search, targets, target, depth < 0)
        target += 1
    return target


def _has_sum(data: Columns) -> bool:
    return data.limits.size > 0 and data.limits[SUM, -1] != 0


def _with_least_rss(search: Search, least_rss: float) -> Search:
    """Return a search that goes on using the Gram matrix down to this RSS.

    The row of a sum is nearly all of a target's length, so an ordinary fit leaves an RSS at which
    the tree would ask for a subproblem. The loop cannot make one. The RSS from the Gram matrix is
    a lower bound however small it is, so going on costs only a fit for each near tie.
    """
    return search._replace(gram=search.gram._replace(least_rss=least_rss))


def solve_all(
    data: Columns, bounds: Floats, targets: Targets, goal: Goal, threads: int, clock: Clock
) -> None:
    """Fill in the outcome, the groups and the coefficients of every target.

    ``data`` must have no fixed columns, and ``goal`` no runners-up. ``bounds`` is as in `Shared`.
    """
    whole = Subtree.whole(data.group_count, goal.k, low=len(goal.least), bound=PERFECT)
    subproblem = Subproblem(data, whole, goal.k, math.inf, clock.check)
    if not subproblem.prepared:
        subproblem.prepare(clock.check)
    root = subproblem.root
    margin = full_model_margin(root.full.H, root.full.inflation)
    if margin > LARGEST_MARGIN or root.has_relations:  # `restart` does not restore relations
        root.full = ABSENT
    shared = Shared(
        bounds=bounds,
        least=np.array(goal.least, np.int64),
        shift=root.shift,
        margin=margin,
        patience=_PATIENCE,
    )

    count = len(targets.Y)
    chunk_size = math.ceil(count / (_CHUNKS * threads))
    chunk_starts = iter(range(0, count, chunk_size))  # all threads draw on this one iterator
    halted = threading.Event()

    def solve_chunks() -> None:
        # The kernel writes each response and its limits into the data, so each thread has a copy.
        own_data = data._replace(
            A=data.A.copy(), noise=data.noise.copy(), limits=data.limits.copy()
        )
        incumbents = LeastSquaresIncumbents.empty(own_data, goal)
        cursor = Cursor(subproblem, incumbents.fitter)
        cursor.load(whole)
        search = cursor.search(incumbents.fitter)._replace(limits=own_data.limits)
        if _has_sum(data):
            search = _with_least_rss(search, _SMALL_RSS * root.shift)
        root_node = search.stack.nodes[:1].copy()
        for first in chunk_starts:
            stop = min(first + chunk_size, count)
            while first < stop and not halted.is_set():
                first = solve_each(search, cursor.queue, root_node, targets, first, stop, shared)

    in_threads([solve_chunks] * min(threads, count), threads, clock, halted)
