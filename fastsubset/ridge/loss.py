"""A problem of any family, as this tree sees it.

The objective is the family's deviance at the predictors ``coef @ X``, plus
``sum(penalty * coef**2)``. Under the weights, no column is longer than 1.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..compiler import lanes
from ..compiler.jit import Floats, Singles, kernel, late_kernel
from ..compiler.lanes import WIDTH, aligned, load, narrow, spread, store
from ..compiler.late import Binding
from ..families.base import Passes
from ..families.rows import NoRecord, Rows
from ..linalg.columns import HIGH, LOW, Columns

NONE = -1  # in the place of a column, a group or a size
_EVALUATION_WORK = 3  # multiplications for each row


class Loss(NamedTuple):
    """The data of a problem. It holds no addresses, so it can go to another process.

    Its rows are padded with rows of no weight.
    """

    bind: Callable[[Rows], Passes]  # gives a thread the family's kernels
    is_quadratic: bool
    X: Floats  # a column of `Columns` in each row, before weighting, and then one more row
    penalty: Floats
    limits: Floats  # the lows and the highs of the coefficients, or else empty
    intercept_column: int  # it has no ridge; `NONE` if the model has none or is centred
    y: Floats
    weight: Floats
    inverse_weight: Floats
    offset: Floats
    unit: float  # what an objective of 1 in the pool stands for
    offset_size: float  # the weighted length of the terms of the offset, which sets its rounding


@late_kernel
def _evaluate_squares(rows: Rows, _own: NoRecord, _i: int, _j: int, _x: float) -> int:
    """Do for least squares what a likelihood's ``evaluate`` does."""
    squares = spread(0.0)
    for i in range(0, len(rows.y), WIDTH):
        weight = load(rows.weight, i)
        residual = weight * (load(rows.y, i) - load(rows.linear, i))
        squares = squares + residual * residual
        store(rows.residual, i, residual)
        store(rows.variance, i, weight)
    rows.totals[0].deviance = lanes.total(squares)
    return _EVALUATION_WORK


def _bind_squares(rows: Rows) -> Passes:
    """Bind the kernel of least squares. With no intercept to cancel, nothing is ever measured."""
    evaluate = Binding(_evaluate_squares, rows, NoRecord())
    return Passes(evaluate=evaluate, measure=evaluate)


def least_squares(data: Columns) -> Loss:
    """Describe a least-squares problem. Its columns are copied only if they are not padded."""
    X = data.A
    rows = X.shape[1]
    if rows % WIDTH:
        X = aligned(*X.shape)
        X[:, :rows] = data.A
    y, weight, offset = aligned(3, rows)
    y[:rows] = data.A[-1]
    weight[:rows] = 1.0
    return Loss(
        bind=_bind_squares,
        is_quadratic=True,
        X=X,
        penalty=data.penalty,
        limits=data.limits[[LOW, HIGH]],
        intercept_column=NONE,
        y=y,
        weight=weight,
        inverse_weight=weight,
        offset=offset,
        unit=1.0,
        offset_size=math.sqrt(y @ y),
    )


@kernel
def _round_columns(X: Floats, roots: Floats, singles: Singles) -> None:
    for j in range(len(singles)):
        for i in range(0, len(roots), WIDTH):
            store(singles, (j, i), narrow(load(X, (j, i)) * load(roots, i)))


def weighted_singles(loss: Loss) -> Singles:
    """Copy the columns to single precision, times the roots of the weights."""
    singles = aligned(len(loss.X) - 1, len(loss.y), dtype=np.float32)
    _round_columns(loss.X, np.sqrt(loss.weight), singles)
    return singles
