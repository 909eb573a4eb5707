"""Tabu search: chains of walks (see `walk`), from the best models so far and from random ones.

A `Walker` runs one chain after another, and goes round the sizes. The exact search gives it turns
of its own, and ``method="tabu"`` runs many side by side.

A chain that starts at random and ends at the best model so far is a *repeat*. Many of those are
the sign that little is left to find.
"""

import threading
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..driver.explorer import STEP_WORK, Effort
from ..driver.incumbents import Incumbents
from ..driver.workers import in_threads
from ..linalg.columns import Columns
from ..rules.support import Usage
from ..runtime.clock import SLICE, OutOfTime, Pause
from .context import Context
from .position import Position
from .refitting import descend
from .swap import first_incumbents
from .tableau import whole_gram
from .walk import Chain, advance


class _Length(NamedTuple):
    """How long a chain goes on without progress."""

    patience: int  # the moves of a walk, for each member
    restarts: int


# The first chains at a size are short, to get a fair model soon. All later ones are like the last.
_LENGTHS = (
    _Length(patience=1, restarts=0),
    _Length(patience=4, restarts=1),
    _Length(patience=15, restarts=4),
)
# After those first chains, one in so many starts from an incumbent, and the others at random.
_WARM_START_EVERY = 4
# A warm start is the incumbent of a size at one of these distances, each for two visits in turn.
_WARM_START_OFFSETS = (-1, 1, 0)
_EXTRA_ROOM = 10  # groups that a restart may add, beyond twice the size
_NEARBY = (0, -1, 1, -2, 2, -3, 3)  # a criterion is tried at these distances from its best size
_SEED_RANGE = 2**62  # a seed must fit in the kernel's integers

OBJECTIVE_TOL = 1e-4
"""The relative error of a chain's objective, at worst. Objectives within it count as equal."""
# Single precision may be used while the best model leaves this fraction of the response.
_LEAST_ROUGH_OBJECTIVE = 1e-3

# `method="tabu"` is this many searches, whatever the threads, so that it repeats from its seed.
_SEARCHES = 16
# A search ends after so many repeats for each size, or when its budget is spent. That is `_WORK`,
# or more if all searches together need it to make `_MOVES` moves for each member.
_REPEATS = 2
_WORK = 4e8
_MOVES = 20
# A search asks whether it is done after this much work, plus this fraction of its work so far.
_FIRST_TURN = SLICE / 20
_TURN_GROWTH = 0.25


class Searcher(Protocol):
    """A local search that can be run a little at a time."""

    def run(
        self, incumbents: Incumbents, sizes: Sequence[int], budget: float, pause: Pause
    ) -> Effort:
        """Look for better models of these sizes, and offer them."""


def next_size(
    incumbents: Incumbents, sizes: Sequence[int], visits: Counter[int]
) -> tuple[int, int]:
    """Count a visit to the size that has had fewest; return it, and how many it had before."""
    one_list_for_all_sizes = len(incumbents.pool.entries) == 1
    if one_list_for_all_sizes:  # then only the sizes near that of its best model matter
        best_size = len(incumbents.best(0).groups)
        centre = min(sizes, key=lambda size: abs(size - best_size))
        sizes = [centre + offset for offset in _NEARBY if centre + offset in sizes]
    size = min(sizes, key=lambda size: visits[size])
    earlier_visits = visits[size]
    visits[size] += 1
    return size, earlier_visits


class Tabu:
    """What the searches on one problem share. Each thread has a `Walker` of its own."""

    def __init__(self, data: Columns, incumbents: Incumbents, pause: Pause) -> None:
        best = incumbents.best(incumbents.k)
        self.data = data
        self.G = whole_gram(data, best.objective > _LEAST_ROUGH_OBJECTIVE, pause)


