"""Estimate the work that is left, by Chen's stratified sampling of the open tree.

The tree is walked level by level, where a subtree's level is the number of groups that it has in.
At each level a few subtrees stand for all the others. One that is drawn with probability ``p`` has
its weight divided by ``p``, and hands that weight on to its children. The estimate is the sum of
``weight * work`` over the top nodes of all that were drawn.

Subtrees are drawn in proportion to their weight times a guess at their size. The guess need not be
right: a bad one makes the estimate noisier, but leaves its mean true.
"""

import math
import sys
from typing import NamedTuple

import numpy as np

from ..compiler.stopwatch import running_time
from ..runtime.clock import WORK_PER_SECOND, never_pause
from .explorer import Allowance, Explorer
from .pool import Pool
from .subtree import Subtree

SECONDS = 0.25
"""Samples are thinned to end within this. Past it, the growth so far is extrapolated."""

# How many subtrees are drawn at each level.
_FEWEST_SAMPLES = 2
_MOST_SAMPLES = 24
_THOROUGH_SAMPLES = 16  # with fewer, one estimate in five is out by more than a factor of 5

_SAMPLES_TO_TIME = 16  # after so many in all, the time that one takes is known well enough
_USUAL_SAMPLE_WORK = 3e5  # about what one takes, with its Python
_MOST_SAMPLE_WORK = 3e6  # a sample stops here, and what it leaves is taken to go on as it began
_STEEPEST = 6  # the highest power by which a child's size is guessed to fall along its siblings
# The last levels of a tree are cheap, so these many do not count in a guess or an extrapolation.
_CHEAP_LEVELS_IN_GUESS = 3
_CHEAP_LEVELS_IN_GROWTH = 2
_LARGEST_LOG = 600.0  # keeps an estimate well short of overflow
_INSTANT = 1e-9  # seconds; keeps a clock that has not moved from dividing by zero
_SECONDS_PER_MODEL = 1e-9  # in plain enumeration


class Sample(NamedTuple):
    """A subtree that stands for ``weight`` subtrees like it."""

    subtree: Subtree
    weight: float
    guess: float  # at its size, in any unit


def _draw(samples: list[Sample], count: int, rng: np.random.Generator) -> list[Sample]:
    """Thin the samples to at most ``count``, by systematic resampling.

    One that is drawn more than once is kept once, and weighs more.
    """
    if len(samples) <= count:
        return samples
    ends = np.cumsum([sample.weight * sample.guess for sample in samples])
    spacing = ends[-1] / count
    points = (np.arange(count) + rng.random()) * spacing
    places, hits = np.unique(ends.searchsorted(points), return_counts=True)
    drawn = []
    for place, times in zip(places, hits, strict=True):
        sample = samples[place]
        drawn.append(sample._replace(weight=times * spacing / sample.guess))
    return drawn


