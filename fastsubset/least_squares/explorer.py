"""The compiled tree as an `Explorer`. It looks after the subproblems and cursors of the kernel.

The hint of a subtree is its cover: a pair of some groups, and the bound that holds without them.
"""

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
_PASS_FLOPS = 200  # a pass over the Gram matrix takes as long as so many flops for each entry
# A scan is split into this many times fewer pieces than other subtrees are, since each piece fills
# the scan matrix anew.
_FEWER_SCAN_PIECES = 4


class TreeExplorer(LeastSquaresExplorer):
    """The default search for least squares. Each step is one call of the kernel."""

    works_in_place = True

    def __init__(self, data: Columns, seed: Any = 0) -> None:
        super().__init__(data, seed)
        self._subproblems: list[Subproblem] = []  # the whole problem first, and the latest last

    def _add_subproblem(self, top: Subtree, incumbents: Incumbents, pause: Pause) -> float:
        """Set up a subproblem, and return the work that it took. The caller holds the lock."""
        cutoff = incumbents.cutoff(incumbents.k, incumbents.k)
        # The bounds are chosen to suit this. The last runner-up may still be the empty model, and
        # will end far nearer to the best.
        cutoff = min(cutoff, incumbents.best(incumbents.k).objective)
        subproblem = Subproblem(self.data, top, incumbents.k, cutoff, pause)
        whole = self._subproblems[:1]
        recent = self._subproblems[1:][-_MOST_SUBPROBLEMS:]
        self._subproblems = [*whole, *recent, subproblem]
        pause()
        return subproblem.setup_work

    def _subproblem(self, subtree: Subtree, incumbents: Incumbents, pause: Pause) -> Subproblem:
        """Return the latest subproblem that contains a subtree, prepared if that is now due."""
        with self._lock:
            if not self._subproblems:
                whole = Subtree.whole(len(subtree.state), incumbents.k)
                self._add_subproblem(whole, incumbents, pause)
            latest_first = reversed(self._subproblems)
            subproblem = next(each for each in latest_first if each.contains(subtree))
            if not subproblem.prepared and subproblem.work > subproblem.patience:
                subproblem.prepare(pause)
        return subproblem

    def _idle_cursor(self, subproblem: Subproblem, incumbents: LeastSquaresIncumbents) -> Cursor:
        """Return a cursor that holds no subtree."""
        with self._lock:
            if subproblem.idle_cursors:
                return subproblem.idle_cursors.pop()
            return Cursor(subproblem, incumbents.fitter)

    def step(self, worklist: Worklist, incumbents: Incumbents, allowance: Allowance) -> Step:
        """Run the kernel at the end of the worklist, and add any subproblem that it calls for."""
        assert isinstance(incumbents, LeastSquaresIncumbents)
        last = worklist.subtrees[-1]
        subproblem = self._subproblem(last, incumbents, allowance.pause)
        allowance.pause(_PASS_FLOPS * subproblem.root.G.size)

        cursor = _cursor_holding(last, worklist)
        if cursor is None or cursor.subproblem is not subproblem:
            if _should_expand(last):
                return Step(worklist.with_last(_expand(last)))
            cursor = self._idle_cursor(subproblem, incumbents)

        budget = allowance.work
        if not subproblem.prepared:  # come back as soon as the listed bounds are due
            budget = min(budget, subproblem.patience + 1)
        step = cursor.advance(worklist, incumbents.fitter, max(budget, 1.0), allowance.nodes)
        subproblem.work += step.work

        top = _top_of_new_subproblem(cursor, step)
        if step.remaining.bookmark is None:
            subproblem.idle_cursors.append(cursor)
        if top is None:
            return step
        with self._lock:
            setup_work = self._add_subproblem(top, incumbents, allowance.pause)
        return step._replace(work=step.work + setup_work)

    def sample(self, subtree: Subtree, incumbents: Incumbents, allowance: Allowance) -> Step:
        assert isinstance(incumbents, LeastSquaresIncumbents)
        if _should_expand(subtree):
            return Step(Worklist(_expand(subtree)))
        subproblem = self._subproblem(subtree, incumbents, allowance.pause)
        cursor = self._idle_cursor(subproblem, incumbents)
        step = cursor.sample(subtree, incumbents.fitter, allowance.work)
        subproblem.idle_cursors.append(cursor)
        return step

    def spread(self, worklist: Worklist, count: int) -> Worklist:
        """Split the first subtree, if its cover or its cursor tells which groups to branch on."""
        first, *rest = worklist.subtrees
        cursor = _cursor_holding(first, worklist)
        scan_count = count // _FEWER_SCAN_PIECES
        if _should_expand(first):
            pieces = _expand(first)
        elif first.hint:
            pivots, bound = first.hint
            pieces = _split_scan(first, pivots, bound, scan_count)
        elif cursor is not None and _is_one_scan(first):
            pieces = _split_scan(first, cursor.next_groups(first), math.inf, scan_count)
        elif cursor is not None and first.high - first.size > SCAN_LEVELS:
            pieces = first.peel(cursor.next_groups(first)[:count])
        else:
            return worklist
        return Worklist(pieces + rest, worklist.bookmark)


