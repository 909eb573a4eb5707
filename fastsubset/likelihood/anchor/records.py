"""Room for the anchors of one stack. A node's anchor is kept on the level that made it.

An anchor's columns are known by their *places* in its fit. They are scaled so that the Hessian has
a unit diagonal, and so are its coefficients.
"""

from typing import NamedTuple

import numpy as np

from ...compiler.jit import Floats, Ints, Singles, record
from ...compiler.lanes import WIDTH, aligned
from ..fit.design import NONE

BLOCK_VECTORS = 4  # the leverages of so many vectors of rows are found together
_ROW_SLOTS = 4  # an anchor that lies so many levels above a new one loses its rows

_ANCHOR = record(
    count=int,  # of its columns
    is_unsettled=bool,  # whether its fit was taken for a minimum, but proved to be far from one
    remainders=int,  # so many of the first columns are remainders
    proves=bool,  # if not, it only steers the search
    value=float,  # at most the objective of the fit, without the rows that are ignored
    ignored=float,  # at least the deviance of those, where rows are coupled
    gain=float,  # G
    error=float,  # at least the length by which rounding has moved the minimum
    size=float,  # the squared length of the minimum, which sets the rounding of a distance
    precision=float,  # at least the norm of the rounding error of the Hessian and its sweeps
    rounding=float,  # and at least its relative error in any direction
    # The most that any row goes of the way to an end of its range:
    first_reach=float,  # on the step from the fit to the minimum
    reach=float,  # on any step of length 1
)
_SLOT = record(
    level=int,  # of the anchor whose rows it holds
    typical=float,  # the mean squared reach of a row
)


class RowSlots(NamedTuple):
    """The vectors over the rows. Only a few anchors have them at a time, to save memory."""

    slots: np.ndarray
    leverage: Singles  # of a row with a curvature of 1, times `unit`
    damping: Singles
    variance: Singles  # over `unit`
    proportion: Singles
    from_minimum: Singles  # minus the combination of the columns there
    of_step: Singles  # the combination of the step from the fit to there
    remainders: Singles  # for each slot, the anchor's remainder columns
    memory: Floats  # for each slot, that of a family whose rows are coupled
    unit: Floats  # for each slot, the objective of its fit

    @classmethod
    def allocate(cls, levels: int, rows: int, remainders: int, memory: int) -> "RowSlots":
        count = min(levels, _ROW_SLOTS)
        slots = np.zeros(count, _SLOT)
        slots["level"] = NONE
        slots["typical"] = np.inf
        vectors = aligned(6, count, rows, dtype=np.float32)
        return cls(
            slots=slots,
            leverage=vectors[0],
            damping=vectors[1],
            variance=vectors[2],
            proportion=vectors[3],
            from_minimum=vectors[4],
            of_step=vectors[5],
            remainders=aligned(count, remainders, rows, dtype=np.float32),
            memory=aligned(count, memory * rows),
            unit=np.ones(count),
        )


class Anchors(NamedTuple):
    """The anchor of each level. Its matrices are those of `node.updates`."""

    anchors: np.ndarray
    places: Ints  # of each of its columns
    # For each place:
    columns: Ints
    groups: Ints  # `NONE` for a column that is always in
    is_single: Floats  # 1 for a column that is a group by itself, else 0
    hidden: Floats  # its part of its group's hidden cost
    scale: Floats  # a coefficient of the anchor, times this, is one of the design
    fitted: Floats  # the coefficients of its fit
    step: Floats  # from there to its minimum
    minimum: Floats
    gradient: Floats
    penalty: Floats
    # Its tangents; see `tangents`:
    slopes: Floats
    heights: Floats
    rows: RowSlots
    # Scratch:
    order: Ints  # the places, in the order in which they were swept
    whitening: Singles  # row `k` makes the column in `order[k]` orthonormal to those before it
    ends: Singles  # minus the minimum, and the step; in that order too
    block: Singles  # some rows of the columns, in that order
    changes: Singles  # of the predictors
    listed: Ints
    coef: Floats
    vectors: Floats  # two, by place

    @classmethod
    def allocate(
        cls, levels: int, size: int, width: int, rows: int, remainders: int, memory: int
    ) -> "Anchors":
        by_place = aligned(8, levels, size)
        return cls(
            anchors=np.zeros(levels, _ANCHOR),
            places=np.zeros((levels, width), np.int64),
            columns=np.empty((levels, size), np.int64),
            groups=np.empty((levels, size), np.int64),
            is_single=by_place[0],
            hidden=by_place[1],
            scale=by_place[2],
            fitted=by_place[3],
            minimum=by_place[4],
            gradient=by_place[5],
            step=by_place[6],
            penalty=by_place[7],
            slopes=np.zeros((levels, WIDTH)),
            heights=np.zeros((levels, WIDTH)),
            rows=RowSlots.allocate(levels, rows, remainders, memory),
            order=np.empty(size, np.int64),
            whitening=aligned(size + 1, size + 1, dtype=np.float32),
            ends=aligned(2, size + 1, dtype=np.float32),
            block=aligned(size + 1, BLOCK_VECTORS * WIDTH, dtype=np.float32),
            changes=aligned(rows, dtype=np.float32),
            listed=np.empty(size, np.int64),
            coef=aligned(size),
            vectors=aligned(2, size),
        )
