"""The bound of `limits`, from the Gram matrix, where every coefficient has finite bounds.

No subset beats the fit, within the bounds, of all the columns that are not yet excluded. `tangent`
brackets that fit for a fraction of its work. The fit itself is made only where it may do more:
where the bracket holds the cutoff, or where the fit may use so few columns that it is a model.

The columns with the largest coefficients make a good model, so the top level offers it.
"""

from collections.abc import Callable

from ...compiler.jit import inline, late_kernel, step
from ..node.fits import fit_remaining, fit_work, settle
from ..node.gram import Root
from ..node.payoffs import MOST_WORK, affords, charge
from ..node.pivoting import are_bounded
from ..node.stack import NONE, spend
from .search import Search
from .tangent import Tangent, applies_to_all, bracket


def prepare(root: Root) -> Callable[[], Tangent] | None:
    """Turn the bound on if it can stand in for that of `limits`."""
    if not applies_to_all(root):
        return None
    return lambda: Tangent.allocate(root, root.columns)


@inline
def _list_remaining(search: Search, tangent: Tangent, depth: int) -> int:
    """List the columns that are not excluded, each starting at zero; return how many."""
    stack = search.stack
    tableau = tangent.tableau
    count = 0
    for first in range(len(stack.group)):
        remains = stack.free[depth, first] > 0
        for group in stack.chosen[:depth]:
            remains |= group == stack.group[first]
        if remains:
            for j in range(first, first + stack.width[first]):
                tableau.columns[count] = j
                tableau.v[count] = 0.0
                count += 1
    return count


@step
def _take_largest(search: Search, tangent: Tangent, depth: int, count: int) -> int:
    """Return the free group with the largest coefficient, or `NONE`; and zero its coefficients."""
    stack = search.stack
    tableau = tangent.tableau
    best = NONE
    largest = 0.0
    first = 0  # the place of the first column of the current group
    for i in range(count):
        if stack.width[tableau.columns[i]] > 0:
            first = i
        if stack.free[depth, tableau.columns[first]] and abs(tableau.v[i]) > largest:
            best = first
            largest = abs(tableau.v[i])
    if best == NONE:
        return NONE
    column = tableau.columns[best]
    for i in range(best, best + stack.width[column]):
        tableau.v[i] = 0.0
    return column


@inline
def _round(search: Search, tangent: Tangent, depth: int, count: int) -> int:
    """Return the free group with the largest coefficient, or `NONE` if all in use fit the slots.

    At the top level, the groups with the largest coefficients are also offered as a model.
    """
    fitter = search.fitter
    stack = search.stack
    size = stack.nodes[depth].high
    leading = NONE
    for place in range(depth, size):
        largest = _take_largest(search, tangent, depth, count)
        if largest == NONE:
            return NONE
        if place == depth:
            leading = largest
        fitter.groups[place] = stack.group[largest]
    if _take_largest(search, tangent, depth, count) == NONE:
        return NONE

    if depth == 0:
        settle(fitter, size, False)
        spend(stack, fit_work(fitter, size))
    return leading


@inline
def _listing_work(search: Search, depth: int, slots: int) -> float:
    """The work of listing the remaining columns, and of choosing the largest among them."""
    return 30 + len(search.stack.group) * (3.0 + depth + 2 * slots)


@late_kernel
def tighten(search: Search, tangent: Tangent, number: int, depth: int, cutoff: float) -> int:
    """Bound the node, and return the free column that the fit leans on most."""
    fitter = search.fitter
    stack = search.stack
    node = stack.nodes[depth]
    slots = node.high - depth
    fitting = fit_work(fitter, depth + node.free)
    if fitting > MOST_WORK or not affords(search.payoffs, number, slots):
        return NONE

    count = _list_remaining(search, tangent, depth)
    work = _listing_work(search, depth, slots)
    needs_fit = True
    column = NONE
    is_whole = len(stack.group) == len(fitter.data.A) - 1  # no bounds were lost in a projection
    if is_whole and are_bounded(tangent.tableau, search.limits, count):
        lower, upper, bounding = bracket(search, tangent, count)
        work += bounding
        node.bound = max(node.bound, lower)
        if lower >= cutoff:
            needs_fit = False
        elif upper < cutoff:
            column = _round(search, tangent, depth, count)
            needs_fit = column == NONE

    if needs_fit:
        column = fit_remaining(fitter, stack, depth)
        work += fitting
    closed = node.bound >= cutoff or node.high == depth
    children_saved = node.free if closed else 0
    charge(search.payoffs, number, slots, work, children_saved)
    return column
