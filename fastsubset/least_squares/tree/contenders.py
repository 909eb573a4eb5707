"""Settle a model that the Gram matrix has not ruled out."""

from ...compiler.jit import step
from ...compiler.late import call_at
from ..bounds.search import Search
from ..node.fits import Trio, fit_model, list_groups


@step
def try_model(search: Search, depth: int, columns: Trio, cutoff: float) -> bool:
    """Do as `fit_model` does, unless the bounds on the coefficients keep it above the cutoff."""
    tangent = search.tangent
    if len(tangent) > 0:
        size = list_groups(search.stack, depth, columns, search.fitter.groups)
        if call_at(tangent[0], search, tangent[1], size, 0, cutoff):
            return True
    return fit_model(search.fitter, search.stack, depth, columns)
