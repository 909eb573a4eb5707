"""Settle a model that the Gram matrix has not ruled out.

That takes a fit, as a rule. But a long list of models needs few digits of all but the best, and the
Gram matrix of well-conditioned columns has enough. Its RSS is the true one less at most
``2 * shift * (y'y + |coef|**2)``, and ``|coef|**2`` is at most ``trace(H) * y'y``.
"""

import math

from ...compiler.jit import inline, step
from ...compiler.late import call_at
from ...driver.pool import insert, is_runner_up, key_of
from ..bounds.search import Search
from ..node.fits import Trio, fit_model, list_groups
from ..node.gram import Root
from ..node.stack import spend

_LISTING_WORK = 150.0


def rss_error(root: Root) -> float:
    """Bound the error of every RSS that comes from a root's Gram matrix; it may be infinite."""
    if root.data.ruled or not root.has_full_rank:
        return math.inf
    return 2 * root.shift * root.yy * (1 + float(root.full.H.trace()))


@inline
def list_unfitted(search: Search, depth: int, columns: Trio, rss: float) -> bool:
    """Offer a model at the RSS from the Gram matrix, and return whether that will do."""
    if not search.rss_error <= search.fitter.pool.window.error * rss:
        return False
    return _list_runner_up(search, depth, columns, rss)


@step
def _list_runner_up(search: Search, depth: int, columns: Trio, rss: float) -> bool:
    """Offer a model unless it may be the best, and return whether it has been offered."""
    fitter = search.fitter
    pool = fitter.pool
    size = list_groups(search.stack, depth, columns, fitter.groups)
    df = search.stack.nodes[depth].df + size - depth
    if not is_runner_up(pool, rss, df):
        return False
    groups = fitter.groups[:size]
    insert(pool, groups, rss, df, key_of(pool, groups))
    spend(search.stack, _LISTING_WORK)
    return True


@step
def try_model(search: Search, depth: int, columns: Trio, rss: float, cutoff: float) -> bool:
    """Do as `fit_model` does, for a model that has this RSS by the Gram matrix.

    It is not fitted if the bounds on the coefficients keep it above the cutoff.
    """
    if list_unfitted(search, depth, columns, rss):
        return True
    tangent = search.tangent
    if len(tangent) > 0:
        size = list_groups(search.stack, depth, columns, search.fitter.groups)
        if call_at(tangent[0], search, tangent[1], size, 0, cutoff):
            return True
    return fit_model(search.fitter, search.stack, depth, columns)
