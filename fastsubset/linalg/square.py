"""Symmetric matrices that fit in the cache, in single precision and with padded rows.

A `Square` is a part of a flat array, so that a stack of them can shrink as it grows.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..compiler import lanes
from ..compiler.jit import Singles, inline, step
from ..compiler.lanes import PLACES, WIDTH, Lanes, load, splat, store

EPSILON = 2.0**-24
_LEAST_PIVOT = 0.05  # as a share of what it was meant to be


class Square(NamedTuple):
    entries: Singles
    start: int
    stride: int
    size: int


@inline
def weigh(
    rows: Any, at: int, stride: int, count: int, weights: Any, first: int, step: int
) -> Lanes:
    """Sum ``weights[first + t * step]`` times the vector at ``at + t * stride``, for each ``t``."""
    a = b = c = d = lanes.zeros(rows)  # four sums, so that no product waits for the last
    for _ in range(count >> 2):
        a = a + splat(weights, first) * load(rows, at)
        b = b + splat(weights, first + step) * load(rows, at + stride)
        c = c + splat(weights, first + 2 * step) * load(rows, at + 2 * stride)
        d = d + splat(weights, first + 3 * step) * load(rows, at + 3 * stride)
        at, first = at + 4 * stride, first + 4 * step
    for t in range(count & 3):
        a = a + splat(weights, first + t * step) * load(rows, at + t * stride)
    return (a + b) + (c + d)


@inline
def times_four(M: Square, V: Singles, first: int, j: int, out: Singles) -> None:
    """Four rows of ``V @ M``, from row ``first`` and column ``j`` on."""
    a = b = c = d = lanes.zeros(V)
    for t in range(M.size):
        row = load(M.entries, M.start + t * M.stride + j)
        a, b = a + splat(V, (first, t)) * row, b + splat(V, (first + 1, t)) * row
        c, d = c + splat(V, (first + 2, t)) * row, d + splat(V, (first + 3, t)) * row
    store(out, (first, j), a)
    store(out, (first + 1, j), b)
    store(out, (first + 2, j), c)
    store(out, (first + 3, j), d)


@step
def delete(M: Square, place: int, v: Singles, to: int) -> None:
    """Write ``M - outer(v, v)`` at ``to``, with the last row and column moved to ``place``."""
    E, last, stride = M.entries, M.size - 1, M.stride
    corner = E[np.uint64(M.start + last * stride + last)] - v[np.uint64(last)] ** 2
    for j in range(0, last, WIDTH):
        along, kept = load(v, j), last - j > load(PLACES, 0)
        source, target = M.start + j, to + j
        moved = load(E, source + last * stride) - splat(v, last) * along
        for i in range(0, last, 2):  # the last row may come too, to no harm
            first = load(E, source) - splat(v, i) * along
            second = load(E, source + stride) - splat(v, i + 1) * along
            store(E, target, lanes.where(kept, first, 0.0))
            store(E, target + stride, lanes.where(kept, second, 0.0))
            source, target = source + 2 * stride, target + 2 * stride
        store(E, to + place * stride + j, lanes.where(kept, moved, 0.0))
    if place < last:
        row = to + place * stride
        E[np.uint64(row + place)] = corner
        for i in range(last):
            E[np.uint64(to + i * stride + place)] = E[np.uint64(row + i)]


@step
def rescale(M: Square, scale: Singles) -> None:
    for i in range(M.size):
        at = M.start + i * M.stride
        for j in range(0, M.size, WIDTH):
            store(M.entries, at + j, load(M.entries, at + j) * (splat(scale, i) * load(scale, j)))


@step
def dominate(M: Square, excess: Singles, weights: Singles, R: Singles) -> None:
    """Raise ``excess`` until, as a diagonal, it outweighs what is off the diagonal of ``M``.

    Cholesky's factor ``R`` of the difference proves that. A small pivot would wreck those after
    it, so each is raised to at least the sum of the squares in its row, with these ``weights``.
    """
    for i in range(M.size):
        first, at, squares = i - i % WIDTH, i * M.stride, lanes.zeros(R)
        for j in range(first, M.size, WIDTH):
            before = weigh(R, j, M.stride, i, R, i, M.stride)
            row = lanes.where(
                load(PLACES, 0) > i - j, 0 - load(M.entries, M.start + at + j) - before, 0.0
            )
            store(R, at + j, row)
            squares = squares + row * row * load(weights, j)
            if j == first:
                store(R, M.size * M.stride, before)
        used = R[M.size * M.stride + i - first]
        pivot = max(excess[i] - used, lanes.total(squares), _LEAST_PIVOT * excess[i])
        excess[i] = pivot + used
        factor = np.float32(1) / math.sqrt(np.float32(pivot))
        for j in range(first, M.size, WIDTH):
            store(R, at + j, load(R, at + j) * factor)
