"""Share a search's work between the proof, the heuristic and the gap.

Depth-first order leaves the weakest subtrees to the last, so the proof alone hardly moves the
bound. A *probe* does: it searches the same subtrees with a wider gap, and each probe takes a few
times the work of the last. While the proof is forecast to end in time it has nearly all the work.
Once it is not, the heuristic has the rest until it stops paying, and then the probes. But the proof
keeps most of the work until it is further off than any forecast has been wrong.
"""

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..runtime.clock import Clock
from .explorer import Explorer, HeuristicTurn, Report, Task
from .forecast import SECONDS, enumeration_seconds, remaining_work
from .frontier import Frontier
from .subtree import Worklist
from .workers import Workers

PROOF, PROBE, HEURISTIC = range(3)

FIRST_HEURISTIC = 1e8
"""The work before the heuristic starts, so that a short search does not even compile it."""
FIRST_FORECAST = 2e9  # the work after which it is made, unless the time limit calls for it sooner
_SHARE_OF_LIMIT = 0.04
_FORECAST_SHARE = 0.1  # of the work so far; each is made when that has doubled
_LONGEST_FORECAST = 1.0  # seconds, for which a callback has to wait
_BEYOND_DOUBT = 1e8  # times the work so far; no better model would bring that within reach
HOPELESS = 4.0  # times the time that is left, since a forecast may be out by about that
# For the proof, the gap, and the heuristic once it has stopped paying and while it pays.
_IN_REACH = 0.92, 0.05, 0.01, 0.06
_OUT_OF_REACH = 0.04, 0.12, 0.015, 0.85
_LONGEST_WAIT = 1e6  # seconds; with no limit, a proof that needs far more is out of reach too
_RIVAL = 0.35  # the least for the rival while the proof is out of reach, since it soon converges
_EVERY_SIZE = 0.8  # the least for the proof in a path, whose cheap sizes are always in reach
_IN_DOUBT = 0.7  # the least for the proof, while the forecast may be all that stands against it
_RESUMABLE = 0.3  # the least for the proof, if a checkpoint lets a later call carry it on
# The heuristic's share is halved after so many repeats, or this much work without a better model.
_REPEATS = 2.0
_PATIENCE = 6e9
_PROBE_GROWTH = 2.5  # less wastes work on probes that prove little more; more leaves the gap stale
_FIRST_STEP = 0.12  # the share of the gap that the first probe tries to close
_STEP_CHANGE = 2.0  # the most by which a step may differ from the last


