"""Build a node's `Inverse` from the full model.

The full model holds the node's inverse only implicitly, as ``H - V' diag(sign) V`` over all
columns. This works it out on the free columns, in double precision. It then scales it to a unit
diagonal, which keeps it from overflowing, and only then rounds it to single precision.

A group that takes part in a relation gets no place. That lets every model have it for nothing, so
the formula of `inverse` is still a lower bound.
"""

from ....compiler import lanes
from ....compiler.jit import inline, step
from ....compiler.lanes import PLACES, WIDTH, gather, load, store
from ....linalg.square import weigh
from ...node.stack import Stack
from ..common import latest_level
from ..full_model import FullModel, catch_up
from .inverse import (
    BETA,
    DIAGONAL,
    FRACTION,
    RANK,
    ROOTS,
    SCALE,
    Inverse,
    allow_for_rounding,
    clear_place,
    matrix_end,
)

_UNDECIDED = 0.5  # the first `FRACTION` of every column
# Any first `ROOTS` will do that have no pattern. They come from a multiplicative hash of a square,
# which loses its lowest bits, keeps the next ten, and is centred on zero.
_HASH_FACTOR = 40503
_HASH_SHIFT = 7
_HASH_MASK = 1023


@inline
def building_work(size: int, drops: int) -> float:
    """Estimate the work of `build`, where the full model has ``drops`` rows of ``V``."""
    return 1000 + (size + WIDTH) * (size * (0.7 + 0.05 * drops) + drops)


@step
def _list_columns(inverse: Inverse, stack: Stack, full: FullModel, depth: int) -> None:
    """Give a place to each column of the free groups that take part in no relation."""
    level = inverse.levels[depth]
    level.size = 0
    level.groups = 0
    level.absent = 0
    for j in range(len(stack.width)):
        inverse.absent[depth, j] = 0
        if not stack.free[depth, j]:
            continue
        independent = True
        for column in range(j, j + stack.width[j]):
            if not full.droppable[depth, column]:
                independent = False
        if independent:
            for column in range(j, j + stack.width[j]):
                inverse.columns[depth, level.size] = column
                level.size += 1
            level.groups += 1
        else:
            inverse.absent[depth, j] = 1
            level.absent += 1


@step
def _fill_matrix(inverse: Inverse, full: FullModel, depth: int) -> None:
    """Work out a level's scaled matrix, and its rows `BETA`, `DIAGONAL` and `SCALE`."""
    level = inverse.levels[depth]
    vectors = inverse.vectors[depth]
    columns = inverse.columns[depth]
    size = level.size
    stride = level.stride
    drops = full.levels[depth].drops

    # The scratch holds three things, by place: `V`, then `diag(sign) V`, and then the scales.
    scratch = inverse.building_scratch
    signed_start = drops * stride
    scales_start = 2 * drops * stride
    for j in range(0, size, WIDTH):
        in_use = size - j > load(PLACES, 0)
        store(scratch, scales_start + j, 1 / lanes.sqrt(gather(full.diagonal, depth, columns, j)))
        for t in range(drops):
            v = lanes.where(in_use, gather(full.V, t, columns, j), 0.0)
            store(scratch, t * stride + j, v)
            store(scratch, signed_start + t * stride + j, v * full.sign[0, t])

    for i in range(size):
        column = columns[i]
        scale = scratch[scales_start + i]
        row_start = level.start + i * stride
        for j in range(0, size, WIDTH):
            dropped = weigh(scratch, j, stride, drops, scratch, signed_start + i, stride)
            unscaled = gather(full.H, column, columns, j) - dropped
            scaled = unscaled * (load(scratch, scales_start + j) * scale)
            in_use = size - j > load(PLACES, 0)
            store(inverse.entries, row_start + j, lanes.where(in_use, lanes.narrow(scaled), 0.0))
        inverse.entries[row_start + i] = 1.0
        vectors[DIAGONAL, i] = 1.0
        vectors[BETA, i] = full.beta[depth, column] * scale
        vectors[SCALE, i] = scale * scale


@step
def build(inverse: Inverse, stack: Stack, full: FullModel, depth: int) -> None:
    """Give a node an inverse made from the full model. It has yet to be scaled by `scaling`."""
    catch_up(full, stack, depth)
    _list_columns(inverse, stack, full, depth)
    level = inverse.levels[depth]
    vectors = inverse.vectors[depth]
    padding = -level.size % WIDTH
    level.start = matrix_end(inverse, latest_level(inverse.serials, stack, depth - 1))
    level.stride = level.size + padding
    level.base = full.levels[depth].rss
    level.slack = 0.0
    level.age = 0
    inverse.serials[depth] = stack.nodes[depth].serial

    for place in range(level.stride):
        clear_place(vectors, place)
    for place in range(level.size):
        vectors[FRACTION, place] = _UNDECIDED
        for row in range(RANK):
            hashed = (place * RANK + row) ** 2 * _HASH_FACTOR
            vectors[ROOTS + row, place] = ((hashed >> _HASH_SHIFT) & _HASH_MASK) - _HASH_MASK / 2
    _fill_matrix(inverse, full, depth)
    if level.size:
        allow_for_rounding(inverse, depth)
