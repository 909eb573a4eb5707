"""The pass from an anchor, for a family whose rows are coupled.

There the range of one term depends on how the step moves the others. No leverage bounds that, so
such an anchor has no tangents and no damping. It saves the family's memory of its fit, and the
family measures each dual point in double precision.

A step of length 1 changes no term, and no term's weight, by more than the fraction
``1 / sqrt(least_variance)``. That serves as the anchor's reach. Say that rounding has moved the
step by the length ``error``, and let ``e = reach * error``. The dual point keeps a tenth of every
range in hand, so it stays in range while ``e`` is under a hundredth of that. For a step of length
``s``, the error adds less than ``40 error (s + error)`` to twice the divergence. Through the
weights it adds less than the fraction ``100 e`` of that, and ``2 error sqrt(rows * ignored)`` for
the terms that are ignored.
"""

import math

from ...compiler.jit import Floats, step
from ...compiler.late import call_at
from ...linalg.dense import copy_scaled
from ...linalg.passes import add_combination
from ..fit.workspace import Fit
from .records import Anchors

# As in the docstring.
_ALLOWED = 0.9
_MOST_ERROR = 1e-3
_SLOPE = 40
_WEIGHT_SLOPE = 100

MEASURE_WORK = 70  # multiplications for each row that take as long as a pass


@step
def save_rows(fit: Fit, anchors: Anchors, level: int, slot: int) -> None:
    """Save the family's memory of an anchor's fit, and note the anchor's reach."""
    anchor = anchors.anchors[level]
    copy_scaled(fit.memory, 1.0, anchors.rows.memory[slot])
    anchor.ignored = fit.state[0].ignored
    anchor.first_reach = 0.0
    anchor.reach = 1 / math.sqrt(fit.rows.totals[0].least_variance)
    if anchor.remainders > 0:  # the next fit overwrites those columns
        anchor.reach = math.inf


@step
def divergence(
    fit: Fit, anchors: Anchors, level: int, slot: int, change: Floats, length: float, error: float
) -> float:
    """Bound twice the divergence of a step from an anchor; it is infinite out of range.

    The step has this ``change`` of the design's coefficients, by place. It has the ``length``, but
    for an ``error``.
    """
    anchor = anchors.anchors[level]
    rows = fit.rows
    if not anchor.reach * error < _MOST_ERROR:
        return math.inf
    copy_scaled(anchors.rows.memory[slot], 1.0, fit.memory)
    add_combination(fit.X, anchors.columns[level], anchor.count, change, change[:0], rows.linear)
    call_at(fit.measure[0], rows, fit.measure[1], 0, 0, _ALLOWED)

    measured = 2 * rows.totals[0].divergence + _SLOPE * error * (length + error)
    of_ignored = 2 * error * math.sqrt(len(rows.y) * anchor.ignored)
    return measured * (1 + _WEIGHT_SLOPE * anchor.reach * error) + of_ignored
