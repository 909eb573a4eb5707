"""Estimate the work that is left, by Chen's stratified sampling of the open tree.

The tree is walked level by level. At each, a few subtrees stand for all the others, each with a
weight. They are drawn in proportion to a guess at their size, which need not be right: a bad guess
makes the estimate noisier, but leaves its mean true.
"""

import math
import sys
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..compiler.stopwatch import running_time
from ..runtime.clock import never_pause
from .explorer import Allowance, Explorer, Step
from .pool import Pool
from .subtree import Subtree

_SAMPLES = 2, 24  # the least and the most subtrees at each level
_THOROUGH = 16  # with fewer, one estimate in five is out by more than a factor of 5
_SAMPLE_WORK = 3e5  # about what one takes, with its Python
_MOST_WORK = 3e6  # for one of them; what it then leaves is taken to go on as it began
_STEEPEST = 6  # the highest power by which a child's size is guessed to fall along its siblings
SECONDS = 0.25
"""Samples are thinned to end within this. Past it, the growth so far is extrapolated."""
_LARGEST_LOG = 600.0


class Sample(NamedTuple):
    subtree: Subtree
    weight: float
    guess: float


def _draw(samples: list[Sample], count: int, rng: np.random.Generator) -> list[Sample]:
    """Systematic resampling. One that is drawn more than once is kept once, and weighs more."""
    if len(samples) <= count:
        return samples
    ends = np.cumsum([sample.weight * sample.guess for sample in samples])
    spacing = ends[-1] / count
    places, times = np.unique(
        ends.searchsorted((np.arange(count) + rng.random()) * spacing), return_counts=True
    )
    drawn = (samples[place] for place in places)
    return [s._replace(weight=n * spacing / s.guess) for s, n in zip(drawn, times, strict=True)]


def _children(
    parent: Sample, step: Step, guess: Callable[[Subtree], float | None]
) -> tuple[float, list[Sample]]:
    """The weight to give to the step, and its children."""
    subtree, weight, left = parent.subtree, parent.weight, step.remaining.subtrees
    if left and left[0].size == subtree.size and step.work >= _MOST_WORK:
        share_left = math.exp(min(left[0].log_models() - subtree.log_models(), 0.0))
        weight, left = weight / max(1 - share_left, 1 / len(subtree.state)), left[1:]
    power = min(max(subtree.high - subtree.size - 3, 1), _STEEPEST)
    return weight, [
        Sample(s, weight, guess(s) or math.comb(place + power, power))
        for place, s in enumerate(left)
    ]


def enumeration_seconds(subtrees: list[Subtree]) -> float:
    """At a nanosecond for each model. It stands in where there has been no time for a sample."""
    return 1e-9 * sum(math.exp(min(subtree.log_models(), _LARGEST_LOG)) for subtree in subtrees)


def remaining_work(
    subtrees: list[Subtree], explorer: Explorer, pool: Pool, budget: float, thorough: bool = False,
    seconds: float = SECONDS,
) -> float:  # fmt: skip
    incumbents, rng = explorer.incumbents(pool.for_task()), np.random.default_rng(0)
    allowance, began, taken = Allowance(_MOST_WORK, sys.maxsize, never_pause), running_time(), 0
    deepest = max((subtree.high for subtree in subtrees), default=0)
    count = int(np.clip(budget / _SAMPLE_WORK / (deepest + 1), *_SAMPLES))
    count = most = max(count, _THOROUGH * thorough)
    total, level, whole = 0.0, 0, subtrees
    samples: list[Sample] = []
    growth: list[float] = []  # the work at each level
    while level <= deepest:
        # There is no guess at the open subtrees' own sizes, so they are drawn apart.
        given = [Sample(subtree, 1.0, 1.0) for subtree in subtrees if subtree.size == level]
        here = [sample for sample in samples if sample.subtree.size <= level]
        samples = [sample for sample in samples if sample.subtree.size > level]
        work, spent = 0.0, running_time() - began
        if taken >= _THOROUGH:
            affordable = (seconds - spent) / (spent + 1e-9) * taken / (deepest + 1 - level)
            count = int(np.clip(affordable, _SAMPLES[0], most))
        for sample in _draw(given, count, rng) + _draw(here, count, rng):
            if running_time() > began + seconds:
                return total + _extrapolate(growth, deepest - level, whole)
            step = explorer.sample(sample.subtree, incumbents, allowance)
            weight, children = _children(sample, step, lambda child: explorer.guess(child, pool))
            work, samples, taken = work + weight * step.work, samples + children, taken + 1
        total, growth = total + work, [*growth, work] if work else growth
        subtrees = [subtree for subtree in subtrees if subtree.size > level]
        level += all(sample.subtree.size > level for sample in samples)
    return total


def _extrapolate(levels: list[float], more: int, subtrees: list[Subtree]) -> float:
    if len(levels) < 2:
        return 1e9 * enumeration_seconds(subtrees)
    rate = max(math.log(levels[-1] / levels[0]) / (len(levels) - 1), 0.0)
    return levels[-1] * math.exp(min(rate * max(more - 2, 1), _LARGEST_LOG - math.log(levels[-1])))
