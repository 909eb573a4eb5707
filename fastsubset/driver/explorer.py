"""All that the driver asks of a search, and one task: subtrees in, subtrees and models out."""

import contextlib
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..compiler.stopwatch import running_time
from ..runtime.clock import SLICE, OutOfTime, Pause
from .incumbents import Incumbents
from .pool import Pool
from .subtree import Subtree, Worklist

STEP_WORK = 5e4  # that of the Python around one step
# A task that leaves no more subtrees than this is in a flat part of the tree: many small children.
_SCARCE = 3
# Counted work ends a task, so that runs repeat. On a slow machine the clock does, after these
# seconds and so many more for each unit of work.
_GRACE = 0.1
_SLOWEST = 4e-9


class Allowance(NamedTuple):
    work: float
    nodes: int
    pause: Pause


class Step(NamedTuple):
    remaining: Worklist
    nodes: int = 0
    work: float = 0.0


class HeuristicTurn(NamedTuple):
    """A turn for the heuristic."""

    sizes: Sequence[int]
    number: int  # unique in a search, so that each thread can draw a seed of its own


class Effort(NamedTuple):
    work: float
    repeats: int = 0  # how often a fresh start led back to the best model


def plain_seed(seed: Any) -> int:
    return seed if isinstance(seed, int) else int(seed.integers(2**32))


class Explorer(ABC):
    """Any number of threads may use one, and a cluster gets it by pickling."""

    counts_every_node = False
    """Whether a subtree that its parent's bound already rules out counts as a node."""
    forecast_error = 1e4
    """The largest factor by which a forecast of its tree has been seen to be too high, and more."""
    least_turn = 0.0
    """The work that the heuristic must be owed before it gets a turn, if it has no short ones."""

    @abstractmethod
    def incumbents(self, pool: Pool) -> Incumbents:
        """The pool, with the means to fit this explorer's models."""

    @abstractmethod
    def step(self, worklist: Worklist, incumbents: Incumbents, allowance: Allowance) -> Step:
        """Make some progress at the end of the worklist."""

    def spread(self, worklist: Worklist, count: int) -> Worklist:
        """Split the first subtree into about ``count``, where that is cheap."""
        return worklist

    def sample(self, subtree: Subtree, incumbents: Incumbents, allowance: Allowance) -> Step:
        """Like `step`, but it leaves the children unsearched, the largest last."""
        return self.step(Worklist([subtree]), incumbents, allowance._replace(nodes=1))

    def guess(self, subtree: Subtree, pool: Pool) -> float | None:
        """A subtree's size in any unit, if that can be told better than from its place."""
        return None

    @abstractmethod
    def improve(self, incumbents: Incumbents, turn: HeuristicTurn, allowance: Allowance) -> Effort:
        """Look for better models, with no thought of a proof."""


@dataclass
class Task:
    worklist: Worklist
    pool: Pool
    budget: float
    node_limit: int
    wanted: int = 0  # how many subtrees it should leave, since there are too few to go round
    turn: HeuristicTurn | None = None  # in a task that has no subtrees


@dataclass(eq=False)
class Report:
    remaining: Worklist
    models: Sequence[tuple[int, ...]] = ()  # those that the task added to its pool
    nodes: int = 0
    work: float = 0.0
    repeats: int = 0


def run_task(explorer: Explorer, task: Task, pause: Pause) -> Report:
    incumbents = explorer.incumbents(task.pool.for_task())
    worklist, nodes, work, repeats = task.worklist, 0, 0.0, 0
    deadline = running_time() + _GRACE + _SLOWEST * task.budget
    with contextlib.suppress(OutOfTime):
        if task.turn:
            work, repeats = explorer.improve(
                incumbents, task.turn, Allowance(task.budget, 0, pause)
            )
        while worklist.subtrees and work < task.budget and nodes < task.node_limit:
            last = worklist.subtrees[-1]
            if last.bound >= incumbents.cutoff(last.smallest, last.high):
                worklist, nodes = worklist.with_last([]), nodes + explorer.counts_every_node
                continue
            budget = min(task.budget - work, 2 * SLICE)
            allowance = Allowance(budget, task.node_limit - nodes, pause)
            step = explorer.step(worklist, incumbents, allowance)
            worklist, nodes, work = step.remaining, nodes + step.nodes, work + step.work + STEP_WORK
            pause()
            found = incumbents.pool.entries[-1, 0]["score"] < task.pool.entries[-1, 0]["score"]
            if found or running_time() > deadline:  # a better model is news for every task
                break
    if task.wanted and 0 < len(worklist.subtrees) <= _SCARCE:
        worklist = explorer.spread(worklist, task.wanted)
    return Report(worklist, incumbents.models(since=task.pool), nodes, work, repeats)
