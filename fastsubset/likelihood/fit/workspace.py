"""Room for one fit of a likelihood."""

from typing import NamedTuple

import numpy as np

from ...compiler.jit import Floats, Ints, record, step
from ...compiler.lanes import aligned
from ...linalg.columns import list_columns
from ...linalg.sweep import HEAD
from .design import Design

BLOCK = 512  # rows of the data at a time, so that they stay in the cache while they are reused
TILE = 3  # so many rows and columns of the Hessian fill the registers

# What is kept for each row of the data:
VARIANCE = 0  # of its fitted mean, times its weight
PULL = 1  # weight * (y - mean)
SHARE = 2  # a fitted proportion, or 0 for a count
CURVATURE = 3  # what stands for that variance in the Hessian
RATIO = 4  # of the two
RESIDUAL = 5  # weight * (y - alpha), of the dual point
HELD = 6  # the change of predictor that holds alpha at an end of its range, or 0
LINEAR = 7  # scratch, for a combination of the columns

# `value` is the objective at `coef`, and `gain` what Newton's step promises to take off it. `bound`
# is proven for these columns, and `settled` says that only rounding lies between the two.
# `variance` is the largest of any row, and `ignored` the deviance of the rows that are left out.
_STATE = record(
    value=float, gain=float, bound=float, settled=bool, variance=float, ignored=float, held=int,
    work=float,
)  # fmt: skip


class Fit(NamedTuple):
    """The Hessian and the gradient are of half the objective. `linalg.sweep` lays them out."""

    columns: Ints
    coef: Floats
    trial: Floats
    rows: Floats
    scaled: Floats  # scratch for a tile
    system: Floats
    tableau: Floats
    held_system: Floats  # the same two, without the rows that are held
    held_tableau: Floats
    state: np.ndarray

    @classmethod
    def allocate(cls, design: Design, size: int) -> "Fit":
        vectors, squares = aligned(2, size), aligned(4, HEAD + size, size)
        return cls(
            np.empty(size, np.int64), vectors[0], vectors[1], aligned(LINEAR + 1, len(design.y)),
            aligned(TILE, BLOCK), squares[0], squares[1], squares[2], squares[3],
            np.zeros(1, _STATE),
        )  # fmt: skip


@step
def list_model(design: Design, starts: Ints, groups: Ints, columns: Ints) -> int:
    """As `list_columns`, with any intercept in front."""
    columns[0], first = len(design.X) - 1, int(design.intercept)
    return first + list_columns(starts, groups, columns[first:])
