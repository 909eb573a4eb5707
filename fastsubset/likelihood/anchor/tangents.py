"""Turn a model's distance from an anchor into a bound on its objective, without the rows.

In the letters of the package's docstring, let ``x = lam sqrt(W)``. The step ``d`` is then no longer
than ``s = x + sqrt(G)``. By Cauchy and Schwarz it takes no row further than the fraction
``u = first_reach + reach * x`` of the way to an end of its range. While ``u`` is at most 1, the
divergence and the ridge term are together at most ``K = 1/2 + (3/4) / (3/2 - u)`` times the squared
length of ``d``. The bound becomes

    f - G + 2 x sqrt(W) - x**2 - (K - 1) s**2.

For each ``x`` that is a straight line in ``sqrt(W)``, which would be a tangent of the quadratic if
``K`` were 1. An anchor keeps one vector of such lines, and the highest of them is its bound.
"""

import math

from ...compiler import lanes
from ...compiler.jit import inline, step
from ...compiler.lanes import WIDTH, load, maximum, store
from .records import Anchors

_LEAST_SLOPE = 1e-300  # keeps the level line from a division by 0


@step
def draw_tangents(anchors: Anchors, level: int, highest: float, has_tangents: bool) -> None:
    """Choose an anchor's lines, or ones that prove nothing. No bound need pass ``highest``."""
    anchor = anchors.anchors[level]
    first_step = math.sqrt(anchor.gain) + anchor.error
    least = anchor.value - first_step**2
    longest = (1 - anchor.first_reach) / anchor.reach
    if not (has_tangents and anchor.proves and longest >= 0):
        store(anchors.slopes, (level, 0), _LEAST_SLOPE)
        store(anchors.heights, (level, 0), -math.inf)
        return

    longest = min(longest, math.sqrt(max(min(highest - least, anchor.size), 0.0)))
    for line in range(WIDTH):
        x = longest * line / (WIDTH - 1)
        s = x + first_step
        inflation = 0.5 + 0.75 / (1.5 - anchor.first_reach - anchor.reach * x)
        anchors.slopes[level, line] = max(2 * x, _LEAST_SLOPE)
        anchors.heights[level, line] = least - x * (x + 2 * anchor.error) - (inflation - 1) * s**2


@inline
def bound_at(anchors: Anchors, level: int, distance: float) -> float:
    """Return a bound on the objective of every model that is at least this far from an anchor."""
    root = math.sqrt(distance)
    return lanes.largest(
        load(anchors.heights, (level, 0)) + root * load(anchors.slopes, (level, 0))
    )


@inline
def distance_for(anchors: Anchors, level: int, cutoff: float) -> float:
    """Return the distance from which an anchor's bound reaches ``cutoff``; it may be infinite."""
    roots = (cutoff - load(anchors.heights, (level, 0))) / load(anchors.slopes, (level, 0))
    return lanes.largest(0 - maximum(roots, 0.0)) ** 2
