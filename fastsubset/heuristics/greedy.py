"""Forward selection, swaps and backward elimination, on rank-one updates."""

from collections.abc import Sequence

import numpy as np

from ..clock import SLICE
from ..kernels.backward import eliminate, invert_row
from ..kernels.greedy import Basis, improve
from ..kernels.jit import Ints
from . import refitting
from .brief import Brief

_NOTHING = np.empty(0, np.int64)
# The first slice runs whatever the limit, and is long enough to give most problems a model.
_FIRST_SLICE = 8 * SLICE


def members(basis: Basis) -> Ints:
    return basis.support[: basis.state[0]["size"]]


def climb(brief: Brief, k: int, start: Ints = _NOTHING, swap: bool = False) -> Basis:
    """Grow a support to ``k`` columns, then swap if asked. If stopped, offer what there is."""
    data, budget = brief.free.data, _FIRST_SLICE
    basis = Basis.allocate(data, max(k, len(start)))
    try:
        while not improve(data, basis, start, k, swap, budget):
            brief.clock.check()
            budget = SLICE
    except BaseException:
        brief.offer_columns(members(basis)[: brief.k])
        raise
    return basis


def _offer_prefixes(brief: Brief, basis: Basis) -> None:
    """Offer the first so many columns for each size, skipping those that have no chance."""
    support = members(basis)[: brief.k]
    brief.offer_columns(support)
    if len(brief.sizes) > 1:
        gains = basis.U[: len(basis.support), -1][: len(members(basis))] ** 2
        objectives = basis.length[-1] + np.cumsum(gains[::-1])[::-1]
        sizes = range(len(support))
        promise = [objectives[size] / max(brief.cutoff(size, size), 1e-300) for size in sizes]
        for size in sorted(sizes, key=promise.__getitem__):
            if objectives[size] < brief.cutoff(size, size):
                brief.offer_columns(support[:size])
                _pause_if_dear(brief, size)


def _pause_if_dear(brief: Brief, size: int) -> None:
    if size * size * brief.data.A.shape[1] > SLICE / 20:
        brief.clock.check()


def forward(brief: Brief) -> None:
    _offer_prefixes(brief, climb(brief, brief.k))


def swap(brief: Brief) -> None:
    """Start from the warm start if there is one, else from forward selection."""
    if brief.start is not None and len(brief.sizes) == 1:
        start = prune(brief, climb(brief, 0, brief.to_columns(brief.start)), [brief.k])
        brief.offer_columns(members(climb(brief, brief.k, start, swap=True)))
        return
    if len(brief.sizes) == 1:
        brief.offer_columns(members(climb(brief, brief.k, swap=True)))
        return
    basis = climb(brief, brief.k)
    _offer_prefixes(brief, basis)
    for size in brief.sizes:
        brief.offer_columns(members(climb(brief, size, members(basis)[:size], swap=True)))
        brief.clock.check()


def prune(brief: Brief, basis: Basis, sizes: Sequence[int]) -> Ints:
    """Drop the cheapest column until the least of ``sizes`` is reached, offering each of them."""
    support = members(basis).copy()
    W = np.empty((len(support) + 1, len(support)))
    for row in reversed(range(len(support))):
        invert_row(basis, W, row)
        _pause_if_dear(brief, len(support))
    for size in range(len(support), min(sizes[0], len(support)) - 1, -1):
        if size <= sizes[-1]:
            brief.offer_columns(support[:size])
        if size > sizes[0]:
            eliminate(W, support, size)
            _pause_if_dear(brief, size)
    return support[: sizes[0]]


def backward(brief: Brief) -> None:
    """With more columns than their rank, it starts from the basis that forward selection picks."""
    data = brief.free.data
    p, rows = len(data.A) - 1, data.A.shape[1]
    basis = climb(brief, p if data.penalty.any() else min(p, rows))
    try:
        prune(brief, basis, brief.sizes)
    except BaseException:
        brief.offer_columns(members(basis)[: brief.k])
        raise


def polish(brief: Brief, groups: Sequence[int]) -> None:
    """See whether swaps improve a model."""
    if brief.plain and len(groups) > 1:
        brief.offer_columns(members(climb(brief, len(groups), brief.to_columns(groups), True)))


def first_incumbents(brief: Brief) -> None:
    """Good models for an exact search to start from."""
    if not brief.plain:
        refitting.forward(brief)
    elif len(brief.sizes) > 1:
        forward(brief)
    else:
        brief.offer_columns(members(climb(brief, brief.k, swap=True)))
