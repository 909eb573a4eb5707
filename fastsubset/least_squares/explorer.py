"""The compiled tree as an `Explorer`. It looks after the subproblems that the kernel needs."""

import math
from typing import Any

import numpy as np

from ..compiler.jit import Ints
from ..driver.explorer import Allowance, Step
from ..driver.incumbents import Incumbents
from ..driver.subtree import FREE, OUT, Subtree, Worklist
from ..linalg.columns import Columns
from ..runtime.clock import Pause
from .base import LeastSquaresExplorer
from .incumbents import LeastSquaresIncumbents
from .node.stack import SCAN_LEVELS
from .tree.cursor import Cursor
from .tree.subproblem import Subproblem

_MOST_SUBPROBLEMS = 12  # the search is depth first, so older ones are seldom of use again
# A step of this many times a subproblem's set-up can afford a new subproblem, for the sake of ties.
_LONG_STEP = 4.0
_PASS_FLOPS = 200  # a pass over the Gram matrix takes as long as so many for each entry
_PIECES_PER_SCAN = 4  # times fewer than of other subtrees, since each fills the scan_matrix anew


class TreeExplorer(LeastSquaresExplorer):
    def __init__(self, data: Columns, seed: Any = 0) -> None:
        super().__init__(data, seed)
        self._subproblems: list[Subproblem] = []

    def _add_subproblem(self, top: Subtree, incumbents: Incumbents, pause: Pause) -> float:
        """Return the work that it took. The caller holds the lock."""
        cutoff = incumbents.cutoff(incumbents.k, incumbents.k)
        subproblem = Subproblem(self.data, top, incumbents.k, cutoff, pause)
        self._subproblems = [
            *self._subproblems[:1],
            *self._subproblems[1:][-_MOST_SUBPROBLEMS:],
            subproblem,
        ]
        pause()
        return subproblem.setup_work

    def _subproblem(self, subtree: Subtree, incumbents: Incumbents, pause: Pause) -> Subproblem:
        """The latest subproblem that covers a subtree, prepared if the work warrants that."""
        with self._lock:
            if not self._subproblems:
                whole = Subtree(subtree.state * 0, 0, 0, incumbents.k, 0.0)
                self._add_subproblem(whole, incumbents, pause)
            subproblem = next(
                subproblem
                for subproblem in reversed(self._subproblems)
                if subproblem.covers(subtree)
            )
            if not subproblem.prepared and subproblem.work > subproblem.patience:
                subproblem.prepare(pause)
        return subproblem

    def step(self, worklist: Worklist, incumbents: Incumbents, allowance: Allowance) -> Step:
        last = worklist.subtrees[-1]
        subproblem = self._subproblem(last, incumbents, allowance.pause)
        allowance.pause(_PASS_FLOPS * subproblem.root.G.size)
        step, top = self._advance(subproblem, worklist, incumbents, allowance)
        if top is None:
            return step
        with self._lock:
            return step._replace(
                work=step.work + self._add_subproblem(top, incumbents, allowance.pause)
            )

    def _idle_cursor(self, subproblem: Subproblem, incumbents: LeastSquaresIncumbents) -> Cursor:
        with self._lock:
            return (
                subproblem.idle.pop() if subproblem.idle else Cursor(subproblem, incumbents.fitter)
            )

    def sample(self, subtree: Subtree, incumbents: Incumbents, allowance: Allowance) -> Step:
        assert isinstance(incumbents, LeastSquaresIncumbents)
        if subtree.hint and not _is_one_scan(subtree):
            return Step(Worklist(_expand(subtree)))
        subproblem = self._subproblem(subtree, incumbents, allowance.pause)
        cursor = self._idle_cursor(subproblem, incumbents)
        step = cursor.sample(subtree, incumbents.fitter, allowance.work)
        subproblem.idle.append(cursor)
        return step

    def _advance(
        self,
        subproblem: Subproblem,
        worklist: Worklist,
        incumbents: Incumbents,
        allowance: Allowance,
    ) -> tuple[Step, Subtree | None]:
        """Run the kernel. Also return a subtree that should have a subproblem of its own."""
        assert isinstance(incumbents, LeastSquaresIncumbents)
        last, cursor = worklist.subtrees[-1], worklist.bookmark
        if not (
            isinstance(cursor, Cursor) and cursor.subproblem is subproblem and cursor.holds(last)
        ):
            if last.hint and not _is_one_scan(last):
                return Step(worklist.with_last(_expand(last))), None
            cursor = self._idle_cursor(subproblem, incumbents)
        budget = (
            allowance.work if subproblem.prepared else min(allowance.work, subproblem.patience + 1)
        )
        step = cursor.advance(worklist, incumbents.fitter, max(budget, 1.0), allowance.nodes)
        subproblem.work += step.work
        top = step.remaining.subtrees[-1] if cursor.lost else None
        if step.remaining.bookmark is None:
            subproblem.idle.append(cursor)
        elif top is None and step.work > _LONG_STEP * subproblem.setup_work:
            top = cursor.dominant(step.remaining.subtrees[-1].size)
        return step, top

    def spread(self, worklist: Worklist, count: int) -> Worklist:
        (first, *rest), cursor = worklist
        held = isinstance(cursor, Cursor) and cursor.holds(first)
        if _is_one_scan(first) and (first.hint or held):
            pivots, bound = first.hint or (cursor.next_groups(first), math.inf)
            pieces = _share_scan(first, pivots, bound, count // _PIECES_PER_SCAN)
            return Worklist(pieces + rest, cursor)
        if first.hint:
            return Worklist(_expand(first) + rest, cursor)
        if held and first.high - first.size > SCAN_LEVELS:
            return Worklist(first.peel(cursor.next_groups(first)[:count]) + rest, cursor)
        return worklist


def _is_one_scan(subtree: Subtree) -> bool:
    return subtree.size == 0 and 1 < subtree.high <= SCAN_LEVELS


def _share_scan(subtree: Subtree, pivots: Ints, bound: float, count: int) -> list[Subtree]:
    """Pieces of about equal work. Each has some pivots as its cover, and leaves the rest.

    Should a piece lose its hint, as in a checkpoint, it only repeats the work of those after it.
    """
    free = len(subtree.groups(FREE))
    done = np.linspace(0, 1 - (1 - len(pivots) / max(free, 1)) ** subtree.high, count + 1)[1:-1]
    pieces, state = [], subtree.state.copy()
    for part in np.split(
        pivots, np.unique(free * (1 - (1 - done) ** (1 / subtree.high))).astype(int)
    ):
        if len(part):
            pieces.append(subtree._replace(state=state.copy(), hint=(part, math.inf)))
            state[part] = OUT
    return [
        subtree._replace(state=state, bound=max(subtree.bound, bound), hint=None),
        *pieces[::-1],
    ]


def _expand(subtree: Subtree) -> list[Subtree]:
    """A child for each group of its cover, which spares making that again."""
    return subtree._replace(hint=None).peel(*subtree.hint)
