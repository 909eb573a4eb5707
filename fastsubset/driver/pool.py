"""The best models so far, and what a new one must achieve to join them.

A model scores ``objective * scale[df] + price[df]``, where ``df`` counts its independent
columns. `solve` keeps one list and scores by the objective; `select` and `near_best` keep one list
and score by a criterion; `path` keeps a list for each size.

Each list has a *bar*, the score that a new model must be below. That is the score of its worst
model once it is full. A list may also have a *window*, which puts the bar at a fixed distance above
its best model. The search sees only `cutoff`. It takes the bar as if the objective behind it were
lower by the fraction ``gap``, and solves for the objective at which a new model would score that.

A list is not sorted. A heap knows its worst model, and a hash table tells whether it has a model
already. So the time of an insertion hardly depends on the list's length.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..compiler.jit import Floats, Ints, Record, inline, kernel, record, step
from ..linalg.bit_sets import add_member, comes_before, tag

# One model. It stays in its place until a better one takes that over.
ENTRY = record(
    score=float,
    objective=float,
    key=int,  # the same for models that count as one
    df=np.int32,
    size=np.int32,  # the number of its groups
    next=np.int32,  # the place of the next model in its bucket, plus 1; or 0
    is_new=np.int32,  # whether it has arrived or changed since the pool was copied
)
# The state of one list.
TOP = record(
    count=int,  # of its models
    best=int,  # the place of the best
    bar=float,
    scaled=float,  # the part of the bar that is in proportion to an objective
    price=float,  # and the rest
)

_TIE = 1e-8  # models of one key whose objectives differ by a smaller fraction are the same
_PER_BUCKET = 4  # models in a full list; a larger table would slow a short search
_MOST_COPIED = 1024  # of a longer list, a task is given only the best model and the bar


class Window(NamedTuple):
    """A bar of ``best.objective * scale * factor + price + addend``."""

    factor: float
    addend: float
    error: float = 0.0  # the fraction by which the objective of any model but the best may be low


NO_WINDOW = Window(factor=1.0, addend=math.inf)


class Found(NamedTuple):
    """Some models of a pool, in the form that `merge` takes. Each array has a row for each."""

    rows: Ints  # the number of its list
    entries: np.ndarray
    members: Ints
    stand_ins: Ints


class Pool(NamedTuple):
    """Lists of models. The first six arrays have a row for each list."""

    tops: np.ndarray
    entries: np.ndarray  # the places before the list's count are in use
    members: Ints  # for each place, its groups as a set of bits
    stand_ins: Ints
    """For each place, the groups of all the models that it stands for.

    It has no room unless models count as one when they span the same space.
    """
    heap: np.ndarray  # the places in use, with the worst model's first
    buckets: np.ndarray  # by the low bits of a key, the place of a model plus 1; or 0
    offered: np.ndarray  # scratch: an entry
    offered_members: Ints  # and its groups
    lists: Ints  # for each size, the first and the last list that a model of that size joins
    scale: Floats
    price: Floats
    least_scale: Floats
    least_price: Floats
    """The least of each from each ``df`` on, since the search knows only a least ``df``."""
    uniform: bool  # whether every size has the same cutoff at all times
    gap: float  # the relative improvement that is too small to search for
    window: Window
    originals: Ints
    """For each group, the one that it is a copy of, or else itself.

    Exchanging a group for its copy makes no new model.
    """

    @property
    def by_span(self) -> bool:
        """Whether models count as one when they span the same space."""
        return self.stand_ins.shape[2] > 0

    @property
    def best_scores(self) -> Floats:
        """The score of each list's best model; infinity for an empty list."""
        scores = self.entries["score"][np.arange(len(self.tops)), self.tops["best"]]
        return np.where(self.tops["count"] > 0, scores, math.inf)

    def take(self, rows: Ints, places: Ints) -> Found:
        """Copy the models at some places of these lists."""
        lists, length, words = self.members.shape
        flat = rows * length + places  # with one index, NumPy is many times as quick
        return Found(
            rows=rows,
            entries=self.entries.take(flat),
            members=self.members.reshape(-1, words).take(flat, axis=0),
            stand_ins=self.stand_ins.reshape(lists * length, -1).take(flat, axis=0),
        )

    def found(self, only_new: bool = False) -> Found:
        """Copy the models that are not above their bar, or those of them that are new."""
        counts = self.tops["count"]
        entries = self.entries[:, : counts.max()]
        is_wanted = np.arange(entries.shape[1]) < counts[:, None]
        is_wanted &= entries["score"] <= self.tops["bar"][:, None]
        if only_new:
            is_wanted &= entries["is_new"] != 0
        rows, places = is_wanted.nonzero()
        return self.take(rows.copy(), places)

    def for_task(self) -> "Pool":
        """Make a pool that a task may change: with the same bars, and no model that is new."""
        if self.entries.shape[1] <= _MOST_COPIED:
            found = self.found()
        else:
            rows = np.flatnonzero(self.tops["count"])
            found = self.take(rows, self.tops["best"][rows])
        return _refill(*self._plan(found))

    def _plan(self, found: Found) -> tuple[Any, ...]:
        """Return the arguments of `_refill` for a pool like this one, with these models."""
        shared = {name: getattr(self, name) for name in _SHARED}
        return self.tops, self.members.shape, self.by_span, found, shared

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle only the places that are in use."""
        return _refill, self._plan(self.found())


_SHARED = Pool._fields[Pool._fields.index("lists") :]  # what a copy has in common with its pool


def allocate_lists(shape: tuple[int, int, int], by_span: bool) -> dict[str, Any]:
    """Make a pool's own arrays. ``shape`` counts its lists, their places and the words of a set."""
    lists, places, words = shape
    tops = np.zeros(lists, TOP)
    tops["bar"] = math.inf
    tops["scaled"] = math.inf
    return {
        "tops": tops,
        "entries": np.zeros((lists, places), ENTRY),
        "members": np.empty(shape, np.int64),
        "stand_ins": np.empty((lists, places, words if by_span else 0), np.int64),
        "heap": np.empty((lists, places), np.int32),
        "buckets": np.zeros((lists, 1 << (places // _PER_BUCKET).bit_length()), np.int32),
        "offered": np.zeros(1, ENTRY),
        "offered_members": np.empty(words, np.int64),
    }


def _refill(
    tops: np.ndarray, shape: tuple[int, int, int], by_span: bool, found: Found, shared: Any
) -> Pool:
    """Make a pool with these models, none of them new, and with the bars of ``tops``."""
    pool = Pool(**allocate_lists(shape, by_span), **shared)
    merge(pool, found)
    pool.entries["is_new"][:, : pool.tops["count"].max()] = False
    for name in "bar", "scaled", "price":
        pool.tops[name] = tops[name]
    return pool


@inline
def cutoff(pool: Pool, size: int, df: int) -> float:
    """The objective that a model of this size and at least this ``df`` must be below to matter."""
    top = pool.tops[pool.lists[size, 0]]
    score = top.scaled * (1 - pool.gap) + top.price
    return (score - pool.least_price[df]) / pool.least_scale[df]


@kernel
def loosest_cutoff(pool: Pool, low: int, high: int, more_df: int) -> float:
    """The highest `cutoff` for ``low`` to ``high`` groups with ``df`` of ``size + more_df``."""
    loosest = -np.inf
    for size in range(low, high + 1):
        loosest = max(loosest, cutoff(pool, size, size + more_df))
    return loosest


@inline
def may_admit(pool: Pool, size: int, objective: float) -> bool:
    """Whether a model of this size may be good enough for a list, whatever its ``df``."""
    top = pool.tops[pool.lists[size, 0]]
    return objective * pool.least_scale[0] + pool.least_price[0] < top.bar


@inline
def is_runner_up(pool: Pool, objective: float, df: int) -> bool:
    """Whether a model with at least this objective is no better than the first list's best."""
    top = pool.tops[0]
    score = objective * pool.scale[df] + pool.price[df]
    return top.count > 0 and score > pool.entries[0, top.best].score


@step
def key_of(pool: Pool, groups: Ints) -> int:
    """Return the key of a model, which it shares only with those that differ from it by copies."""
    key = 0
    for group in groups:
        key += tag(pool.originals[group])
    return key


@inline
def _bucket(pool: Pool, key: int) -> int:
    return key & (pool.buckets.shape[1] - 1)


@step
def _find(pool: Pool, row: int, model: Record, members: Ints) -> int:
    """Return the place of the model that counts as the same as this one, or -1."""
    place = pool.buckets[row, _bucket(pool, model.key)] - 1
    while place >= 0:
        entry = pool.entries[row, place]
        if entry.key == model.key:
            is_tied = abs(entry.objective - model.objective) <= _TIE * model.objective
            has_same_groups = True
            for word in range(len(members)):
                has_same_groups &= members[word] == pool.members[row, place, word]
            if is_tied or has_same_groups:
                return place
        place = entry.next - 1
    return -1


@step
def _unlink(pool: Pool, row: int, place: int) -> None:
    """Take a model out of its bucket."""
    entries = pool.entries[row]
    bucket = _bucket(pool, entries[place].key)
    earlier = pool.buckets[row, bucket] - 1
    if earlier == place:
        pool.buckets[row, bucket] = entries[place].next
        return
    while entries[earlier].next - 1 != place:
        earlier = entries[earlier].next - 1
    entries[earlier].next = entries[place].next


@step
def _sift(pool: Pool, row: int, position: int) -> None:
    """Move the model at a position of the heap up or down, until none is below a better one."""
    heap = pool.heap[row]
    entries = pool.entries[row]
    count = pool.tops[row].count
    place = heap[position]
    score = entries[place].score
    while position > 0 and entries[heap[(position - 1) // 2]].score < score:
        heap[position] = heap[(position - 1) // 2]
        position = (position - 1) // 2
    while 2 * position + 1 < count:
        child = 2 * position + 1
        if child + 1 < count and entries[heap[child + 1]].score > entries[heap[child]].score:
            child += 1
        if entries[heap[child]].score <= score:
            break
        heap[position] = heap[child]
        position = child
    heap[position] = place


@inline
def _lower_bar(pool: Pool, top: Record, model: Record, factor: float, addend: float) -> None:
    """Lower a list's bar to this distance above a model, unless it is below that already."""
    scaled = model.objective * pool.scale[model.df] * factor
    price = pool.price[model.df] + addend
    bar = model.score if factor == 1 and addend == 0 else scaled + price
    if bar < top.bar:
        top.bar = bar
        top.scaled = scaled
        top.price = price


@step
def _write(pool: Pool, row: int, place: int, position: int, model: Record, members: Ints) -> None:
    """Put a model in a place that has this position in the heap, and bring its list up to date."""
    top = pool.tops[row]
    entries = pool.entries[row]
    entry = entries[place]
    entry.score = model.score
    entry.objective = model.objective
    entry.df = model.df
    entry.size = model.size
    entry.is_new = True
    for word in range(len(members)):
        pool.members[row, place, word] = members[word]
    _sift(pool, row, position)

    if model.score < entries[top.best].score:
        top.best = place
    _lower_bar(pool, top, entries[top.best], pool.window.factor, pool.window.addend)
    if top.count == len(entries):
        _lower_bar(pool, top, entries[pool.heap[row, 0]], 1.0, 0.0)


@step
def _join(pool: Pool, row: int, place: int, model: Record, members: Ints, stand_ins: Ints) -> None:
    """Let the model in a place stand for one more that spans the same space.

    Of the two it keeps the one that is charged less, or else the smaller, or else the earlier. So
    the outcome does not depend on the order in which they are found. For the same reason, one that
    is charged more gives no stand-ins: it may be above the bar, where only chance finds it.
    """
    entry = pool.entries[row, place]
    if model.df > entry.df:
        return
    if model.df < entry.df:
        for word in range(len(stand_ins)):
            pool.stand_ins[row, place, word] = stand_ins[word]
        position = 0
        while pool.heap[row, position] != place:
            position += 1
        _write(pool, row, place, position, model, members)
        return

    entry.is_new = True
    for word in range(len(stand_ins)):
        pool.stand_ins[row, place, word] |= stand_ins[word]
    is_earlier = model.size == entry.size and comes_before(members, pool.members[row, place])
    if model.size < entry.size or is_earlier:
        entry.size = model.size
        for word in range(len(members)):
            pool.members[row, place, word] = members[word]


@step
def _admit(pool: Pool, row: int, model: Record, members: Ints, stand_ins: Ints) -> None:
    """Put a model in a list, if it is good enough and new."""
    top = pool.tops[row]
    if not model.score < top.bar:
        return
    place = _find(pool, row, model, members)
    if place >= 0:
        if len(stand_ins) > 0:
            _join(pool, row, place, model, members, stand_ins)
        return

    if top.count < pool.entries.shape[1]:
        place = top.count
        position = place
        pool.heap[row, position] = place
        top.count += 1
    else:  # the worst model drops out
        position = 0
        place = pool.heap[row, position]
        _unlink(pool, row, place)

    entry = pool.entries[row, place]
    bucket = _bucket(pool, model.key)
    entry.key = model.key
    entry.next = pool.buckets[row, bucket]
    pool.buckets[row, bucket] = place + 1
    for word in range(len(stand_ins)):
        pool.stand_ins[row, place, word] = stand_ins[word]
    _write(pool, row, place, position, model, members)


@step
def insert(pool: Pool, groups: Ints, objective: float, df: int, key: int) -> None:
    """Put a model in each list that it is good enough for."""
    size = len(groups)
    model = pool.offered[0]
    model.score = objective * pool.scale[df] + pool.price[df]
    model.objective = objective
    model.key = key
    model.df = df
    model.size = size

    members = pool.offered_members
    for word in range(len(members)):
        members[word] = 0
    for group in groups:
        add_member(members, group)
    stand_ins = members[: pool.stand_ins.shape[2]]
    for row in range(pool.lists[size, 0], pool.lists[size, 1] + 1):
        _admit(pool, row, model, members, stand_ins)


@kernel
def merge(pool: Pool, found: Found) -> None:
    """Put in a pool the models of another that has the same lists."""
    for i in range(len(found.rows)):
        _admit(pool, found.rows[i], found.entries[i], found.members[i], found.stand_ins[i])


@step
def clear(pool: Pool) -> None:
    """Empty every list."""
    for row in range(len(pool.tops)):
        top = pool.tops[row]
        top.count = 0
        top.best = 0
        top.bar = math.inf
        top.scaled = math.inf
        top.price = 0.0
        for bucket in range(pool.buckets.shape[1]):
            pool.buckets[row, bucket] = 0
