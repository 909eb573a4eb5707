"""Exchange columns while that helps. It also gives the exact search its models to beat."""

from ..compiler.jit import Ints
from . import refitting
from .backward import prune
from .context import Context
from .forward import NOTHING, climb, forward, offer_prefixes


def swap(context: Context) -> None:
    """Start from the warm start if there is one, else from forward selection."""
    if len(context.sizes) > 1:
        basis = climb(context, context.k, to_the_end=False)
        offer_prefixes(context, basis)
        for size in context.sizes:
            if not context.is_worth_growing(size - 1):
                break
            _offer_swapped(context, size, basis.members[:size])
            context.clock.check()
    elif context.start is None:
        _offer_swapped(context, context.k, NOTHING)
    else:
        basis = climb(context, 0, context.to_columns(context.start))
        _offer_swapped(context, context.k, prune(context, basis, [context.k]))


def _offer_swapped(context: Context, k: int, start: Ints) -> None:
    context.offer_columns(climb(context, k, start, swap=True).members)


def first_incumbents(context: Context) -> None:
    """Good models for an exact search to start from."""
    if not context.plain:
        refitting.forward(context)
    elif len(context.sizes) > 1:
        forward(context)
    else:
        _offer_swapped(context, context.k, NOTHING)
