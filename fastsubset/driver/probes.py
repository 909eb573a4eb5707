"""Choose the gap of the next probe.

Depth-first order leaves the weakest subtrees to the last, so the proof alone hardly moves the
bound. A *probe* does: it searches the same subtrees with a wider gap, and when it ends, that gap
is proven.

Each probe's gap is a step below the last one's. The logarithm of a probe's work is taken to grow
in proportion to the step. So if the last step multiplied the work by ``g``, the next step is
``log(_GROWTH) / log(g)`` times as long, which should multiply the work by `_GROWTH`.
"""

import math

import numpy as np

from .frontier import Frontier, LastProbe

_GROWTH = 2.5  # less wastes work on probes that prove little more; more leaves the gap stale
_FIRST_STEP = 0.12  # the fraction of the gap that the first probe tries to close
_STEP_CHANGE = 2.0  # the largest factor by which a step may differ from the last
_FEWEST_STEPS = 3  # no step closes more of the gap than one part in so many
_LEAST_LOG_GROWTH = 1e-9  # stands in where a probe took no more work than the one before


def _gap_to_bar(frontier: Frontier, size: int) -> float:
    """The gap between the open models of a size's list and the bar of that list."""
    pool = frontier.incumbents.pool
    top = pool.tops[pool.lists[size, 0]]
    least = frontier.least_score(size if frontier.goal.every_size else 0, size)
    if not least < top["bar"] < math.inf:
        return 0.0
    return float((top["bar"] - least) / top["scaled"])


def _proven_gap(frontier: Frontier) -> float:
    """The gap that holds at every size which the goal asks for."""
    goal = frontier.goal
    sizes = goal.sizes if goal.every_size else [goal.k]
    gaps = []
    for size in sizes:
        _, proven_fraction = frontier.standing(size, 1)[0]
        gaps.append(1 - proven_fraction)
        if goal.n_best > 1:  # the runners-up need a proof too
            gaps.append(_gap_to_bar(frontier, size))
    return min(frontier.probe.gap, max(gaps))


def _next_step(last: LastProbe, latest_work: float, gap: float) -> float:
    """How far to go below ``gap``, after a probe that took ``latest_work``."""
    step = last.step
    if step == 0:
        step = _FIRST_STEP * gap
    elif last.work > 0 and latest_work > 0:
        log_growth = max(math.log(latest_work / last.work), _LEAST_LOG_GROWTH)
        step *= np.clip(math.log(_GROWTH) / log_growth, 1 / _STEP_CHANGE, _STEP_CHANGE)
    return min(step, gap / _FEWEST_STEPS)


def start_probe(frontier: Frontier) -> None:
    """Give the frontier its next probe, unless that could prove nothing short of the proof."""
    cutoffs = frontier.cutoff_scores(0.0)[frontier.open_sizes(frontier.proof)]
    if not np.isfinite(cutoffs).all():
        return  # a list has empty places, so nothing could be ruled out
    gap = _proven_gap(frontier)
    step = _next_step(frontier.last_probe, frontier.probe.work, gap)
    if gap - step > frontier.proof.gap:
        frontier.last_probe = LastProbe(step=step, work=frontier.probe.work)
        frontier.probe = frontier.backlog(frontier.remaining, gap - step)
