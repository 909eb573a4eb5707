"""The paper's branch-and-bound (section 3.3), with the semidefinite relaxation at every node.

At a node, the included groups are projected out of the free ones, and the relaxation of what is
left gives a lower bound. Its solution ``Z`` is rounded to models for the pool. Unless the bound
reaches the cutoff, the node is split on the group with the most weight on the diagonal of ``Z``.
Both children take the solution as their warm start.
"""

from typing import NamedTuple

import numpy as np

from ..driver.explorer import Allowance, Step
from ..driver.incumbents import Incumbents
from ..driver.subtree import FREE, IN, Subtree, Worklist
from ..heuristics import rounding, sampling
from ..linalg.columns import most_columns
from ..linalg.fit import PERFECT
from ..problem.projection import Projection, project
from ..relaxation.semidefinite import CHECK_EVERY, Relaxation, make_bracket, step_work
from ..runtime.clock import Pause
from .base import LeastSquaresExplorer

_MOST_STEPS = 150  # a node that is still undecided after this many steps is cheaper to branch on
_LEAST_STEPS = 2 * CHECK_EVERY  # even a node that cannot be pruned takes these, to steer branching
_TOL = 1e-3  # the loosest at which single precision still steers the branching well
_DRAWS = 20  # of random supports; few, since every node draws
_ROUNDING_WORK = 1e6  # of drawing and fitting a node's models


class Hint(NamedTuple):
    """A node's relaxation, to carry on with in the next task or to start its children from."""

    state: np.ndarray  # that of the node's own subtree, which tells the node from its children
    projection: Projection
    solver: Relaxation


class PaperExplorer(LeastSquaresExplorer):
    """The paper's search. Each step is one node, and every node and leaf is counted."""

    counts_every_node = True

    def _start_node(self, subtree: Subtree, incumbents: Incumbents, pause: Pause) -> Hint | None:
        """Offer the included groups, and set up the node's relaxation. A leaf has none."""
        included = subtree.groups(IN)
        objective = incumbents.offer(included)
        slots = subtree.high - subtree.size
        if objective <= PERFECT or slots == 0:
            return None
        projection = project(self.data, included, subtree.groups(FREE))
        if len(projection.groups) == 0:
            return None

        k = most_columns(projection.data, slots)
        solver = Relaxation(make_bracket(projection.data, k, pause), _TOL, _MOST_STEPS)
        parent = subtree.hint
        if isinstance(parent, Hint):
            kept = np.flatnonzero(np.isin(parent.projection.origin, projection.origin))
            parent_has_every_column = len(kept) == len(projection.origin)
            if parent_has_every_column:
                rows = np.append(0, kept + 1)  # the solver's matrices have one leading row more
                solver.admm.take_over(parent.solver.admm, rows)
        return Hint(state=subtree.state, projection=projection, solver=solver)

    def _round(self, subtree: Subtree, hint: Hint, incumbents: Incumbents) -> int:
        """Offer models that are rounded from ``Z``, and return the group that it weighs most."""
        data = hint.projection.data
        groups = hint.projection.groups
        factor = hint.solver.bracket.factor
        slots = subtree.high - subtree.size

        diagonal = np.square(factor).sum(axis=1)
        weights = np.add.reduceat(diagonal, data.starts[:-1])
        candidates = [np.argsort(-weights)[:slots]]
        all_single_columns = len(groups) == len(factor)
        if slots > 1 and all_single_columns and not data.nonnegative:
            rng = np.random.default_rng([self.seed, *subtree.groups(FREE)])
            supports = sampling.gaussian_supports(factor, slots, rng, _DRAWS)
            candidates += rounding.improved(data, supports, min(slots, len(groups)), swap=True)

        included = subtree.groups(IN)
        for candidate in candidates:
            incumbents.offer([*included, *groups[candidate]])
        return int(groups[weights.argmax()])

    def _branch(self, subtree: Subtree, hint: Hint, incumbents: Incumbents) -> list[Subtree]:
        """Return the children of a node whose relaxation is done, or none if it is pruned."""
        group = self._round(subtree, hint, incumbents)
        bound = max(subtree.bound, hint.solver.bracket.lower)
        free = subtree.groups(FREE)
        if len(free) <= subtree.high - subtree.size:  # there is room for them all
            bound = max(bound, incumbents.offer([*subtree.groups(IN), *free]))

        high = subtree.high
        while high >= subtree.smallest and bound >= incumbents.cutoff(high, high):
            high -= 1
        if high <= subtree.size or high < subtree.low:
            return []
        return subtree._replace(high=high, bound=bound, hint=hint).split(group)

    def step(self, worklist: Worklist, incumbents: Incumbents, allowance: Allowance) -> Step:
        """Work on the last subtree's relaxation. Once that is done, prune the node or split it."""
        subtree = worklist.subtrees[-1]
        hint = subtree.hint
        is_under_way = isinstance(hint, Hint) and hint.state is subtree.state
        if not is_under_way:
            hint = self._start_node(subtree, incumbents, allowance.pause)
            if hint is None:
                return Step(worklist.with_last([]), nodes=1)

        solver = hint.solver
        bracket = solver.bracket
        cutoff = incumbents.cutoff(subtree.high, subtree.high)
        is_root = not subtree.state.any()
        work = 0.0
        while not solver.finished and bracket.lower < cutoff:
            cannot_prune = bracket.upper < cutoff
            if cannot_prune and solver.steps >= _LEAST_STEPS and not is_root:
                break  # only the root's bound is of interest for itself
            if work >= allowance.work:
                unfinished = subtree._replace(bound=max(subtree.bound, bracket.lower), hint=hint)
                return Step(worklist.with_last([unfinished]), nodes=0, work=work)
            solver.step()
            work += step_work(len(bracket.G))

        children = self._branch(subtree, hint, incumbents)
        return Step(worklist.with_last(children), nodes=1, work=work + _ROUNDING_WORK)
