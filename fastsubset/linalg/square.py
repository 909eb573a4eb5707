"""Symmetric matrices that fit in the cache, in single precision and with padded rows.

A `Square` is a part of a flat array, so that a stack of them can shrink as it grows. These are
among the innermost loops of the search, so they run on whole vectors and use masks for branches.
An index is cast to `np.uint64` to save Numba's test for a negative one.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..compiler import lanes
from ..compiler.jit import Singles, inline, step
from ..compiler.lanes import PLACES, WIDTH, Lanes, load, splat, store

SINGLE_ROUNDOFF = 2.0**-24  # the largest relative error of one operation in single precision
# A pivot of `dominate` is at least this fraction of its diagonal entry, and so is never zero.
_LEAST_PIVOT = 0.05


class Square(NamedTuple):
    """A matrix of ``size`` rows whose entry ``(i, j)`` is ``entries[start + i * stride + j]``."""

    entries: Singles
    start: int
    stride: int
    size: int


@inline
def weigh(
    rows: Any, at: int, stride: int, count: int, weights: Any, first: int, step: int
) -> Lanes:
    """Return a weighted sum of ``count`` vectors from the flat array ``rows``.

    Vector ``t`` begins at ``at + t * stride``, and its weight is ``weights[first + t * step]``.
    """
    # With four sums, no product waits for the one before it.
    sum0 = sum1 = sum2 = sum3 = lanes.zeros(rows)
    for _ in range(count >> 2):
        sum0 = sum0 + splat(weights, first) * load(rows, at)
        sum1 = sum1 + splat(weights, first + step) * load(rows, at + stride)
        sum2 = sum2 + splat(weights, first + 2 * step) * load(rows, at + 2 * stride)
        sum3 = sum3 + splat(weights, first + 3 * step) * load(rows, at + 3 * stride)
        at = at + 4 * stride
        first = first + 4 * step
    for t in range(count & 3):  # the up to three that are left
        sum0 = sum0 + splat(weights, first + t * step) * load(rows, at + t * stride)
    return (sum0 + sum1) + (sum2 + sum3)


@inline
def times_four(M: Square, V: Singles, first: int, j: int, out: Singles) -> None:
    """Write a block of ``V @ M`` to ``out``: four rows from ``first``, one vector from ``j``."""
    sum0 = sum1 = sum2 = sum3 = lanes.zeros(V)
    for t in range(M.size):
        row = load(M.entries, M.start + t * M.stride + j)
        sum0 = sum0 + splat(V, (first, t)) * row
        sum1 = sum1 + splat(V, (first + 1, t)) * row
        sum2 = sum2 + splat(V, (first + 2, t)) * row
        sum3 = sum3 + splat(V, (first + 3, t)) * row
    store(out, (first, j), sum0)
    store(out, (first + 1, j), sum1)
    store(out, (first + 2, j), sum2)
    store(out, (first + 3, j), sum3)


@step
def delete(M: Square, place: int, v: Singles, to: int) -> None:
    """Write ``M - outer(v, v)`` without its row and column ``place``, from ``entries[to]`` on.

    The last row and column move to ``place``. The result has the stride of ``M``, and ``to`` may
    be ``M.start``.
    """
    entries = M.entries
    stride = M.stride
    last = M.size - 1
    corner = entries[np.uint64(M.start + last * stride + last)] - v[np.uint64(last)] ** 2
    for j in range(0, last, WIDTH):
        v_part = load(v, j)
        kept = last - j > load(PLACES, 0)  # the lanes before the last column; the rest become 0
        source = M.start + j
        target = to + j
        last_row = load(entries, source + last * stride) - splat(v, last) * v_part
        for i in range(0, last, 2):  # two rows at a time; the last may come too, to no harm
            upper = load(entries, source) - splat(v, i) * v_part
            lower = load(entries, source + stride) - splat(v, i + 1) * v_part
            store(entries, target, lanes.where(kept, upper, 0.0))
            store(entries, target + stride, lanes.where(kept, lower, 0.0))
            source = source + 2 * stride
            target = target + 2 * stride
        store(entries, to + place * stride + j, lanes.where(kept, last_row, 0.0))

    if place < last:
        # The row that moved is in place but for its diagonal entry. Mirror it into the column.
        row = to + place * stride
        entries[np.uint64(row + place)] = corner
        for i in range(last):
            entries[np.uint64(to + i * stride + place)] = entries[np.uint64(row + i)]


@step
def rescale(M: Square, scale: Singles) -> None:
    """Multiply each entry ``(i, j)`` of ``M`` by ``scale[i] * scale[j]``."""
    for i in range(M.size):
        row = M.start + i * M.stride
        for j in range(0, M.size, WIDTH):
            scaled = load(M.entries, row + j) * (splat(scale, i) * load(scale, j))
            store(M.entries, row + j, scaled)


@step
def dominate(M: Square, excess: Singles, weights: Singles, R: Singles) -> None:
    """Raise ``excess`` until ``diag(excess)`` minus the off-diagonal part of ``M`` is definite.

    The proof is the Cholesky factor of that difference, whose part above the diagonal goes into
    the flat array ``R``. That has the stride of ``M``, and one more row for scratch. A small pivot
    would wreck those after it, so each is raised to at least the sum of the squares in its row,
    with these ``weights``.
    """
    scratch = M.size * M.stride
    for i in range(M.size):
        row_start = i * M.stride
        first = i - i % WIDTH  # where the vector with the diagonal entry begins
        squares = lanes.zeros(R)
        for j in range(first, M.size, WIDTH):
            eliminated = weigh(R, j, M.stride, i, R, i, M.stride)  # R[:i, i] @ R[:i, j:]
            past_diagonal = load(PLACES, 0) > i - j
            row = 0 - load(M.entries, M.start + row_start + j) - eliminated
            row = lanes.where(past_diagonal, row, 0.0)
            store(R, row_start + j, row)
            squares = squares + row * row * load(weights, j)
            if j == first:
                store(R, scratch, eliminated)

        used = R[scratch + i - first]  # what the earlier rows take off this diagonal entry
        pivot = max(excess[i] - used, lanes.total(squares), _LEAST_PIVOT * excess[i])
        excess[i] = pivot + used
        factor = np.float32(1) / math.sqrt(np.float32(pivot))
        for j in range(first, M.size, WIDTH):
            store(R, row_start + j, load(R, row_start + j) * factor)