class Walker:
    """The `Searcher` for least squares.

    Unless it ``borrows`` the incumbents as warm starts, its every chain starts at random.
    """

    def __init__(self, tabu: Tabu, seed: Any, borrows: bool = True) -> None:
        self._tabu = tabu
        self._rng = np.random.default_rng(seed)
        self._borrows = borrows
        self._usage = Usage.allocate(tabu.data.rules) if len(tabu.data.rules) else None
        self._visits: Counter[int] = Counter()
        self._room = 0  # the number of groups that `_position` has been allocated for
        self._chain: Chain | None = None  # the one under way
        self._began_at_random = False

    def _begin(self, incumbents: Incumbents, sizes: Sequence[int]) -> Chain:
        """Choose the size, the start and the length of the next chain."""
        data = self._tabu.data
        rng = self._rng
        size, visit = next_size(incumbents, sizes, self._visits)
        room = min(2 * size + _EXTRA_ROOM, data.group_count)
        if room > self._room:
            self._room = room
            self._position = Position.allocate(data, room + 1, self._tabu.G)

        warm_start_is_due = visit < len(_LENGTHS) or visit % _WARM_START_EVERY == 0
        self._began_at_random = not (self._borrows and warm_start_is_due)
        start: Sequence[int]
        if self._began_at_random:
            count = rng.integers(1, room + 1)
            start = rng.integers(data.group_count, size=count).tolist()
        else:
            offset = _WARM_START_OFFSETS[(visit // 2) % len(_WARM_START_OFFSETS)]
            start = incumbents.best(min(size + offset, incumbents.k)).groups

        length = _LENGTHS[min(visit, len(_LENGTHS) - 1)]
        return Chain.begin(
            size=size,
            room=room,
            start=start,
            seed=int(rng.integers(_SEED_RANGE)),
            patience=length.patience * size,
            restarts=length.restarts,
        )

    def run(
        self, incumbents: Incumbents, sizes: Sequence[int], budget: float, pause: Pause
    ) -> Effort:
        """Look for better models of these sizes for about ``budget`` work, and offer them."""
        sizes = [size for size in sizes if 0 < size < self._tabu.data.group_count]
        if not sizes:
            return Effort(budget, 0)

        work = 0.0
        repeats = 0
        while work < budget:
            chain = self._chain
            fresh = chain is None
            if chain is None:
                chain = self._begin(incumbents, sizes)
            best_before = chain.best_groups
            ended = advance(self._position, chain, self._usage, fresh, min(budget - work, SLICE))
            self._chain = None if ended else chain
            work += self._position.fit.state[0]["work"] + STEP_WORK

            if chain.best_groups != best_before and _reaches_cutoff(chain, incumbents):
                incumbents.offer(chain.best_groups)
            if ended and self._began_at_random and _reaches_cutoff(chain, incumbents):
                repeats += 1
            pause()
        return Effort(work, repeats)


def _reaches_cutoff(chain: Chain, incumbents: Incumbents) -> bool:
    """Return whether the chain's best set matches or beats the incumbents of its size."""
    return chain.best_objective < incumbents.cutoff(chain.size, chain.size) * (1 + OBJECTIVE_TOL)


def tabu(context: Context, threads: int) -> None:
    """Run ``method="tabu"`` for least squares."""
    first_incumbents(context)
    shared = Tabu(context.data, context.frontier.incumbents, context.clock.check)
    # The walks know only the signs among the limits, and move one group at a time. So under
    # limits or rules, swaps with exact fits may still improve on them.
    run_walkers(context, partial(Walker, shared), threads, polish=context.data.ruled)


def run_walkers(
    context: Context, make: Callable[[Any, bool], Searcher], threads: int, polish: bool
) -> None:
    """Run independent searches on some threads, and offer what they find.

    ``make`` takes a seed, and whether the search may start from the best models so far. With
    ``polish``, the best model of each size is then improved by swaps with exact fits.
    """
    incumbents = context.frontier.incumbents
    sizes = context.sizes
    copies = [incumbents.copy() for _ in range(max(_SEARCHES, threads))]
    seeds = np.random.default_rng(context.seed).integers(_SEED_RANGE, size=len(copies))
    size_count = len(sizes) if context.frontier.goal.every_size else 1
    work_of_moves = _MOVES * size_count * sizes[-1] ** 2 * len(context.data.A)
    budget = max(_WORK, work_of_moves / _SEARCHES)
    halted = threading.Event()

    def pause(flops: float = 0.0) -> None:
        if halted.is_set():
            raise OutOfTime

    def search(number: int) -> None:
        own = copies[number]
        borrows = number % 2 == 0
        searcher = make(seeds[number], borrows)
        work = 0.0
        repeats = 0  # since the last improvement
        while work < budget and repeats < _REPEATS * size_count and not halted.is_set():
            scores_before = own.pool.best_scores
            effort = searcher.run(own, sizes, _FIRST_TURN + _TURN_GROWTH * work, pause)
            work += effort.work
            if (own.pool.best_scores < scores_before * (1 - OBJECTIVE_TOL)).any():
                repeats = 0
            else:
                repeats += effort.repeats

    searches = [partial(search, number) for number in range(len(copies))]
    try:
        in_threads(searches, threads, context.clock, halted)
    finally:
        for copy in copies:
            incumbents.take_in(copy.findings())

    if polish:
        polished_sizes = sizes if size_count > 1 else [context.k]
        for size in polished_sizes:
            descend(context, incumbents.best(size).groups, size)
