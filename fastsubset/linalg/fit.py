"""Least squares on a few columns, by orthogonal transformations. It has the last word on a model.

Columns enter by the steepest gradient, each with one Householder reflection. Under bounds they
also leave, by Givens rotations: this is Lawson and Hanson's method, as Stark and Parker extend it.
A column that leaves at a bound is *held* there: ``held[j]`` times the column is taken off the
response, and its ``coef`` then counts from ``held[j]``. Where ``held`` is `None` there are no
bounds, and the code for them is not even compiled.

The fit works on ``W``, which has a row for each of ``count`` columns and then one for the target,
all under the same orthogonal transformation:

    W[:rank]        the active columns; ``W[:rank, :rank]`` is lower triangular, the rest zero
    W[rank:count]   the other columns; ``W[i, rank:]`` is the residual of one on the active columns
    W[count]        the target; ``W[count, rank:]`` is the residual of the fit

A column is *spare* if it is within its own noise of the span of the others. Only such a column
is left out for being dependent, even where that means taking it out for a cleaner one. So at the
end each column's product with the unit residual is within its own noise, and no coefficients
at all can beat the fit by more than their slack, ``sum(abs(coef) * noise)``.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compiler.jit import Floats, Ints, optional_step, step
from .columns import HIGH, LOW, Columns, most_columns
from .dense import add_scaled, copy_scaled, dot, rotate
from .standardise import RANK_TOLERANCE

PERFECT = 1e-40
"""The objective that stands for a perfect fit. It is positive so that it has a logarithm."""

_NO_ROW = -1
# Huge coefficients could excuse any residual as noise. So a fit is never perfect if its residual
# is longer than the first of these plus the second times the response's own noise.
_LARGEST_PERFECT_RESIDUAL = 1e-8
_RESPONSE_NOISE_MULTIPLE = 4
_SUSPECT_COEF = 1e-3  # a column with a larger coefficient is taken to be of use without a check
# Noise is an upper bound. A gradient below this fraction of it is what an exact zero looks like.
_ZERO_GRADIENT = 0.1
# The preference for a column that is always in, so that a free copy does not take its place.
_FIXED_PREFERENCE = 1e3
# For each column. It is far more than a fit takes, but rounding must not make it cycle for ever.
_MOST_STEPS = 30


class Fit(NamedTuple):
    """Room for one fit. Afterwards the active columns lead ``columns``, with their ``coef``."""

    W: Floats
    columns: Ints  # for each row of `W`, its column of the data
    coef: Floats  # always within the bounds
    trial: Floats  # the latest coefficients without regard to the bounds; also scratch

    @classmethod
    def allocate(cls, data: Columns, groups: int) -> "Fit":
        """Make room to fit any model of so many groups."""
        size = data.starts[0] + most_columns(data, groups) + 1
        length = data.A.shape[1]
        if np.count_nonzero(data.penalty):
            length += size  # each column's ridge is one more observation
        return cls(
            W=np.empty((size, length)),
            columns=np.empty(size, np.int64),
            coef=np.empty(size),
            trial=np.empty(size),
        )


@step
def load(data: Columns, work: Fit, count: int, target: int) -> None:
    """Copy ``work.columns[:count]`` into ``W``, and after them the column to be fitted."""
    W = work.W
    rows = data.A.shape[1]
    has_ridge = W.shape[1] > rows
    work.columns[count] = target
    for i in range(count + 1):
        j = work.columns[i]
        copy_scaled(data.A[j], 1.0, W[i])
        if has_ridge:
            W[i, rows + i] = math.sqrt(data.penalty[j])


@step
def exchange(work: Fit, i: int, j: int) -> None:
    """Exchange two rows of the fit, with their column numbers and coefficients."""
    if i == j:
        return
    W = work.W
    columns = work.columns
    coef = work.coef
    columns[i], columns[j] = columns[j], columns[i]
    coef[i], coef[j] = coef[j], coef[i]
    for t in range(W.shape[1]):
        W[i, t], W[j, t] = W[j, t], W[i, t]


@step
def _enter(work: Fit, count: int, rank: int, row: int) -> None:
    """Make a row the last active one, by the reflection that leaves its residual one entry."""
    exchange(work, rank, row)
    work.coef[rank] = 0.0
    v = work.W[rank, rank:]
    diagonal = -math.copysign(math.sqrt(dot(v, v)), v[0])
    v[0] -= diagonal  # now v is the Householder vector
    for i in range(rank + 1, count + 1):
        x = work.W[i, rank:]
        add_scaled(v, dot(v, x) / (diagonal * v[0]), x)
    for i in range(len(v)):
        v[i] = 0.0
    v[0] = diagonal


@step
def _leave(work: Fit, count: int, rank: int, row: int) -> None:
    """Move an active row to place ``rank - 1``, with rotations that keep the others triangular."""
    W = work.W
    for i in range(row, rank - 1):
        exchange(work, i, i + 1)
        rotate(W[i : count + 1, i], W[i : count + 1, i + 1], W[i, i], W[i, i + 1])


@step
def _regress(work: Fit, noise: Floats, rank: int, row: int) -> float:
    """Put in ``trial`` the coefficients of a row on the active ones, by back substitution.

    Return the length of residual that noise excuses: the row's own noise, plus the slack of
    those coefficients.
    """
    W = work.W
    columns = work.columns
    trial = work.trial
    for i in range(rank):
        trial[i] = W[row, i]
    excused = noise[columns[row]]
    for i in range(rank - 1, -1, -1):
        trial[i] /= W[i, i]
        excused += abs(trial[i]) * noise[columns[i]]
        for t in range(i):
            trial[t] -= trial[i] * W[i, t]
    return excused


@step
def find_spare(data: Columns, work: Fit, rank: int, row: int, direction: float) -> int:
    """Return a row that is spare among ``row`` and the first ``rank`` rows, or -1 if none is.

    That is ``row`` itself if it will do. Otherwise it is the row whose noise moves the relation
    most. ``direction`` is 0, or has the sign in which the coefficient of ``row`` will move. Then
    no row is chosen that would meet a bound in making up for that move.
    """
    residual = work.W[row, rank:]
    distance = math.sqrt(dot(residual, residual))
    if distance <= data.noise[work.columns[row]]:
        return row

    # Active row i is `distance / abs(trial[i])` from the span of the others and `row`.
    _regress(work, data.noise, rank, row)
    spare = _NO_ROW
    largest_slack = distance
    for i in range(rank):
        j = work.columns[i]
        slack = abs(work.trial[i]) * data.noise[j]
        if slack >= largest_slack:
            side = LOW if direction * work.trial[i] > 0 else HIGH
            if direction == 0 or abs(data.limits[side, j]) == math.inf:
                spare = i
                largest_slack = slack
    return spare


@step
def _remove_spare(data: Columns, work: Fit, count: int, rank: int, direction: float) -> bool:
    """Move to place ``rank - 1`` a row that the latest has made spare; say if there was one.

    Under bounds, a row that the latest can stand in for is pushed out by its own bound, and needs
    nothing here. The latest cannot stand in for a row that is opposed to it. So that row stays,
    moved within its noise onto the span of the others, and the latest goes instead.
    """
    latest = rank - 1
    spare = find_spare(data, work, latest, latest, direction)
    if spare == _NO_ROW:
        return False
    if spare != latest:
        _leave(work, count, rank, spare)
        if direction != 0:
            work.W[latest, latest] = 0.0
            exchange(work, latest - 1, latest)
    return True


@optional_step
def _advance(data: Columns, work: Fit, count: int, rank: int, held: Floats | None) -> int:
    """Move ``coef`` toward ``trial`` as far as the bounds allow.

    Return the row that meets a bound on the way, which is then held there; or -1 if none does.
    """
    coef = work.coef
    trial = work.trial
    blocking = _NO_ROW
    fraction = 1.0  # of the way that can be gone
    if held is not None:
        bound_met = 0.0
        for i in range(rank):
            j = work.columns[i]
            if trial[i] <= data.limits[LOW, j] - held[j]:
                bound = data.limits[LOW, j]
            elif trial[i] >= data.limits[HIGH, j] - held[j]:
                bound = data.limits[HIGH, j]
            else:
                continue
            coef_at_bound = bound - held[j]
            allowed = 0.0
            if coef_at_bound != coef[i]:
                allowed = max((coef_at_bound - coef[i]) / (trial[i] - coef[i]), 0.0)
            if allowed <= fraction:
                blocking = i
                fraction = allowed
                bound_met = bound
        if blocking != _NO_ROW:
            j = work.columns[blocking]
            add_scaled(work.W[blocking], held[j] - bound_met, work.W[count])
            held[j] = bound_met

    for i in range(rank):
        if blocking == _NO_ROW:
            coef[i] = trial[i]
        else:
            coef[i] += fraction * (trial[i] - coef[i])
    return blocking


@optional_step
def _choose_entering(
    data: Columns, work: Fit, count: int, rank: int, held: Floats | None, rss: float
) -> tuple[int, float]:
    """Return the row to add next, or -1; and the direction in which it moves, or 0 without bounds.

    Gradients are compared in units of noise. So of two columns that span each other, the less
    noisy goes first.
    """
    residual = work.W[count, rank:]
    best = _NO_ROW
    steepest = 0.0
    direction = 0.0
    for i in range(rank, count):
        j = work.columns[i]
        projected = work.W[i, rank:]
        gradient = dot(residual, projected)
        if held is not None:
            side = HIGH if gradient > 0 else LOW
            if held[j] == data.limits[side, j]:
                continue  # it would move past the bound at which it is held

        noise = data.noise[j]
        preference = _FIXED_PREFERENCE if j < data.starts[0] else 1.0
        slope = abs(gradient) * preference / (noise + RANK_TOLERANCE)
        helps = slope > steepest and abs(gradient) > _ZERO_GRADIENT * noise * math.sqrt(rss)
        if helps and dot(projected, projected) > noise * noise:
            best = i
            steepest = slope
            if held is not None:
                direction = gradient
    return best, direction


@step
def _find_useless(work: Fit, rank: int, allowed: float) -> int:
    """Return an active row whose removal raises the objective by at most ``allowed``, or -1.

    Removing row ``j`` costs ``coef[j]**2 / |v|**2``, where ``v`` is column ``j`` of the inverse
    of the triangle.
    """
    W = work.W
    coef = work.coef
    v = work.trial
    for j in range(rank - 1, -1, -1):
        if abs(coef[j]) < _SUSPECT_COEF:
            for i in range(j, rank):
                identity = 1.0 if i == j else 0.0
                v[i] = (identity - dot(W[i, j:i], v[j:i])) / W[i, i]
            if coef[j] ** 2 <= allowed * dot(v[j:rank], v[j:rank]):
                return j
    return _NO_ROW


@step
def fit(data: Columns, work: Fit, count: int, held: Floats | None) -> tuple[float, int]:
    """Fit row ``count`` on those before it, after `load`; return the objective and the rank.

    The fit first grows, until it is perfect or no column helps. That settles the objective. It
    then drops the columns that between them explain no more than noise does.

    The response is fitted perfectly if the noise of all columns accounts for its residual. Any
    other target has only its own noise.
    """
    W = work.W
    target = work.columns[count]
    if target == len(data.A) - 1:
        most_excused = _LARGEST_PERFECT_RESIDUAL + _RESPONSE_NOISE_MULTIPLE * data.noise[target]
    else:
        most_excused = data.noise[target]

    rank = 0
    objective = 0.0
    growing = True
    direction = 0.0  # in which the latest column to enter moves; always 0 without bounds
    given_up = 0.0  # the RSS that columns have added by leaving, since the fit stopped growing
    for _ in range(_MOST_STEPS * (count + 1)):
        # 1. Keep the active columns independent.
        may_have_spare = growing and rank > 1
        if may_have_spare and _remove_spare(data, work, count, rank, direction):
            rank -= 1
            continue

        # 2. Solve on the active columns. If one meets a bound on the way there, it must leave.
        excused = min(_regress(work, data.noise, rank, count), most_excused)
        leaving = _advance(data, work, count, rank, held)

        # 3. At that solution, add the steepest column and start again; or else stop growing.
        if growing and leaving == _NO_ROW:
            residual = W[count, rank:]
            objective = dot(residual, residual)
            if objective <= excused**2:
                objective = PERFECT
            else:
                entering, direction = _choose_entering(data, work, count, rank, held, objective)
                if entering != _NO_ROW:
                    _enter(work, count, rank, entering)
                    rank += 1
                    continue
            growing = False

        # 4. Once it has stopped growing, a column that only fits noise must leave too.
        if leaving == _NO_ROW:
            leaving = _find_useless(work, rank, excused**2 - given_up)
            if leaving == _NO_ROW:
                break

        # 5. Take out the column that must leave.
        _leave(work, count, rank, leaving)
        rank -= 1
        if not growing:
            given_up += W[count, rank] ** 2
    return objective, rank
