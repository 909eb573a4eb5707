"""Least squares on a few columns, by orthogonal transformations. It has the last word.

Columns enter by the steepest gradient, each with one Householder reflection. Under bounds they
also leave, by Givens rotations: this is Lawson and Hanson's method, as Stark and Parker extend it.
A column that leaves at a bound is *held* there, and so much of it is taken off the response.
Where ``held`` is `None` there are no bounds, and the code for them is not even compiled.

A column is *spare* if it is within its own noise of the span of the others. Only such a column
is left out for being dependent, even where that means taking it out for a cleaner one. So at the
end each column's product with the unit residual is within its own noise, and no coefficients
at all can beat the fit by more than their slack.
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

# Huge coefficients could excuse any residual as noise; past this one a fit is never perfect.
_LARGEST_PERFECT_RESIDUAL = 1e-8
_SUSPECT_COEF = 1e-3  # a column with a larger coefficient is taken to be of use without a check
# Noise is an upper bound; a gradient this far below it is what an exact zero looks like.
_FLAT = 0.1
# The preference for a column that is always in, so that a free copy does not take its place.
_FIXED_FIRST = 1e3


class Fit(NamedTuple):
    """Room for one fit. Afterwards the columns in use lead ``columns``, with their ``coef``."""

    W: Floats
    columns: Ints
    coef: Floats
    trial: Floats

    @classmethod
    def allocate(cls, data: Columns, groups: int) -> "Fit":
        size = data.starts[0] + most_columns(data, groups) + 1
        length = data.A.shape[1] + (size if np.count_nonzero(data.penalty) else 0)
        columns = np.empty(size, np.int64)
        return cls(np.empty((size, length)), columns, np.empty(size), np.empty(size))


@step
def exchange(work: Fit, i: int, j: int) -> None:
    W, columns, coef = work.W, work.columns, work.coef
    if i != j:
        columns[i], columns[j] = columns[j], columns[i]
        coef[i], coef[j] = coef[j], coef[i]
        for t in range(W.shape[1]):
            W[i, t], W[j, t] = W[j, t], W[i, t]


@step
def _regress(work: Fit, noise: Floats, rank: int, j: int) -> float:
    """Put in ``trial`` the coefficients of row ``j``; return the residual that noise excuses."""
    W, columns, trial = work.W, work.columns, work.trial
    for i in range(rank):
        trial[i] = W[j, i]
    excused = noise[columns[j]]
    for i in range(rank - 1, -1, -1):
        trial[i] /= W[i, i]
        excused += abs(trial[i]) * noise[columns[i]]
        for t in range(i):
            trial[t] -= trial[i] * W[i, t]
    return excused


@step
def find_spare(data: Columns, work: Fit, rank: int, j: int, way: float) -> int:
    """Among row ``j`` of the fit and its first ``rank`` rows, one that is spare; or -1.

    It is ``j`` if that will do. Unless ``way`` is 0, it is no row that would meet a bound in making
    up for a move of ``j`` that way.
    """
    rest = work.W[j, rank:]
    distance = math.sqrt(dot(rest, rest))
    if distance <= data.noise[work.columns[j]]:
        return j
    _regress(work, data.noise, rank, j)
    spare = -1
    for i in range(rank):
        column, side = work.columns[i], LOW if way * work.trial[i] > 0 else HIGH
        reach = abs(work.trial[i]) * data.noise[column]
        if reach >= distance and (way == 0 or abs(data.limits[side, column]) == math.inf):
            spare, distance = i, reach
    return spare


@step
def _enter(work: Fit, count: int, rank: int, j: int) -> None:
    exchange(work, rank, j)
    work.coef[rank] = 0.0
    v = work.W[rank, rank:]
    diagonal = -math.copysign(math.sqrt(dot(v, v)), v[0])
    v[0] -= diagonal
    for i in range(rank + 1, count + 1):
        x = work.W[i, rank:]
        add_scaled(v, dot(v, x) / (diagonal * v[0]), x)
    for i in range(len(v)):
        v[i] = 0.0
    v[0] = diagonal


@step
def _leave(work: Fit, count: int, rank: int, j: int) -> None:
    W = work.W
    for i in range(j, rank - 1):
        exchange(work, i, i + 1)
        rotate(W[i : count + 1, i], W[i : count + 1, i + 1], W[i, i], W[i, i + 1])


@step
def _remove_spare(data: Columns, work: Fit, count: int, rank: int, way: float) -> bool:
    """Take out a row that the latest one has made spare; return whether there was one.

    Under bounds, a row that the latest can stand in for is pushed out by its bound. It cannot
    stand in for one that is opposed to it, so that one stays, moved onto it.
    """
    latest = rank - 1
    spare = find_spare(data, work, latest, latest, way)
    if 0 <= spare < latest:
        _leave(work, count, rank, spare)
        if way != 0:
            work.W[latest, latest] = 0.0
            exchange(work, latest - 1, latest)
    return spare >= 0


@optional_step
def _advance(data: Columns, work: Fit, count: int, rank: int, held: Floats | None) -> int:
    """Move ``coef`` toward ``trial``; return the row that meets a bound on the way, or -1."""
    coef, trial = work.coef, work.trial
    share, blocking, met = 1.0, -1, 0.0
    if held is not None:
        for i in range(rank):
            j = work.columns[i]
            side = LOW if trial[i] <= data.limits[LOW, j] - held[j] else HIGH
            room = data.limits[side, j] - held[j]
            if side == LOW or trial[i] >= room:
                reach = max((room - coef[i]) / (trial[i] - coef[i]), 0) if room != coef[i] else 0.0
                if reach <= share:
                    share, blocking, met = reach, i, data.limits[side, j]
        if blocking >= 0:
            add_scaled(work.W[blocking], held[work.columns[blocking]] - met, work.W[count])
            held[work.columns[blocking]] = met
    for i in range(rank):
        coef[i] = trial[i] if blocking < 0 else coef[i] + share * (trial[i] - coef[i])
    return blocking


@optional_step
def _entering(
    data: Columns, work: Fit, count: int, rank: int, held: Floats | None, rss: float
) -> tuple[int, float]:
    """The row to add next, or -1; and under bounds, which way it will move.

    Of two that span each other, the less noisy goes first.
    """
    residual, best, steepest, way = work.W[count, rank:], -1, 0.0, 0.0
    for i in range(rank, count):
        j, rest = work.columns[i], work.W[i, rank:]
        gradient, noise, pull = dot(residual, rest), data.noise[j], 0.0
        if held is not None:
            pull = gradient = gradient * (held[j] != data.limits[HIGH if gradient > 0 else LOW, j])
        slope = (
            abs(gradient) * (_FIXED_FIRST if j < data.starts[0] else 1) / (noise + RANK_TOLERANCE)
        )
        helps = slope > steepest and abs(gradient) > _FLAT * noise * math.sqrt(rss)
        if helps and dot(rest, rest) > noise * noise:
            best, steepest, way = i, slope, pull
    return best, way


@step
def _useless(work: Fit, rank: int, room: float) -> int:
    """A column whose removal raises the objective by no more than ``room``, or -1."""
    W, coef, dual = work.W, work.coef, work.trial
    for j in range(rank - 1, -1, -1):
        if abs(coef[j]) < _SUSPECT_COEF:
            for i in range(j, rank):
                dual[i] = ((i == j) - dot(W[i, j:i], dual[j:i])) / W[i, i]
            if coef[j] ** 2 <= room * dot(dual[j:rank], dual[j:rank]):
                return j
    return -1


@step
def load(data: Columns, work: Fit, count: int, target: int) -> None:
    """Copy in ``work.columns[:count]``, and after them the column to be fitted."""
    W, rows = work.W, data.A.shape[1]
    work.columns[count] = target
    for i in range(count + 1):
        copy_scaled(data.A[work.columns[i]], 1.0, W[i])
        if W.shape[1] > rows:
            W[i, rows + i] = math.sqrt(data.penalty[work.columns[i]])


@step
def fit(data: Columns, work: Fit, count: int, held: Floats | None) -> tuple[float, int]:
    """Fit row ``count`` on those before it; return the objective and the rank.

    The response is fitted perfectly if the noise of all columns accounts for its residual. Any
    other target has only its own.
    """
    W, target = work.W, work.columns[count]
    most_excused = data.noise[target]
    if target == len(data.A) - 1:
        most_excused = _LARGEST_PERFECT_RESIDUAL + 4 * data.noise[target]
    rank, objective, lost, growing, way = 0, 0.0, 0.0, True, 0.0
    for _ in range(30 * (count + 1)):  # far more than it takes; rounding must not make it cycle
        if growing and rank > 1 and _remove_spare(data, work, count, rank, way):
            rank -= 1
            continue
        excused = _regress(work, data.noise, rank, count)
        excused = min(excused, most_excused)
        leaving = _advance(data, work, count, rank, held)
        if leaving < 0 and growing:
            objective = dot(W[count, rank:], W[count, rank:])
            if objective <= excused**2:
                objective = PERFECT
            else:
                entering, way = _entering(data, work, count, rank, held, objective)
                if entering >= 0:
                    _enter(work, count, rank, entering)
                    rank += 1
                    continue
            growing = False
        if leaving < 0:
            leaving = _useless(work, rank, excused**2 - lost)
        if leaving < 0:
            break
        _leave(work, count, rank, leaving)
        rank -= 1
        lost += 0.0 if growing else W[count, rank] ** 2
    return objective, rank
