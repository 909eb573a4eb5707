"""The compiled tree as an `Explorer`. It looks after the frames that the kernel needs."""

import math
from typing import Any

import numpy as np

from ..compiler.jit import Ints
from ..linalg.columns import Columns
from ..node.incumbents import LeastSquaresIncumbents
from ..node.stack import SCAN_LEVELS
from ..problem.projection import compress
from ..runtime.clock import Pause
from ..search.explorer import Allowance, Step
from ..search.incumbents import Incumbents
from ..search.subtree import FREE, OUT, Pile, Subtree
from .cursor import Cursor
from .frame import Frame
from .least_squares import LeastSquaresExplorer

LARGE_SUBTREE = 1e7
"""With more models than this, a subtree is worth a frame of its own for speed alone."""
_MOST_FRAMES = 12  # the search is depth first, so older ones are seldom of use again
# A step of this many times a frame's set-up can afford a new frame, for the sake of ties.
_LONG_STEP = 4.0
# Fits are made cheaper once the search has done this much more work than that takes.
_BEFORE_COMPRESSING = 3e6
_PASS_FLOPS = 200  # a pass over the Gram matrix takes as long as so many for each entry
_PIECES_PER_SCAN = 4  # times fewer than of other subtrees, since each fills the panels anew


class TreeExplorer(LeastSquaresExplorer):
    def __init__(self, data: Columns, seed: Any = 0) -> None:
        super().__init__(data, seed)
        self._frames: list[Frame] = []
        self._work = 0.0

    def _add_frame(self, top: Subtree, incumbents: Incumbents, pause: Pause) -> float:
        """Return the work that it took. The caller holds the lock."""
        cutoff = incumbents.cutoff(incumbents.k, incumbents.k)
        frame = Frame(self.data, top, incumbents.k, cutoff, pause)
        self._frames = [*self._frames[:1], *self._frames[1:][-_MOST_FRAMES:], frame]
        pause()
        return frame.setup_work

    def _frame(self, subtree: Subtree, incumbents: Incumbents, pause: Pause) -> Frame:
        """The latest frame that covers a subtree, prepared as far as the work so far warrants."""
        with self._lock:
            if not self._frames:
                whole = Subtree(subtree.state * 0, 0, 0, incumbents.k, 0.0)
                self._add_frame(whole, incumbents, pause)
            frame = next(frame for frame in reversed(self._frames) if frame.covers(subtree))
            if not frame.prepared and frame.work > frame.patience:
                frame.prepare(pause)
            if self._work > _BEFORE_COMPRESSING + self.data.A.size * len(self.data.A):
                self.data = compress(self.data)
        return frame

    def step(self, pile: Pile, incumbents: Incumbents, allowance: Allowance) -> Step:
        last = pile.subtrees[-1]
        frame = self._frame(last, incumbents, allowance.pause)
        allowance.pause(_PASS_FLOPS * frame.root.G.size)
        if frame.near_copy is None or last.log_models() < math.log(LARGE_SUBTREE):
            step, top = self._advance(frame, pile, incumbents, allowance)
        elif last.state[frame.near_copy] == FREE:
            # Deciding a near copy at once costs two frames; meeting it again and again, many.
            return Step(pile.with_last(last._replace(hint=None).split(frame.near_copy)), nodes=1)
        else:
            step, top = Step(pile), last
        if top is None:
            return step
        with self._lock:
            return step._replace(work=step.work + self._add_frame(top, incumbents, allowance.pause))

    def _idle_cursor(self, frame: Frame, incumbents: LeastSquaresIncumbents) -> Cursor:
        with self._lock:
            return frame.idle.pop() if frame.idle else Cursor(frame, incumbents.fitter)

    def sample(self, subtree: Subtree, incumbents: Incumbents, allowance: Allowance) -> Step:
        assert isinstance(incumbents, LeastSquaresIncumbents)
        if subtree.hint and not _is_one_scan(subtree):
            return Step(Pile(_expand(subtree)))
        frame = self._frame(subtree, incumbents, allowance.pause)
        cursor = self._idle_cursor(frame, incumbents)
        step = cursor.sample(subtree, incumbents.fitter, allowance.work)
        frame.idle.append(cursor)
        return step

    def _advance(
        self, frame: Frame, pile: Pile, incumbents: Incumbents, allowance: Allowance
    ) -> tuple[Step, Subtree | None]:
        """Run the kernel. Also return a subtree that should have a frame of its own."""
        assert isinstance(incumbents, LeastSquaresIncumbents)
        last, cursor = pile.subtrees[-1], pile.bookmark
        if not (isinstance(cursor, Cursor) and cursor.frame is frame and cursor.holds(last)):
            if last.hint and not _is_one_scan(last):
                return Step(pile.with_last(_expand(last))), None
            cursor = self._idle_cursor(frame, incumbents)
        budget = allowance.work if frame.prepared else min(allowance.work, frame.patience + 1)
        step = cursor.advance(pile, incumbents.fitter, max(budget, 1.0), allowance.nodes)
        frame.work, self._work = frame.work + step.work, self._work + step.work
        top = step.remaining.subtrees[-1] if cursor.lost else None
        if step.remaining.bookmark is None:
            frame.idle.append(cursor)
        elif top is None and step.work > _LONG_STEP * frame.setup_work:
            top = cursor.dominant(step.remaining.subtrees[-1].size)
        return step, top

    def spread(self, pile: Pile, count: int) -> Pile:
        (first, *rest), cursor = pile
        held = isinstance(cursor, Cursor) and cursor.holds(first)
        if _is_one_scan(first) and (first.hint or held):
            pivots, bound = first.hint or (cursor.next_groups(first), math.inf)
            pieces = _share_scan(first, pivots, bound, count // _PIECES_PER_SCAN)
            return Pile(pieces + rest, cursor)
        if first.hint:
            return Pile(_expand(first) + rest, cursor)
        if held and first.high - first.size > SCAN_LEVELS:
            return Pile(first.peel(cursor.next_groups(first)[:count]) + rest, cursor)
        return pile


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
