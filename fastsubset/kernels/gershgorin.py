"""The Gershgorin bound, which needs no more rows than columns to be of use.

A subset of ``m`` columns beats the cutoff only if its submatrix of ``A`` (see `panels`) is not
positive definite. Then one of its rows has off-diagonal magnitudes that sum to 1 or more. Call
a row *hot* if its ``m - 1`` largest do. Every winner holds a hot row, so a node is finished
once those have been branched on.
"""

from typing import NamedTuple

import numpy as np

from .jit import Floats, Ints, Singles, step
from .lanes import WIDTH, aligned, bits, load, maximum, minimum, spread, store
from .panels import Panels

TERM_ERROR = 2e-7  # the rounding error of one single-precision term of a sum near 1


class Hot(NamedTuple):
    columns: Ints
    """For each level, the hot columns, hottest last."""
    level: Floats
    """For each level, the bound that holds without them."""
    top: Singles
    Z: Singles
    """Two rows for each level, as scratch for `witness`."""
    lists: Ints
    """Likewise."""

    @classmethod
    def allocate(cls, levels: int, columns: int) -> "Hot":
        top = aligned(levels, WIDTH, dtype=np.float32)
        Z = aligned(2 * levels, columns + WIDTH, dtype=np.float32)
        lists = np.zeros((6, max(columns + WIDTH, 300)), np.int64)
        return cls(np.empty((levels, columns), np.int64), np.empty(levels), top, Z, lists)


@step
def sum_rows(A: Singles, size: int, terms: int, top: Singles, sums: Singles) -> None:
    """For each of ``size`` rows, add up its ``terms`` largest magnitudes."""
    for j in range(0, size, WIDTH):
        for place in range(terms):
            store(top, (place, 0), 0)
        least = spread(np.float32(0))
        for i in range(size):
            entry = load(A, (j // WIDTH, i, 0))
            entry = maximum(entry, 0 - entry)
            if bits(entry > least):
                for place in range(terms):
                    held = load(top, (place, 0))
                    least, entry = maximum(held, entry), minimum(held, entry)
                    store(top, (place, 0), least)
        result = spread(np.float32(0))
        for place in range(terms):
            result = result + load(top, (place, 0))
        store(sums, j, result)


@step
def list_hot(hot: Hot, panels: Panels, depth: int, size: int, m: int) -> int:
    """Put in ``hot.columns[depth]`` the positions of the hot rows; return how many there are."""
    A, sums = panels.A, panels.u
    columns, count = hot.columns[depth], 0
    for i in range(size):
        A[i // WIDTH, i, i % WIDTH] = 0
    sum_rows(A, size, m - 1, hot.top, sums)
    for i in range(size):
        if sums[i] >= 1 - m * TERM_ERROR:
            place = count
            while place > 0 and sums[columns[place - 1]] > sums[i]:
                columns[place] = columns[place - 1]
                place -= 1
            columns[place] = i
            count += 1
    return count