class _Walk:
    """One walk down the tree. Its pool is a copy, so the search learns nothing from it."""

    def __init__(self, explorer: Explorer, pool: Pool, seconds: float) -> None:
        self._explorer = explorer
        self._pool = pool
        self._incumbents = explorer.incumbents(pool.for_task())
        self._allowance = Allowance(work=_MOST_SAMPLE_WORK, nodes=sys.maxsize, pause=never_pause)
        self._rng = np.random.default_rng(0)
        self._seconds = seconds
        self._began = running_time()
        self._visits = 0
        self._children: list[Sample] = []  # of the samples so far; these have yet to be drawn

    def is_out_of_time(self) -> bool:
        return running_time() > self._began + self._seconds

    def affordable_samples(self, levels_left: int, most: int) -> int:
        """How many samples each level can have in the time that is left, up to ``most``."""
        if self._visits < _SAMPLES_TO_TIME:
            return most
        spent = running_time() - self._began
        affordable = (self._seconds - spent) / (spent + _INSTANT) * self._visits / levels_left
        return int(np.clip(affordable, _FEWEST_SAMPLES, most))

    def has_children_at(self, level: int) -> bool:
        return any(child.subtree.size <= level for child in self._children)

    def draw(self, level: int, given: list[Subtree], count: int) -> list[Sample]:
        """Draw ``count`` of the ``given`` open subtrees, and so many children at this level."""
        here = [child for child in self._children if child.subtree.size <= level]
        self._children = [child for child in self._children if child.subtree.size > level]
        # There is no guess at the open subtrees' own sizes, so they are drawn apart.
        unguessed = [Sample(subtree=subtree, weight=1.0, guess=1.0) for subtree in given]
        return _draw(unguessed, count, self._rng) + _draw(here, count, self._rng)

    def visit(self, sample: Sample) -> float:
        """Search a sample's top node and keep its children; return the work that it stands for."""
        subtree = sample.subtree
        weight = sample.weight
        step = self._explorer.sample(subtree, self._incumbents, self._allowance)
        self._visits += 1

        children = step.remaining.subtrees
        has_rest = len(children) > 0 and children[0].size == subtree.size
        if has_rest and step.work >= _MOST_SAMPLE_WORK:
            # The node was cut short. The part that was done stands for the rest of it too.
            fraction_left = math.exp(min(children[0].log_models() - subtree.log_models(), 0.0))
            weight /= max(1 - fraction_left, 1 / len(subtree.state))
            children = children[1:]

        open_slots = subtree.high - subtree.size
        power = min(max(open_slots - _CHEAP_LEVELS_IN_GUESS, 1), _STEEPEST)
        for place, child in enumerate(children):
            guess = self._explorer.guess(child, self._pool)
            if not guess:
                guess = math.comb(place + power, power)
            self._children.append(Sample(subtree=child, weight=weight, guess=guess))
        return weight * step.work


def enumeration_seconds(subtrees: list[Subtree]) -> float:
    """The time to list every model. It stands in where there has been no time for a sample."""
    return _SECONDS_PER_MODEL * sum(subtree.model_count() for subtree in subtrees)


def _extrapolate(work_by_level: list[float], levels_left: int, subtrees: list[Subtree]) -> float:
    """Estimate the work of the levels that are left, from the geometric growth so far."""
    if len(work_by_level) < 2:
        return WORK_PER_SECOND * enumeration_seconds(subtrees)
    last = work_by_level[-1]
    rate = max(math.log(last / work_by_level[0]) / (len(work_by_level) - 1), 0.0)
    log_growth = rate * max(levels_left - _CHEAP_LEVELS_IN_GROWTH, 1)
    return last * math.exp(min(log_growth, _LARGEST_LOG - math.log(last)))


def remaining_work(
    subtrees: list[Subtree],
    explorer: Explorer,
    pool: Pool,
    budget: float,
    thorough: bool = False,
    seconds: float = SECONDS,
) -> float:
    """Estimate the work of searching these subtrees, with about ``budget`` work in ``seconds``.

    A ``thorough`` estimate draws enough samples to be trusted, whatever the budget.
    """
    walk = _Walk(explorer, pool, seconds)
    deepest = max((subtree.high for subtree in subtrees), default=0)
    within_budget = budget / _USUAL_SAMPLE_WORK / (deepest + 1)
    fewest = _THOROUGH_SAMPLES if thorough else _FEWEST_SAMPLES
    most_samples = int(np.clip(within_budget, fewest, _MOST_SAMPLES))

    total = 0.0
    work_by_level: list[float] = []
    for level in range(deepest + 1):
        given = [subtree for subtree in subtrees if subtree.size == level]
        work = 0.0
        # A child that only puts groups out is at its parent's level, which then has another round.
        while given or walk.has_children_at(level):
            count = walk.affordable_samples(deepest + 1 - level, most_samples)
            for sample in walk.draw(level, given, count):
                if walk.is_out_of_time():
                    return total + max(work, _extrapolate(work_by_level, deepest - level, subtrees))
                work += walk.visit(sample)
            given = []
        total += work
        if work > 0:
            work_by_level.append(work)
    return total
