"""The full-model bound for coefficients that have limits: signs, bounds or a fixed sum.

No subset beats the fit, within those limits, of all the columns that are not yet excluded. That
fit is made from the data itself, so it needs no margin for rounding.
"""

from collections.abc import Callable
from typing import NamedTuple

from ...compiler.jit import late_kernel
from ..node.fits import fit_remaining, fit_work
from ..node.gram import Root
from ..node.payoffs import MOST_WORK, affords, charge
from ..node.stack import NONE
from .search import Search
from .tangent import applies_to_all


class Limits(NamedTuple):
    """This bound needs no state, since the fitter has arrays of its own."""

    unused: int = 0


def prepare(root: Root) -> Callable[[], Limits] | None:
    """Turn the bound on if the coefficients have limits, unless `relaxed` stands in for it."""
    if root.data.limits.size == 0 or applies_to_all(root):
        return None
    return Limits


@late_kernel
def tighten(search: Search, _: Limits, number: int, depth: int, cutoff: float) -> int:
    """Bound the node by the fit, and return the free column that the fit leans on most."""
    node = search.stack.nodes[depth]
    slots = node.high - depth
    work = fit_work(search.fitter, depth + node.free)
    if work > MOST_WORK or not affords(search.payoffs, number, slots):
        return NONE
    column = fit_remaining(search.fitter, search.stack, depth)
    closed = node.bound >= cutoff or node.high == depth
    children_saved = node.free if closed else 0
    charge(search.payoffs, number, slots, work, children_saved)
    return column
