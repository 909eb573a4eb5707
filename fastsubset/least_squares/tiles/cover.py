"""The hint of a subtree that is being scanned, and the ways in which such a subtree moves on.

A scan takes a block of pivots at a time, and tries every subset that holds one of them. Those
pivots are then out. To share a scan, each of several *pieces* takes one block, and leaves the
subsets without those pivots to the later pieces. So the states of the pieces lie one within
another. Should a piece lose its hint, as in a checkpoint, it only repeats the later ones' work.
"""

from typing import NamedTuple

from ...compiler.jit import Ints
from ...driver.subtree import FREE, OUT, Subtree
from .scan import Position

BLOCK_PIVOTS = 192
"""The pivots in a block. With more, the products cost less and a checkpoint loses more."""


class Cover(NamedTuple):
    """A block of pivots, and how far their scan has got.

    The scan lists the other free groups by their numbers, so a position means the same on any
    machine.
    """

    pivots: Ints
    later: Ints  # the pivots of the blocks after this one; a subset with none of either cannot win
    position: Position = Position()
    is_piece: bool = False  # whether other subtrees search all that holds none of the pivots


def without(subtree: Subtree, groups: Ints) -> Subtree:
    """The subtree with these groups out, and no hint."""
    state = subtree.state.copy()
    state[groups] = OUT
    return subtree._replace(state=state, hint=None)


def others(subtree: Subtree) -> Ints:
    """The free groups that are not pivots of the subtree's cover."""
    return without(subtree, subtree.hint.pivots).groups(FREE)


def with_pivots(subtree: Subtree, pivots: Ints, most_pivots: int) -> Subtree:
    """The subtree with a cover whose first block has up to ``most_pivots`` of these."""
    count = min(BLOCK_PIVOTS, most_pivots)
    return subtree._replace(hint=Cover(pivots=pivots[:count], later=pivots[count:]))


def after_block(subtree: Subtree, most_pivots: int) -> list[Subtree]:
    """What is left to search once the cover is scanned: nothing, or a subtree with a new cover."""
    if subtree.hint.is_piece:
        return []
    rest = without(subtree, subtree.hint.pivots)
    later = subtree.hint.later
    if len(later) == 0 or len(rest.groups(FREE)) < rest.high - rest.size:
        return []
    return [with_pivots(rest, later, most_pivots)]


def split(subtree: Subtree, count: int) -> list[Subtree]:
    """Split up to ``count`` pieces off a subtree that has a cover. The first piece comes last."""
    pieces = []
    for _ in range(count):
        rest = after_block(subtree, BLOCK_PIVOTS)
        if not rest:
            break
        pieces.append(subtree._replace(hint=subtree.hint._replace(is_piece=True)))
        subtree = rest[0]
    return [subtree, *reversed(pieces)]
