"""Exchange one column for another while that helps; `forward.improve` makes the exchanges.

This method also gives the exact search its first incumbents.
"""

from ..compiler.jit import Ints
from . import refitting
from .backward import prune
from .context import Context
from .forward import NO_COLUMNS, climb, forward, offer_prefixes


def _offer_swapped(context: Context, k: int, start: Ints) -> None:
    """Grow ``start`` to ``k`` columns, swap while that helps, and offer the result."""
    basis = climb(context, k, start, swap=True)
    context.offer_columns(basis.members)


def _swap_at_each_size(context: Context) -> None:
    """Swap from forward selection's model of each size that is worth trying."""
    basis = climb(context, context.k, to_the_end=False)
    offer_prefixes(context, basis)
    for size in context.sizes:
        if not context.is_worth_growing(size - 1):
            break
        _offer_swapped(context, size, basis.members[:size])
        context.clock.check()


def swap(context: Context) -> None:
    """Run the swaps from forward selection, or for a single size from the warm start if any."""
    if len(context.sizes) > 1:
        _swap_at_each_size(context)
    elif context.start is None:
        _offer_swapped(context, context.k, NO_COLUMNS)
    else:
        # With a size of 0, `climb` only factors the warm start, which may have too many columns.
        basis = climb(context, 0, context.to_columns(context.start))
        start = prune(context, basis, [context.k])
        _offer_swapped(context, context.k, start)


def first_incumbents(context: Context) -> None:
    """Offer good models for an exact search to start from."""
    if not context.is_plain:
        refitting.forward(context)
    elif len(context.sizes) > 1:
        forward(context)
    else:
        _offer_swapped(context, context.k, NO_COLUMNS)
