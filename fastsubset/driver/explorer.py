"""All that the driver asks of a search, and one task: subtrees in, subtrees and models out.

Work is counted, in units of about a nanosecond. An explorer reports it with each step.
"""

import contextlib
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..compiler.stopwatch import running_time
from ..runtime.clock import SLICE, OutOfTime, Pause
from .incumbents import Findings, Incumbents
from .pool import Pool
from .subtree import Subtree, Worklist

STEP_WORK = 5e4  # the work of the Python around one step
# A task that leaves no more subtrees than this is in a flat part of the tree: many small children.
_FEW_SUBTREES = 3
# Counted work ends a task, so that runs repeat. On a slow machine the clock ends it instead: after
# the grace, and so many seconds more for each unit of its budget.
_GRACE_SECONDS = 0.1
_MOST_SECONDS_PER_WORK = 4e-9


class Allowance(NamedTuple):
    """How much one step may do, and what it calls so that a limit can end it."""

    work: float
    nodes: int
    pause: Pause


class Step(NamedTuple):
    """What one step has left to search, and what it took."""

    remaining: Worklist
    nodes: int = 0
    work: float = 0.0


class HeuristicTurn(NamedTuple):
    """A request that the heuristic look for better models of these sizes."""

    sizes: Sequence[int]
    number: int  # unique in a search, so that each thread can draw a seed of its own


class Effort(NamedTuple):
    """What a turn of the heuristic took."""

    work: float
    repeats: int = 0  # how often a fresh start led back to the best model


def plain_seed(seed: Any) -> int:
    """An integer seed as it is, or one that is drawn from a generator."""
    return seed if isinstance(seed, int) else int(seed.integers(2**32))


class ModelFinder(ABC):
    """A family's way to fit models and to look for good ones, whichever tree makes the proof.

    Any number of threads may use one, and a cluster pickles it.
    """

    least_turn = 0.0
    """The work that the heuristic must be owed before it gets a turn, if it has no short ones."""

    @abstractmethod
    def incumbents(self, pool: Pool) -> Incumbents:
        """Join a pool to the means of fitting models."""

    @abstractmethod
    def improve(self, incumbents: Incumbents, turn: HeuristicTurn, allowance: Allowance) -> Effort:
        """Look for better models, with no thought of a proof."""


class Explorer(ModelFinder):
    """A `ModelFinder` that can also search subtrees."""

    counts_every_node = False
    """Whether a subtree that its parent's bound already rules out counts as a node."""
    has_bounds = True
    """Whether a lower cutoff makes the search quicker, as a probe needs."""
    works_in_place = False
    """Whether the models that it finds need no second fit, so that it may fill the call's pool."""
    forecast_error = 1e4
    """A factor above the largest by which a forecast of its tree has been seen to be too high."""

    @abstractmethod
    def step(self, worklist: Worklist, incumbents: Incumbents, allowance: Allowance) -> Step:
        """Make some progress at the end of the worklist."""

    def spread(self, worklist: Worklist, count: int) -> Worklist:
        """Split the first subtree into about ``count``, where that is cheap."""
        return worklist

    def sample(self, subtree: Subtree, incumbents: Incumbents, allowance: Allowance) -> Step:
        """Search a subtree's top node, and leave its children unsearched, the largest last."""
        return self.step(Worklist([subtree]), incumbents, allowance._replace(nodes=1))

    def guess(self, subtree: Subtree, pool: Pool) -> float | None:
        """Guess a subtree's size in any unit; `None` if its place among siblings tells as much."""
        return None


@dataclass
class Task:
    """Subtrees to search, or else a turn for the heuristic, with a budget of work."""

    worklist: Worklist
    pool: Pool
    budget: float
    node_limit: int
    wanted: int = 0  # how many subtrees it should leave, if there are too few to go round
    turn: HeuristicTurn | None = None  # in a task that has no subtrees


@dataclass(eq=False)
class Report:
    """What a task has left to search, has found and has taken."""

    remaining: Worklist
    findings: Findings | None = None
    nodes: int = 0
    work: float = 0.0
    repeats: int = 0  # as in `Effort`


def _best_score(pool: Pool) -> float:
    """The score at the top of the list for the largest size."""
    count, best, *_ = pool.tops[-1].item()
    return pool.entries["score"][-1, best] if count else math.inf


def search_in_place(
    explorer: Explorer, task: Task, incumbents: Incumbents, pause: Pause, report: Report
) -> None:
    """Take steps until the task should end. The report is true whenever `OutOfTime` may come."""
    deadline = running_time() + _GRACE_SECONDS + _MOST_SECONDS_PER_WORK * task.budget
    while report.remaining.subtrees:
        if report.work >= task.budget or report.nodes >= task.node_limit:
            return
        last = report.remaining.subtrees[-1]
        if last.bound >= incumbents.cutoff(last.smallest, last.high):
            report.remaining = report.remaining.with_last([])
            if explorer.counts_every_node:
                report.nodes += 1
            continue

        allowance = Allowance(
            work=min(task.budget - report.work, 2 * SLICE),
            nodes=task.node_limit - report.nodes,
            pause=pause,
        )
        step = explorer.step(report.remaining, incumbents, allowance)
        report.remaining = step.remaining
        report.nodes += step.nodes
        report.work = report.work + step.work + STEP_WORK
        pause()

        if _best_score(incumbents.pool) < _best_score(task.pool):
            return  # so that every other task hears of the better model
        if running_time() > deadline:
            return


def run_task(explorer: Explorer, task: Task, pause: Pause) -> Report:
    """Carry out a task on a copy of its pool. At the time limit, report what has been done."""
    incumbents = explorer.incumbents(task.pool.for_task())
    report = Report(remaining=task.worklist)
    with contextlib.suppress(OutOfTime):
        if task.turn is None:
            search_in_place(explorer, task, incumbents, pause, report)
        else:
            allowance = Allowance(work=task.budget, nodes=0, pause=pause)
            report.work, report.repeats = explorer.improve(incumbents, task.turn, allowance)
    if task.wanted > 0 and 0 < len(report.remaining.subtrees) <= _FEW_SUBTREES:
        report.remaining = explorer.spread(report.remaining, task.wanted)
    report.findings = incumbents.findings()
    return report