class Schedule:
    """``rival`` is another way to raise the bound. It is given its share of the time and the
    level that the probes have reached, and returns whether it is ahead of them."""

    def __init__(
        self, frontier: Frontier, explorer: Explorer, clock: Clock, resumable: bool = False,
        rival: Callable[[float, float], bool] | None = None,
    ) -> None:  # fmt: skip
        self.frontier, self.explorer, self.clock = frontier, explorer, clock
        self._resumable, self._rival = resumable, rival
        self.work, self._began = 0.0, clock.elapsed
        self._shares, self._owed = [1.0, 0.0, 0.0], [0.0, 0.0, 0.0]
        self._turns: set[Any] = set()
        self._numbers = itertools.count()
        self._repeats, self._fruitless = 0.0, 0.0
        self._forecast = math.nan  # the proof's work when it will end
        self._due = min(_SHARE_OF_LIMIT * clock.limit * 1e9, FIRST_FORECAST)

    @property
    def running(self) -> list[Any]:
        return [*self.frontier.proof.running, *self.frontier.probe.running, *self._turns]

    def hand_out(self, workers: Workers, hands: int, nodes: int, wanted: int) -> bool:
        """Start the task that is owed most; return whether there was one."""
        frontier, pool = self.frontier, self.frontier.incumbents.pool.for_task()
        due = self._owed[HEURISTIC] > self.explorer.least_turn
        ready = frontier.proof.waiting, frontier.probe.waiting, due
        kinds = [kind for kind in (PROOF, PROBE, HEURISTIC) if ready[kind] and self._shares[kind]]
        if not kinds:
            return False
        kind = max(kinds, key=self._owed.__getitem__)
        if kind == HEURISTIC:
            sizes = np.flatnonzero(frontier.open_sizes(frontier.proof))
            turn = HeuristicTurn(
                [s for s in sizes.tolist() if s in frontier.goal.sizes], next(self._numbers)
            )
            budget = min(workers.budget(False), self._shares[HEURISTIC] * self.work)
            self._turns.add(workers.submit(Task(Worklist([]), pool, budget, nodes, turn=turn)))
            return True
        backlog = frontier.probe if kind == PROBE else frontier.proof
        worklist, starved = backlog.deal(hands), len(backlog.waiting) < hands
        task = Task(
            worklist,
            pool._replace(gap=backlog.gap),
            workers.budget(starved),
            nodes,
            starved * wanted,
        )
        backlog.start(workers.submit(task))
        return True

    def take_in(self, future: Any, report: Report | None) -> None:
        """Without a report, the task's subtrees are open again."""
        frontier, work = self.frontier, report.work if report else 0.0
        if report:
            for groups in report.models:
                frontier.incumbents.offer(groups)
            frontier.nodes, self.work = frontier.nodes + report.nodes, self.work + work
            if report.models:
                self._repeats = self._fruitless = 0.0
        kind = (
            HEURISTIC
            if future in self._turns
            else PROBE
            if future in frontier.probe.running
            else PROOF
        )
        self._owed = [
            owed + share * work for owed, share in zip(self._owed, self._shares, strict=True)
        ]
        self._owed[kind] -= work
        if kind == HEURISTIC:
            self._turns.remove(future)
            self._repeats += report.repeats if report else 0
            self._fruitless += work
        else:
            backlog = frontier.probe if kind == PROBE else frontier.proof
            left = report.remaining if report else backlog.running[future]
            backlog.finish(future, left, work)
            if kind == PROBE and not left.subtrees:
                frontier.credit_probe()
            frontier.drop_closed()

    def remaining_time(self, afresh: bool = False, last: bool = False) -> float:
        """The seconds that the proof still needs, by the latest forecast or a new one.

        The ``last`` of a long search is the one that the user gets, so it is made with more care.
        """
        proof, elapsed = self.frontier.proof, self.clock.elapsed
        if not proof.work:
            return enumeration_seconds(proof.subtrees)
        is_settled = self._forecast > _BEYOND_DOUBT * self.work
        is_late = self.clock.left_with_overtime < SECONDS / 2
        afresh = afresh and not (is_settled or is_late)
        if afresh or not proof.work < self._forecast:
            pool, budget = self.frontier.incumbents.pool, _FORECAST_SHARE * self.work
            seconds = min(_FORECAST_SHARE * elapsed, self.clock.limit - elapsed, _LONGEST_FORECAST)
            seconds = SECONDS if last else max(seconds, SECONDS)
            seconds = min(seconds, self.clock.left_with_overtime)
            thorough = last and self.work >= FIRST_HEURISTIC
            self._forecast = proof.work + remaining_work(
                proof.subtrees, self.explorer, pool, budget, thorough, seconds
            )
            self._due = 2 * self.work
            self._began += self.clock.elapsed - elapsed
        pace = (self.clock.elapsed - self._began) / self.work
        return float(max(self._forecast - proof.work, 1.0) * pace / _IN_REACH[PROOF])

    def plan(self) -> None:
        """Set the shares. It is called between tasks."""
        frontier = self.frontier
        if self.work < FIRST_HEURISTIC or not frontier.proof:
            return
        foreseen = self.work >= self._due or not math.isnan(self._forecast)
        needed = self.remaining_time(afresh=self.work >= self._due) if foreseen else 0.0
        available = min(self.clock.left, _LONGEST_WAIT)
        hopeless = needed > HOPELESS * available
        in_doubt = hopeless and needed < self.explorer.forecast_error * available
        proof, gap, idle, paying = _OUT_OF_REACH if hopeless else _IN_REACH
        sizes = len(frontier.goal.sizes) if frontier.goal.every_size else 1
        doubt = 1 / (1 + (self._repeats / sizes / _REPEATS) ** 2 + self._fruitless / _PATIENCE)
        shares = [proof, gap * foreseen, idle + paying * doubt]
        least = _RESUMABLE if self._resumable else 0.0
        if in_doubt:
            least = _IN_DOUBT
        if frontier.goal.every_size:
            least = _EVERY_SIZE
        shares[PROOF] = max(proof, least / (1 - least) * sum(shares[PROBE:]))
        if foreseen:
            best, proven = frontier.standing(frontier.goal.k, 1)[0]
            began = self.clock.elapsed
            share = max(shares[PROBE] / sum(shares), _RIVAL if hopeless and not in_doubt else 0.0)
            if self._rival and self._rival(share, proven * best.objective):
                shares[PROBE] *= _IN_REACH[PROBE]
            self._began += self.clock.elapsed - began
            if not frontier.probe:
                self._start_probe()
        shares[PROBE] *= bool(frontier.probe)
        self._shares = [share / sum(shares) for share in shares]

    def _start_probe(self) -> None:
        """Aim at a gap that takes `_PROBE_GROWTH` times the work of the last."""
        frontier, (step, work) = self.frontier, self.frontier.last_probe
        if not np.isfinite(frontier.bars(0.0)[frontier.open_sizes(frontier.proof)]).all():
            return  # a list has empty places, so nothing could be ruled out
        sizes = frontier.goal.sizes if frontier.goal.every_size else [frontier.goal.k]
        gap = min(frontier.probe.gap, max(1 - frontier.standing(size, 1)[0][1] for size in sizes))
        if step and work and frontier.probe.work:
            growth = max(math.log(frontier.probe.work / work), 1e-9)
            step *= np.clip(math.log(_PROBE_GROWTH) / growth, 1 / _STEP_CHANGE, _STEP_CHANGE)
        step = min(step or _FIRST_STEP * gap, gap / 3)
        if gap - step > frontier.proof.gap:
            frontier.last_probe = step, frontier.probe.work
            frontier.probe = frontier.backlog(frontier.remaining, gap - step)
