"""The products ``X diag(weights) X'`` of some columns, as a Hessian needs them.

``X`` has a column of the data in each padded row, and ``columns[:count]`` says which take part. The
data's rows are taken a block at a time. A few columns of the block are weighted and stay in the
fastest cache, while all earlier columns stream past them. The sums of one such *tile* fill the
registers.
"""

from ..compiler.jit import Floats, Ints, inline, long_loop, step
from ..compiler.lanes import WIDTH, load, store

BLOCK = 512
TILE_HEIGHT = 6  # the columns that are weighted together
_TILE_WIDTH = 2  # and those that pass them together


@inline
def _add_sums(H: Floats, bottom: int, j: int, sums: tuple[float, ...]) -> None:
    """Add to column ``j`` of a tile, upwards from its ``bottom`` row and as far as the diagonal."""
    for up in range(TILE_HEIGHT):
        if bottom - up >= j:
            H[bottom - up, j] += sums[up]


@long_loop
def _add_tiles(
    X: Floats, columns: Ints, start: int, stop: int, weighted: Floats, H: Floats, bottom: int
) -> None:
    """Add a block's products to the rows of ``H`` that are weighted, which end at ``bottom``."""
    a, b, c, d, e, f = weighted[0], weighted[1], weighted[2], weighted[3], weighted[4], weighted[5]
    for j in range(0, bottom + 1, _TILE_WIDTH):
        x = X[columns[j], start:stop]
        y = X[columns[min(j + 1, bottom)], start:stop]
        ax = bx = cx = dx = ex = fx = 0.0
        ay = by = cy = dy = ey = fy = 0.0
        for t in range(len(x)):
            ax += a[t] * x[t]
            bx += b[t] * x[t]
            cx += c[t] * x[t]
            dx += d[t] * x[t]
            ex += e[t] * x[t]
            fx += f[t] * x[t]
            ay += a[t] * y[t]
            by += b[t] * y[t]
            cy += c[t] * y[t]
            dy += d[t] * y[t]
            ey += e[t] * y[t]
            fy += f[t] * y[t]
        _add_sums(H, bottom, j, (ax, bx, cx, dx, ex, fx))
        _add_sums(H, bottom, j + 1, (ay, by, cy, dy, ey, fy))


@step
def fill_lower_triangle(
    X: Floats, columns: Ints, count: int, weights: Floats, weighted: Floats, H: Floats
) -> None:
    """Put the products in the lower triangle of ``H``. ``weighted`` is scratch for a tile."""
    for k in range(count):
        for j in range(0, k + 1, WIDTH):
            store(H, (k, j), 0.0)
    for start in range(0, len(weights), BLOCK):
        stop = min(start + BLOCK, len(weights))
        for bottom in range(count - 1, -1, -TILE_HEIGHT):
            for up in range(min(TILE_HEIGHT, bottom + 1)):
                x = X[columns[bottom - up]]
                for i in range(start, stop, WIDTH):
                    store(weighted, (up, i - start), load(x, i) * load(weights, i))
            _add_tiles(X, columns, start, stop, weighted, H, bottom)
