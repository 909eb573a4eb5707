"""Tabu search: chains of walks (see `walk`), from the best models so far and from random ones.

A chain that starts at random and ends at the best model so far is a *repeat*. Many of those are
the sign that little is left to find.
"""

import threading
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Protocol

import numpy as np

from ..driver.explorer import STEP_WORK, Effort
from ..driver.incumbents import Incumbents
from ..driver.workers import in_threads
from ..linalg.columns import Columns
from ..rules.support import Usage
from ..runtime.clock import SLICE, OutOfTime, Pause
from .context import Context
from .moves import Position
from .refitting import descend
from .swap import first_incumbents
from .tableau import whole_gram
from .walk import Chain, advance

# The first chains at a size are short, to get a fair model soon. These are a walk's patience, in
# moves for each member, and the number of restarts.
_EFFORTS = (1, 0), (4, 1), (15, 4)
_SPARE_ROOM = 10  # groups that a restart may add, beyond twice the size
_NEARBY = 0, -1, 1, -2, 2, -3, 3  # a criterion is tried at these distances from its best size
SAME = 1e-4  # the relative error of a chain's objective, at worst
# Single precision may be used while the best model leaves this share of the response.
_ROUGH = 1e-3
# `method="tabu"` is this many searches, whatever the threads, so that it repeats from its seed.
# Each ends after so many repeats for each size, or so much work, or so many moves for each member.
_SEARCHES = 16
_REPEATS = 2
_WORK = 4e8
_MOVES = 20


class Searcher(Protocol):
    def run(
        self, incumbents: Incumbents, sizes: Sequence[int], budget: float, pause: Pause
    ) -> Effort:
        """Look for better models of these sizes, and offer them."""


def next_size(
    incumbents: Incumbents, sizes: Sequence[int], visits: Counter[int]
) -> tuple[int, int]:
    """Count a visit to the size that has had fewest; return it, and how many it had."""
    if len(incumbents.pool.entries) == 1:  # one list serves all, so only those near its best matter
        best = min(sizes, key=lambda size: abs(size - len(incumbents.ranking(0, 1)[0].groups)))
        sizes = [best + step for step in _NEARBY if best + step in sizes]
    size = min(sizes, key=visits.__getitem__)
    visits[size] += 1
    return size, visits[size] - 1


class Tabu:
    """What the searches on one problem share. Each thread has a `Walker` of its own."""

    def __init__(self, data: Columns, incumbents: Incumbents, pause: Pause) -> None:
        self.data = data
        self.G = whole_gram(data, incumbents.ranking(incumbents.k, 1)[0].objective > _ROUGH, pause)


class Walker:
    def __init__(self, tabu: Tabu, seed: Any, borrows: bool = True) -> None:
        """Unless it ``borrows``, every chain starts at random."""
        self._tabu, self._rng, self._borrows = tabu, np.random.default_rng(seed), borrows
        self._visits: Counter[int] = Counter()
        self._room, self._at_random = 0, False
        self._chain: Chain | None = None
        self._usage = Usage.allocate(tabu.data.rules) if len(tabu.data.rules) else None

    def _begin(self, incumbents: Incumbents, sizes: Sequence[int]) -> Chain:
        data, rng = self._tabu.data, self._rng
        size, visit = next_size(incumbents, sizes, self._visits)
        if (room := min(2 * size + _SPARE_ROOM, data.group_count)) > self._room:
            self._room, self._position = room, Position.allocate(data, room + 1, self._tabu.G)
        neighbour = min(size + (-1, 1, 0)[visit // 2 % 3], incumbents.k)
        start: Any = incumbents.ranking(neighbour, 1)[0].groups
        self._at_random = not self._borrows or (visit >= len(_EFFORTS) and visit % 4 > 0)
        if self._at_random:
            start = rng.integers(data.group_count, size=rng.integers(1, room + 1))
        patience, restarts = _EFFORTS[min(visit, len(_EFFORTS) - 1)]
        return Chain.begin(size, room, start, int(rng.integers(2**62)), patience * size, restarts)

    def run(
        self, incumbents: Incumbents, sizes: Sequence[int], budget: float, pause: Pause
    ) -> Effort:
        work, repeats = 0.0, 0
        sizes = [size for size in sizes if 0 < size < self._tabu.data.group_count]
        while work < budget and sizes:
            fresh, chain = self._chain is None, self._chain or self._begin(incumbents, sizes)
            before, size = chain.best[1], chain.state[0]["size"]
            ended = advance(self._position, chain, self._usage, fresh, min(budget - work, SLICE))
            self._chain, (value, groups) = None if ended else chain, chain.best
            work += self._position.fit.state[0]["work"] + STEP_WORK
            if groups != before and value < incumbents.cutoff(size, size) * (1 + SAME):
                incumbents.offer(groups)
            if ended and self._at_random:
                repeats += value < incumbents.cutoff(size, size) * (1 + SAME)
            pause()
        return Effort(work if sizes else budget, repeats)


def tabu(context: Context, threads: int) -> None:
    first_incumbents(context)
    shared = Tabu(context.data, context.frontier.incumbents, context.clock.check)
    # The walks know only the signs among the limits, and move one group at a time.
    run_walkers(context, partial(Walker, shared), threads, polish=context.data.ruled)


def run_walkers(
    context: Context, make: Callable[[Any, bool], Searcher], threads: int, polish: bool
) -> None:
    """``make`` takes a seed, and whether the search may start from the best models so far."""
    data, incumbents, sizes = context.data, context.frontier.incumbents, context.sizes
    halted = threading.Event()
    copies = [incumbents.copy() for _ in range(max(_SEARCHES, threads))]
    seeds = np.random.default_rng(context.seed).integers(2**62, size=len(copies))
    counted = len(sizes) if context.frontier.goal.every_size else 1
    budget = max(_WORK, _MOVES * counted * sizes[-1] ** 2 * len(data.A) / _SEARCHES)

    def pause(flops: float = 0.0) -> None:
        if halted.is_set():
            raise OutOfTime

    def search(number: int) -> None:
        own, work, repeats = copies[number], 0.0, 0
        walker = make(seeds[number], number % 2 == 0)
        while work < budget and repeats < _REPEATS * counted and not halted.is_set():
            best = own.pool.entries["score"].copy()
            effort = walker.run(own, sizes, SLICE / 20 + work / 4, pause)
            improved = (own.pool.entries["score"] < best * (1 - SAME)).any()
            work, repeats = work + effort.work, 0 if improved else repeats + effort.repeats

    try:
        in_threads([partial(search, n) for n in range(len(copies))], threads, context.clock, halted)
    finally:
        for copy in copies:
            for groups in copy.models(since=incumbents.pool):
                incumbents.offer(groups)
    if polish:
        for size in sizes if counted > 1 else [context.k]:
            descend(context, incumbents.ranking(size, 1)[0].groups, size)