def _cursor_holding(subtree: Subtree, worklist: Worklist) -> Cursor | None:
    """Return the worklist's bookmark, if that is a cursor which holds the subtree."""
    cursor = worklist.bookmark
    if isinstance(cursor, Cursor) and cursor.holds(subtree):
        return cursor
    return None


def _top_of_new_subproblem(cursor: Cursor, step: Step) -> Subtree | None:
    """Return a subtree that should have a subproblem of its own after this step, if one should."""
    if cursor.needs_subproblem:
        return step.remaining.subtrees[-1]
    holds_subtrees = step.remaining.bookmark is not None
    if holds_subtrees and step.work > _LONG_STEP * cursor.subproblem.setup_work:
        return cursor.dominant(step.remaining.subtrees[-1].size)
    return None


def _is_one_scan(subtree: Subtree) -> bool:
    """Whether a subtree is a root with so few open slots that it is searched as one node."""
    return subtree.size == 0 and 1 < subtree.high <= SCAN_LEVELS


def _should_expand(subtree: Subtree) -> bool:
    """Whether a subtree has a cover that is best turned into children before the kernel runs."""
    return subtree.hint is not None and not _is_one_scan(subtree)


def _expand(subtree: Subtree) -> list[Subtree]:
    """Make a child for each group of a subtree's cover, which spares finding that cover again."""
    groups, bound = subtree.hint
    return subtree._replace(hint=None).peel(groups, bound)


def _split_scan(subtree: Subtree, pivots: Ints, bound: float, count: int) -> list[Subtree]:
    """Split a scan into about ``count`` pieces of equal work, and what is left without the pivots.

    ``bound`` holds for what is left. Each piece has some pivots as its cover, with an infinite
    bound, since the later pieces search the rest of it. Should a piece lose its hint, as in a
    checkpoint, it only repeats their work.

    Of all subsets of ``k`` among ``m`` columns, a fraction of about ``1 - (1 - t / m)**k`` holds
    one of the first ``t``. The pivots are cut at equal steps of that fraction.
    """
    m = len(subtree.groups(FREE))
    k = subtree.high
    total = 1 - (1 - len(pivots) / max(m, 1)) ** k
    fractions = np.linspace(0, total, count + 1)[1:-1]
    cuts = np.unique(m * (1 - (1 - fractions) ** (1 / k))).astype(int)

    pieces = []
    state = subtree.state.copy()
    for cover in np.split(pivots, cuts):
        if len(cover) > 0:
            pieces.append(subtree._replace(state=state.copy(), hint=(cover, math.inf)))
            state[cover] = OUT
    rest = subtree._replace(state=state, bound=max(subtree.bound, bound), hint=None)
    return [rest, *reversed(pieces)]
