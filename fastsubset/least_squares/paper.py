"""The paper's branch-and-bound (section 3.3), with the relaxation at every node."""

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
_TOL = 1e-3  # the loosest at which single precision still steers the branching well
_DRAWS = 20  # few, since every node draws
_ROUNDING_WORK = 1e6


class Hint(NamedTuple):
    """A node's relaxation: to carry on with in the next task, or to start its children from."""

    state: np.ndarray
    projection: Projection
    solver: Relaxation


class PaperExplorer(LeastSquaresExplorer):
    """Each step is one node. Every node and leaf is counted."""

    counts_every_node = True

    def _relax(self, subtree: Subtree, projection: Projection, pause: Pause) -> Hint:
        k = most_columns(projection.data, subtree.high - subtree.size)
        solver = Relaxation(make_bracket(projection.data, k, pause), _TOL, _MOST_STEPS)
        if isinstance(parent := subtree.hint, Hint):
            rows = np.flatnonzero(np.isin(parent.projection.origin, projection.origin))
            if len(rows) == len(projection.origin):
                solver.admm.take_over(parent.solver.admm, np.append(0, rows + 1))
        return Hint(subtree.state, projection, solver)

    def _round(self, subtree: Subtree, hint: Hint, incumbents: Incumbents) -> int:
        """Offer models from ``Z``; return the group that it weighs most."""
        (data, _, groups, _), factor = hint.projection, hint.solver.bracket.factor
        slots, included = subtree.high - subtree.size, subtree.groups(IN)
        weights = np.add.reduceat(np.square(factor).sum(axis=1), data.starts[:-1])
        candidates = [np.argsort(-weights)[:slots]]
        if slots > 1 and len(groups) == len(factor) and not data.nonnegative:
            rng = np.random.default_rng([self.seed, *subtree.groups(FREE)])
            supports = sampling.gaussian_supports(factor, slots, rng, _DRAWS)
            candidates += rounding.improved(data, supports, min(slots, len(groups)), swap=True)
        for candidate in candidates:
            incumbents.offer([*included, *groups[candidate]])
        return int(groups[weights.argmax()])

    def step(self, worklist: Worklist, incumbents: Incumbents, allowance: Allowance) -> Step:
        subtree, closed = worklist.subtrees[-1], worklist.with_last([])
        hint, included, free = subtree.hint, subtree.groups(IN), subtree.groups(FREE)
        if not (isinstance(hint, Hint) and hint.state is subtree.state):
            if incumbents.offer(included) <= PERFECT or subtree.size == subtree.high:
                return Step(closed, 1)
            projection = project(self.data, included, free)
            if not len(projection.groups):
                return Step(closed, 1)
            hint = self._relax(subtree, projection, allowance.pause)

        solver, bracket, work = hint.solver, hint.solver.bracket, 0.0
        cutoff = incumbents.cutoff(subtree.high, subtree.high)
        while not solver.finished and bracket.lower < cutoff:
            if bracket.upper < cutoff and solver.steps >= 2 * CHECK_EVERY and subtree.state.any():
                break  # it cannot prune; only the root's bound is of interest for itself
            if work >= allowance.work:
                unfinished = subtree._replace(bound=max(subtree.bound, bracket.lower), hint=hint)
                return Step(worklist.with_last([unfinished]), 0, work)
            solver.step()
            work += step_work(len(bracket.G))

        group, bound = self._round(subtree, hint, incumbents), max(subtree.bound, bracket.lower)
        if len(free) <= subtree.high - subtree.size:
            bound = max(bound, incumbents.offer([*included, *free]))
        high = subtree.high
        while high >= subtree.smallest and bound >= incumbents.cutoff(high, high):
            high -= 1
        if high <= subtree.size or high < subtree.low:
            return Step(closed, 1, work + _ROUNDING_WORK)
        children = subtree._replace(high=high, bound=bound, hint=hint).split(group)
        return Step(worklist.with_last(children), 1, work + _ROUNDING_WORK)
