"""Score the groups that have no place in the inverse, since they take part in a relation.

Excluding one costs nothing, so it has no drop cost to be scored by. Its score has three parts:

- What its column gains on entering. Models without a useful column are soon ruled out.
- What the bound gains once its relation is gone, and the other members must fill slots again. That
  goes by their fraction of all absent groups, since the bound is weak until few are left. It is
  best to leave out the largest term of a relation, which leaves the rest best conditioned.
- The drop cost of the remainder, if the relation is that of a rounded total.

The second part is measured by what a slot gains in the dual. But where most groups are absent, as
with one-hot columns, the rest hardly compete for the slots, and that gain is near zero just when
the relations matter most. So it is also measured by how far the bound is from the cutoff.
"""

from ....compiler.jit import inline, step
from ...node.fits import node_cutoff
from ...node.stack import NONE, spend, wide_first
from ..full_model import remainder_cost
from ..search import Search
from .dual import Dual

# These put the three parts on the scale of the scores in `choice`. On tables with totals and with
# one-hot columns, halving or doubling one seldom changed the work by more than a third.
_GAIN_WEIGHT = 0.75
_SLOT_WEIGHT = 3.0
_SHORTFALL_WEIGHT = 0.45
_REMAINDER_WEIGHT = 3.0
_LEAST_LENGTH = 1e-9  # keeps the score of a spanned column finite


@inline
def _scoring_work(columns: int, relations: int) -> float:
    """Estimate the work of `best_absent`."""
    return 50 + 2.0 * columns * relations


@inline
def _worth_of_full_rank(search: Search, dual: Dual, depth: int) -> float:
    """Estimate by how much the node's bound would rise if no group were absent."""
    node = search.stack.nodes[depth]
    bound = max(node.bound, dual.inverse.levels[depth].base)
    shortfall = node_cutoff(search.fitter, node, depth, node.high) - bound
    slot_gain = dual.levels[depth].tau
    return max(_SLOT_WEIGHT * slot_gain, _SHORTFALL_WEIGHT * shortfall)


@step
def best_absent(search: Search, dual: Dual, depth: int) -> tuple[int, float]:
    """Return the first column of the absent group to branch on, or `NONE`, and its score."""
    stack = search.stack
    gram = search.gram
    full = search.full
    first_columns = dual.inverse.first_columns
    absent = dual.inverse.absent[depth]
    source = full.levels[depth].source
    relations = full.null[source, : full.levels[depth].spares]
    only_wide = stack.nodes[depth].wide > 0 and wide_first(stack.nodes[depth], depth)
    worth = _worth_of_full_rank(search, dual, depth)
    spend(stack, _scoring_work(len(first_columns), len(relations)))

    best = NONE
    best_score = -1.0
    for row in range(len(relations)):
        members = 0
        largest = 0.0
        for j in range(len(first_columns)):
            if relations[row, j] != 0 and absent[first_columns[j]]:
                members += 1
                largest = max(largest, abs(relations[row, j]))
        fraction = min(members / dual.inverse.levels[depth].absent, 1.0)

        for j in range(len(first_columns)):
            first = first_columns[j]
            must_wait = only_wide and stack.width[first] == 1
            if relations[row, j] == 0 or not absent[first] or must_wait:
                continue
            gain = gram.b[depth, j] ** 2 / max(gram.diagonal[depth, j], _LEAST_LENGTH)
            term = (relations[row, j] / largest) ** 2
            score = _GAIN_WEIGHT * gain
            score += worth * fraction * term
            score += _REMAINDER_WEIGHT * remainder_cost(full, source, j)
            if score > best_score:
                best = first
                best_score = score
    return best, best_score
