"""The record through which the fits and a family's two kernels talk, and helpers for those kernels.

Both kernels are `late_kernel`s, and take ``(rows, own, _i, _j, x)``, where ``own`` is the family's
`own_record`. Each makes one pass over all rows, so a family may also couple its rows.

``evaluate`` finds the deviance at the predictors ``offset + linear``. It fills in ``residual``,
``variance`` and ``ceiling``, and the totals ``deviance`` and ``largest_variance``. It returns its
work, in multiplications for each row. If the family's divergence obeys `divergence_factor`, it
also fills in ``proportion``. The tree can then prove most of its bounds without the family.

``measure`` examines the dual point of a step from the last ``evaluate``, as
`likelihood.fit.dual` explains. It fills in ``dual_residual``, and the totals ``divergence`` and
``squares``. The divergence must not err low, or the proofs are false. It also lists the rows whose
dual point has left its range, and returns their number. Its ``x`` says how much of the way from the
fit to the end of the range a row may go: that is 1, or a little less.

If the deviance is no sum over the rows, its Hessian in the predictors is ``C' diag(variance) C``
for some linear map ``C``. Such a family has two more kernels. ``centre`` applies ``C`` to
``column``, in place. ``ignore`` leaves out the terms with less deviance than ``x``, and changes
``residual``, ``variance`` and ``C`` to match. It sets the totals ``ignored`` and
``least_variance``, and returns its work. All that ``measure`` then needs for the divergence must be
in the array ``memory`` of the family's own record, which `likelihood.anchor.coupled` saves.
"""

from typing import NamedTuple

import numpy as np

from ..compiler.jit import Floats, Ints, inline, record
from ..compiler.lanes import Lanes, aligned, bits, load, lowest_bit, store, where

_TOTALS = record(
    deviance=float,
    largest_variance=float,  # of any row, before its weight
    ignored=float,  # at least the deviance that `ignore` has left out
    least_variance=float,  # at most that of any term which is left, and at most its weight
    divergence=float,  # at least the weighted sum of KL(dual point, fit)
    squares=float,  # the sum of ``dual_residual**2 / weight``
)


class NoRecord(NamedTuple):
    """The own record of a family, or of a bound, that needs none."""

    unused: int = 0


class Rows(NamedTuple):
    """One thread's vectors over the recoded rows. They are padded with rows of no weight."""

    # The problem, which nobody changes:
    y: Floats
    weight: Floats
    inverse_weight: Floats
    offset: Floats  # the predictor where all coefficients are 0
    # The fit writes these:
    linear: Floats  # a combination of the columns: the model's, or that of a step
    curvature: Floats  # what stands for `variance` in the Hessian
    held: Floats  # the change of predictor that holds a dual point at an end of its range, or 0
    column: Floats  # one to be centred
    # `evaluate` writes these, each with the row's weight in it:
    residual: Floats  # as in `Derivatives`, like the next
    variance: Floats
    ceiling: Floats  # at least the deviance of a row that can be separated; else infinity
    proportion: Floats  # as in `Derivatives`, without the weight; NaN until it is written
    # `measure` writes these:
    dual_residual: Floats  # the residual of the dual point
    outside: Ints  # the numbers of the rows that have left their range
    end: Floats  # for each of those rows, the change of predictor that reaches the end that it left
    totals: np.ndarray

    @classmethod
    def allocate(cls, y: Floats, weight: Floats, inverse_weight: Floats, offset: Floats) -> "Rows":
        vectors = aligned(10, len(y))
        vectors[2] = np.nan
        return cls(
            y=y,
            weight=weight,
            inverse_weight=inverse_weight,
            offset=offset,
            linear=vectors[0],
            curvature=vectors[1],
            held=vectors[3],
            column=vectors[9],
            residual=vectors[4],
            variance=vectors[5],
            ceiling=vectors[6],
            proportion=vectors[2],
            dual_residual=vectors[7],
            outside=np.empty(len(y), np.int64),
            end=vectors[8],
            totals=np.zeros(1, _TOTALS),
        )


@inline
def divergence_factor(toward_zero: Lanes, toward_one: Lanes) -> Lanes:
    """Bound ``KL / (v t**2)``, for a row with the variance ``v`` whose predictor moves by ``t``.

    With ``m`` for the row's proportion, the arguments are ``(1 - m) t`` and ``-m t``. The dual
    point is in range while both are at least -1. `binomial` derives the bound.
    """
    return 0.25 + 0.5625 / ((1.5 + toward_zero) * (1.5 + toward_one))


@inline
def move_dual_point(rows: Rows, i: int) -> tuple[Lanes, Lanes]:
    """Store the dual residuals of the vector of rows that starts at ``i``.

    Return the change ``t`` of their predictors, and their terms of the total ``squares``.
    """
    held = load(rows.held, i)
    change = where(load(rows.curvature, i) > 0, load(rows.linear, i), 0.0)
    t = where(held * held > 0, held, change)
    residual = load(rows.residual, i) - load(rows.variance, i) * t
    store(rows.dual_residual, i, residual)
    return t, residual * residual * load(rows.inverse_weight, i)


@inline
def list_outside(rows: Rows, count: int, i: int, outside: int, end: Lanes) -> int:
    """Add to the ``count`` rows that are listed as out of range, and return the new count.

    ``outside`` has a bit for each row from ``i`` on. Rows that are held already are left out.
    """
    held = load(rows.held, i)
    outside &= ~bits(held * held > 0)
    store(rows.end, i, end)
    while outside:
        rows.outside[count] = i + lowest_bit(outside)
        count += 1
        outside &= outside - 1
    return count
