"""The kernel of the tabu search: a chain of walks at one size.

A walk always takes the best move that is not frozen, even uphill. The next one starts from about
half of the chain's best set, and often from many random groups besides. Backward elimination
then cuts those down, and so keeps columns that help only together.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..compiler.jit import Floats, Ints, kernel, optional_step, record, step
from ..compiler.reference import refer
from ..rules.support import Usage, take
from .moves import (
    Position,
    best_single_move,
    best_swap,
    empty,
    list_inside,
    lock,
    objective,
    toggle,
)

# A group that has left stays out for 3 moves and up to this many more, and one that has entered
# stays in for up to this share of the size. Anything near these does about as well.
_STAY_OUT = 18
_STAY_IN = 0.4
_KEPT = 40, 30  # the least percentage of the best set that a restart keeps, and its range
_PROGRESS = 1e-5  # a smaller relative gain may be rounding, and does not prolong a walk
_THIS_WALK, _BEST, _PENDING = range(3)

_STATE = record(
    seed=int,
    size=int,
    patience=int,  # a walk ends after so many moves without progress
    restarts=int,  # and the chain after so many walks
    moves_left=int,
    walks_left=int,
)


class Chain(NamedTuple):
    sets: Ints  # the best of this walk, the best of all, and the groups that a restart is adding
    counts: Ints
    values: Floats
    state: np.ndarray

    @classmethod
    def begin(cls, size: int, room: int, start: Sequence[int], *settings: int) -> "Chain":
        """``settings`` are the seed, the patience and the restarts."""
        seed, patience, restarts = settings
        sets, counts = np.zeros((3, room + 1), np.int64), np.zeros(3, np.int64)
        counts[_PENDING] = count = min(len(start), room)
        sets[_PENDING, :count] = start[:count]
        state = np.array([(seed, size, patience, restarts, patience, restarts)], _STATE)
        return cls(sets, counts, np.full(2, math.inf), state)

    @property
    def best(self) -> tuple[float, tuple[int, ...]]:
        return self.values[_BEST], tuple(self.sets[_BEST, : self.counts[_BEST]].tolist())


@step
def _draw(chain: Chain, count: int) -> int:
    """A random integer below ``count``, by Knuth's linear congruence."""
    state = chain.state[0]
    state.seed = state.seed * 6364136223846793005 + 1442695040888963407
    return (state.seed >> 33 & 0x7FFFFFFF) * count >> 31


@step
def _note_progress(at: Position, chain: Chain) -> None:
    state, value = chain.state[0], max(objective(at), 0.0)
    for which in range(_BEST + 1):
        if value < chain.values[which] * (1 - _PROGRESS) and at.state[0].size <= state.size:
            chain.values[which], chain.counts[which] = value, list_inside(at, chain.sets[which])
            state.moves_left = state.patience
            state.walks_left = state.restarts if which == _BEST else state.walks_left


@step
def _restart(at: Position, chain: Chain) -> None:
    state, pending = chain.state[0], chain.sets[_PENDING]
    count, kept = 0, _KEPT[0] + _draw(chain, _KEPT[1])
    for group in chain.sets[_BEST, : chain.counts[_BEST]]:
        pending[count] = group
        count += _draw(chain, 100) < kept
    for _ in range(_draw(chain, 2) * _draw(chain, len(pending) - count)):
        pending[count] = _draw(chain, len(at.inside) - 1)
        count += 1
    empty(at)
    chain.values[_THIS_WALK], chain.counts[_PENDING] = math.inf, count
    state.moves_left, state.walks_left = state.patience, state.walks_left - 1


@step
def _flip(at: Position, chain: Chain, group: int) -> bool:
    """Return whether there was a group to flip."""
    if group >= 0:
        stay_in = 1 + _draw(chain, int(_STAY_IN * chain.state[0].size) + 1)
        toggle(at, group, 3 + _draw(chain, _STAY_OUT) if at.inside[group] else stay_in)
    return group >= 0


@optional_step
def _admit(at: Position, chain: Chain, group: int, usage: Usage | None) -> None:
    """Put a group in, with all that it requires, if the rules and the room allow."""
    if usage is None:
        toggle(at, group, 0)
    else:
        count = list_inside(at, at.locked)
        at.locked[count] = group
        size = take(usage, at.locked[: count + 1])
        for place in range(count, size if size < chain.sets.shape[1] else 0):
            toggle(at, usage.groups[place], 0)


@step
def _move(at: Position, chain: Chain) -> None:
    """Swap two single columns; or step to the next size, from which the walk comes back."""
    leaving = entering = -1
    plain = len(at.inside) + at.data.starts[0] > len(at.group_of) and not at.data.ruled
    if plain or _draw(chain, 2):
        leaving, entering = best_swap(at)
    if leaving >= 0:
        _flip(at, chain, at.group_of[leaving])
        _flip(at, chain, at.group_of[entering])
    else:
        _flip(at, chain, best_single_move(at, _draw(chain, 2) > 0))


@kernel
def advance(
    position: Position, whole: Chain, usage: Usage | None, fresh: bool, budget: float
) -> bool:
    """Carry on for some work; return whether the chain has ended."""
    at, chain = refer(position), refer(whole)
    state, now, counters = chain.state[0], at.state[0], at.fit.state[0]
    counters.work = 0.0
    if fresh:
        empty(at)
    while counters.work < budget:
        now.time += 1
        lock(at, usage)
        if chain.counts[_PENDING]:
            chain.counts[_PENDING] -= 1
            group = chain.sets[_PENDING, chain.counts[_PENDING]]
            if not at.inside[group]:
                _admit(at, chain, group, usage)
        elif now.size == state.size or not _flip(
            at, chain, best_single_move(at, now.size < state.size)
        ):
            _note_progress(at, chain)
            state.moves_left -= 1
            if state.moves_left > 0:
                _move(at, chain)
            elif state.walks_left > 0:
                _restart(at, chain)
            else:
                return True
    return False
