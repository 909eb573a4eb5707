"""Which heuristics, explorer and root bound a least-squares search uses, and when."""

import math
from collections.abc import Callable, Sequence

from ..bounds.semidefinite import RootBound
from ..heuristics import refitting, swap
from ..heuristics.backward import backward
from ..heuristics.context import Context
from ..heuristics.forward import forward
from ..linalg.columns import Columns
from ..node import gram
from ..runtime.clock import Clock
from ..runtime.status import Status
from ..search.driver import search
from ..search.explorer import Explorer
from ..search.frontier import Frontier
from ..tree.explorer import TreeExplorer
from .options import Options

_GREEDY = {"forward": forward, "backward": backward, "swap": swap.swap}
# A call with less time than this may be stopped before even a tiny tree has found a model.
_SHORT_LIMIT = 1.0


def work_on(
    data: Columns, frontier: Frontier, start: Sequence[int] | None, options: Options, clock: Clock,
    watch: Callable[[], bool],
) -> Status:  # fmt: skip
    """Return the status of whatever is left unproven. ``watch`` stops it by returning true."""
    goal, incumbents = frontier.goal, frontier.incumbents
    context = Context(data, frontier, clock, options.seed)
    context.start = start
    root_bound = RootBound(data, frontier, clock)
    if start is not None and len(start) <= goal.k:
        incumbents.offer(start)
    if options.method != "exact":
        _run_heuristic(options.method, context)
        if options.bound == "sdp":
            root_bound.work_until(math.inf)
        watch()
        return Status.FEASIBLE
    stoppable = options.node_limit is not None or options.callback or clock.limit < _SHORT_LIMIT
    if frontier.waiting and (stoppable or len(data.A) - 1 > gram.TINY):
        swap.first_incumbents(context)
    if watch():
        return Status.INTERRUPTED
    polished = incumbents.ranking(goal.k, 1)[0].groups

    def between() -> bool:
        nonlocal polished
        if frontier.waiting and (best := incumbents.ranking(goal.k, 1)[0].groups) != polished:
            swap.polish(context, polished := best)
        if options.bound == "auto":
            root_bound.take_turn()
        return watch()

    resources = clock, options.node_limit, options.n_jobs, options.executor
    return search(frontier, _explorer(data, options), between, *resources)


def _explorer(data: Columns, options: Options) -> Explorer:
    if options.bound == "auto":
        return TreeExplorer(data)
    from ..tree.paper import PaperExplorer

    return PaperExplorer(data, options.seed)


def _run_heuristic(method: str, context: Context) -> None:
    groups = context.data.group_count
    if method in _GREEDY:
        (_GREEDY[method] if context.plain else getattr(refitting, method))(context)
    elif context.plain:
        from ..heuristics import rounding

        getattr(rounding, method)(context)
    else:
        option = "nonnegative" if context.data.nonnegative else "groups (or categorical columns)"
        raise ValueError(
            f"method={method!r} cannot honour {option}; "
            "use 'exact', 'forward', 'backward' or 'swap'"
        )
    if context.k == groups:
        context.frontier.raise_floor(groups, context.offer(range(groups)))
