"""No subset beats the fit, within the limits, of all the columns not yet excluded."""

from collections.abc import Callable
from typing import NamedTuple

from ...compiler.jit import late_kernel
from ..node.fits import fit_remaining, fit_work
from ..node.gram import Root
from ..node.payoffs import MOST_WORK, affords, charge
from ..node.stack import NONE
from .search import Search


class Limits(NamedTuple):
    unused: int = 0  # the fit has room of its own


def prepare(root: Root) -> Callable[[], Limits] | None:
    return Limits if root.data.limits.size else None


@late_kernel
def tighten(search: Search, _: Limits, number: int, depth: int, cutoff: float) -> int:
    node = search.stack.nodes[depth]
    slots, work = node.high - depth, fit_work(search.fitter, depth + node.free)
    if work > MOST_WORK or not affords(search.payoffs, number, slots):
        return NONE
    column = fit_remaining(search.fitter, search.stack, depth)
    closed = node.bound >= cutoff or node.high == depth
    charge(search.payoffs, number, slots, work, node.free if closed else 0)
    return column
