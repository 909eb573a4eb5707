"""Small steps that several of the listed bounds have in common."""

from ...compiler.jit import Floats, Ints, inline
from ...driver.pool import loosest_cutoff
from ...linalg.dense import copy_scaled
from ..node.stack import Stack
from .search import Search


@inline
def screening_cutoff(search: Search, depth: int) -> float:
    """Return the highest cutoff among the sizes that are still open below a node.

    A column may be excluded only if it cannot win at any size, so it must be held to this one.
    """
    node = search.stack.nodes[depth]
    smallest = max(node.low, depth + 1)
    return loosest_cutoff(search.fitter.pool, smallest, node.high, node.df - depth)


@inline
def latest_level(serials: Ints, stack: Stack, depth: int) -> int:
    """Return the deepest level, down to ``depth``, at which a bound's state is current, or -1.

    ``serials`` has, for each level, the serial of the node for which the bound made that state.
    """
    while depth >= 0 and serials[depth] != stack.nodes[depth].serial:
        depth -= 1
    return depth


@inline
def insert_descending(top: Floats, count: int, value: float) -> int:
    """Insert a value among the descending ``top[:count]``, and return its place.

    The least of these ``count + 1`` values ends up in ``top[count]``.
    """
    place = count
    while place > 0 and top[place - 1] < value:
        top[place] = top[place - 1]
        place -= 1
    top[place] = value
    return place


@inline
def set_to_zero(values: Floats) -> None:
    """Fill a vector with zeros. A slice assignment would take far longer to compile."""
    copy_scaled(values[:0], 0.0, values)
