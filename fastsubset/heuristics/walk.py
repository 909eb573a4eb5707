"""The kernel of the tabu search: a chain of walks at one size.

A walk always takes the best move that is not frozen, even uphill. It ends after some moves without
progress. The next walk starts from about half of the chain's best set, and often from many random
groups besides. Backward elimination then cuts those down, and so keeps columns that help only
together. The chain ends after some walks that do not improve its best set.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..compiler.jit import Floats, Ints, kernel, optional_step, record, step
from ..compiler.reference import refer
from ..rules.support import Usage, take
from .moves import best_single_move, best_swap
from .position import Position, empty, list_inside, lock, objective, toggle

# A group that has left stays out for a random number of moves, from the least and over the range.
# One that has entered stays in for up to this fraction of the size. Anything near these does
# about as well.
_LEAST_STAY_OUT = 3
_STAY_OUT_RANGE = 18
_STAY_IN_FRACTION = 0.4
# A restart keeps a random percentage of the best set, from the least and over the range.
_LEAST_KEPT = 40
_KEPT_RANGE = 30
_PROGRESS = 1e-5  # a smaller relative gain may be rounding, and does not prolong a walk

# Knuth's linear congruential generator, modulo 2**64.
_MULTIPLIER = 6364136223846793005
_INCREMENT = 1442695040888963407

# The rows of `Chain.sets`.
_WALK_BEST = 0  # the best set of this walk
_CHAIN_BEST = 1  # the best set of all its walks
_PENDING = 2  # the groups that a new walk has yet to put in

_STATE = record(
    seed=int,
    size=int,  # of the sets that it looks for
    patience=int,  # a walk ends after so many moves without progress
    restarts=int,  # and the chain after so many walks without progress
    moves_left=int,
    walks_left=int,
)


class Chain(NamedTuple):
    """The state of a chain of walks, apart from its position."""

    sets: Ints
    counts: Ints  # the number of groups in each row of `sets`
    objectives: Floats  # of the two best sets
    state: np.ndarray

    @classmethod
    def begin(
        cls, *, size: int, room: int, start: Sequence[int], seed: int, patience: int, restarts: int
    ) -> "Chain":
        """Make a chain that starts from the groups ``start``, and holds at most ``room`` groups."""
        count = min(len(start), room)
        sets = np.zeros((3, room + 1), np.int64)
        sets[_PENDING, :count] = start[:count]
        counts = np.zeros(3, np.int64)
        counts[_PENDING] = count

        state = np.zeros(1, _STATE)
        state["seed"] = seed
        state["size"] = size
        state["patience"] = patience
        state["restarts"] = restarts
        state["moves_left"] = patience
        state["walks_left"] = restarts
        return cls(sets=sets, counts=counts, objectives=np.full(2, math.inf), state=state)

    @property
    def size(self) -> int:
        """The size of the sets that the chain looks for."""
        return self.state[0]["size"]

    @property
    def best_groups(self) -> tuple[int, ...]:
        """The best set that the chain has met."""
        return tuple(self.sets[_CHAIN_BEST, : self.counts[_CHAIN_BEST]].tolist())

    @property
    def best_objective(self) -> float:
        """The objective of that set, as the tableau had it."""
        return self.objectives[_CHAIN_BEST]


@step
def _draw(chain: Chain, count: int) -> int:
    """Return a random integer below ``count``."""
    state = chain.state[0]
    state.seed = state.seed * _MULTIPLIER + _INCREMENT
    top_bits = (state.seed >> 33) & 0x7FFFFFFF  # the highest 31, which are the most random
    return (top_bits * count) >> 31


@step
def _note_progress(at: Position, chain: Chain) -> None:
    """Keep the set if it is the best of the walk or of the chain, and prolong that one."""
    state = chain.state[0]
    if at.state[0].size > state.size:
        return
    reached = max(objective(at), 0.0)
    for row in range(_WALK_BEST, _CHAIN_BEST + 1):
        if reached < chain.objectives[row] * (1 - _PROGRESS):
            chain.objectives[row] = reached
            chain.counts[row] = list_inside(at, chain.sets[row])
            state.moves_left = state.patience
            if row == _CHAIN_BEST:
                state.walks_left = state.restarts


@step
def _restart(at: Position, chain: Chain) -> None:
    """Begin a new walk, from a part of the best set and, half of the time, some random groups."""
    pending = chain.sets[_PENDING]
    count = 0
    percent_kept = _LEAST_KEPT + _draw(chain, _KEPT_RANGE)
    for group in chain.sets[_CHAIN_BEST, : chain.counts[_CHAIN_BEST]]:
        if _draw(chain, 100) < percent_kept:
            pending[count] = group
            count += 1

    adds_random_groups = _draw(chain, 2) == 1
    random_count = _draw(chain, len(pending) - count)
    if adds_random_groups:
        for _ in range(random_count):
            pending[count] = _draw(chain, len(at.inside) - 1)
            count += 1

    empty(at)
    chain.counts[_PENDING] = count
    chain.objectives[_WALK_BEST] = math.inf
    state = chain.state[0]
    state.moves_left = state.patience
    state.walks_left -= 1


@step
def _flip(at: Position, chain: Chain, group: int) -> None:
    """Put a group in or take it out, and freeze it for a random number of moves."""
    stay = 1 + _draw(chain, int(_STAY_IN_FRACTION * chain.state[0].size) + 1)
    if at.inside[group]:
        stay = _LEAST_STAY_OUT + _draw(chain, _STAY_OUT_RANGE)
    toggle(at, group, stay)


@optional_step
def _admit(at: Position, chain: Chain, group: int, usage: Usage | None) -> None:
    """Put a group in, with all that it requires, if the rules and the room allow."""
    if usage is None:
        toggle(at, group, 0)
    else:
        wanted = at.locked  # scratch, since `lock` fills it again before the next move
        count = list_inside(at, wanted)
        wanted[count] = group
        size = take(usage, wanted[: count + 1])
        if count < size < chain.sets.shape[1]:
            for place in range(count, size):
                toggle(at, usage.groups[place], 0)


@step
def _move(at: Position, chain: Chain) -> None:
    """Swap two single columns; or step to the next size, from which the walk comes back.

    Swaps alone will do unless there are groups, limits or rules. Then a coin decides.
    """
    group_count = len(at.inside) - 1
    free_columns = len(at.group_of) - at.data.starts[0]
    swaps_suffice = group_count == free_columns and not at.data.ruled
    if swaps_suffice or _draw(chain, 2) == 1:
        leaving, entering = best_swap(at)
        if leaving >= 0:
            _flip(at, chain, at.group_of[leaving])
            _flip(at, chain, at.group_of[entering])
            return

    adding = _draw(chain, 2) == 1
    group = best_single_move(at, adding)
    if group >= 0:
        _flip(at, chain, group)


@kernel
def advance(
    position: Position, whole_chain: Chain, usage: Usage | None, fresh: bool, budget: float
) -> bool:
    """Carry a chain on for ``budget`` work, and return whether it has ended.

    ``fresh`` says that the chain is new, so that the position is still that of another.
    """
    at = refer(position)
    chain = refer(whole_chain)
    state = chain.state[0]
    current = at.state[0]
    counters = at.fit.state[0]
    counters.work = 0.0
    if fresh:
        empty(at)
    while counters.work < budget:
        current.time += 1
        lock(at, usage)

        # A new walk first puts in the groups that it starts from.
        if chain.counts[_PENDING] > 0:
            chain.counts[_PENDING] -= 1
            group = chain.sets[_PENDING, chain.counts[_PENDING]]
            if not at.inside[group]:
                _admit(at, chain, group, usage)
            continue

        # A set of another size heads for the chain's size, unless every such move is locked.
        if current.size != state.size:
            group = best_single_move(at, current.size < state.size)
            if group >= 0:
                _flip(at, chain, group)
                continue

        _note_progress(at, chain)
        state.moves_left -= 1
        if state.moves_left > 0:
            _move(at, chain)
        elif state.walks_left > 0:
            _restart(at, chain)
        else:
            return True
    return False
