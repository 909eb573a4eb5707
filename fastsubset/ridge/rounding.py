"""Propose models for an exact fit: those of leaves, and those that rounding finds on the way.

With the other members as they are, a member with the fraction ``z`` adds

    (price + surcharge) * z - potential * z / (1 + stiffness * z)

to the relaxed objective; see `descent`. That gives an estimate of what it costs to round ``z``.
"""

from ..compiler.jit import Record, inline, step
from .branching import relaxed_size
from .records import Tree, top_node

# The estimate errs low, and a fit costs several nodes. So it is multiplied by this.
_CAUTION = 4.0
_MIXER = 0x2545F4914F6CDD1D  # an odd number with no pattern, to make a signature of some groups


@step
def propose_included(tree: Tree) -> None:
    """Propose the included groups, as the node's only model."""
    state = tree.state[0]
    for place in range(state.depth):
        tree.model[place] = tree.members[place].group
    state.found = state.depth


@inline
def _contribution(member: Record, price: float, fraction: float) -> float:
    cost = price + member.surcharge
    return fraction * (cost - member.potential / (1 + member.stiffness * fraction))


@step
def _rounding_cost(tree: Tree) -> float:
    """Estimate by how much the objective rises if each fraction goes to 0 or 1."""
    state = tree.state[0]
    cost = 0.0
    for member in tree.members[state.depth : state.members]:
        if 0 < member.fraction < 1:
            rounded = min(_contribution(member, state.price, 1.0), 0.0)
            cost += rounded - _contribution(member, state.price, member.fraction)
    return cost


@step
def _list_largest_fractions(tree: Tree) -> None:
    """List the members in ``tree.model`` by falling fraction, with the included ones first."""
    state = tree.state[0]
    fractions = tree.values
    for place in range(state.members):
        member = tree.members[place]
        fraction = 1.0 if place < state.depth else member.fraction
        gap = place
        while gap > 0 and fraction > fractions[gap - 1]:
            fractions[gap] = fractions[gap - 1]
            tree.model[gap] = tree.model[gap - 1]
            gap -= 1
        fractions[gap] = fraction
        tree.model[gap] = member.group


@step
def propose_rounded(tree: Tree, slack: float) -> None:
    """Propose the rounded solution of the relaxation, if it looks good and was not the last."""
    state = tree.state[0]
    if _CAUTION * _rounding_cost(tree) >= slack:
        return
    size = min(round(relaxed_size(tree)), top_node(tree).high)
    _list_largest_fractions(tree)
    signature = 1
    for group in tree.model[:size]:
        mixed = (group + 1) * _MIXER
        signature += mixed ^ (mixed >> 32)
    if signature != state.signature:
        state.signature = signature
        state.found = size
