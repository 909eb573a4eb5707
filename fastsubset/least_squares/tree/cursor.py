"""A stack for the tree kernel, and the translation between its levels and plain subtrees.

To begin a subtree, a cursor puts the top of its subproblem on the stack, and the kernel replays the
subtree's decisions. When the kernel returns, the cursor hands out each open level as a `Subtree`.
If those very subtrees come back, the stack still holds them, and the kernel carries on with no
replay.

A subtree numbers groups as the whole problem does. The stack knows a group by its first column in
the subproblem, and ``subproblem.group`` leads back from that.
"""

import math
import sys

import numpy as np

from ...compiler.jit import Ints
from ...compiler.late import Binding
from ...driver.explorer import Step
from ...driver.subtree import FREE, IN, OUT, Subtree, Worklist
from ...linalg.fit import PERFECT
from ..bounds import tangent
from ..bounds.full_model import MOST_DROPS, FullModel
from ..bounds.listing import LISTED
from ..bounds.search import Search
from ..node.fits import Fitter
from ..node.gram import Gram
from ..node.near import Near
from ..node.payoffs import Payoffs
from ..node.scan_matrix import ScanMatrix
from ..node.stack import NONE, SCAN_LEVELS, UNKNOWN, Stack
from . import dependence
from .contenders import rss_error
from .loop import explore
from .rules import Decisions, consult
from .scan import Queue
from .subproblem import Subproblem

MOST_FITS = 300.0  # up to this many subsets, fitting each is cheaper than a new subproblem
_SMALL_PIVOT = 20.0  # a pivot of fewer times the shift than this has lost its digits
_SMALL_RSS = 1e-7  # so has an RSS of less than this fraction of the subproblem's
_TIE = 1e-10  # ties are pruned only while the shift is a smaller fraction of the RSS than this
_DOMINANT = 0.01  # columns that leave more of the RSS than this are not worth a subproblem

_EMPTY = np.empty(0, np.int64)
_NO_BOUNDS = np.empty((0, 2), np.int64)


def _allocate_gram(subproblem: Subproblem) -> Gram:
    """Make the Gram matrix for a new stack, with the level of the subproblem's top filled in."""
    root = subproblem.root
    gram = Gram.allocate(
        root.G,
        origin=subproblem.projection.origin,
        levels=root.levels,
        pivots=root.pivots,
        least_pivot=_SMALL_PIVOT * root.shift,
        least_rss=_SMALL_RSS * root.yy,
    )
    base = subproblem.top.size
    gram.diagonal[base, : root.columns] = root.diagonal
    gram.b[base, : root.columns] = root.b
    return gram


class Cursor:
    """One stack on a subproblem. It is the bookmark of the worklist that ends with its open levels.

    After `advance`, ``needs_subproblem`` says whether the last subtree that it handed out needs a
    subproblem of its own.
    """

    def __init__(self, subproblem: Subproblem, fitter: Fitter) -> None:
        self.subproblem = subproblem
        self.queue = Queue.allocate()
        self.needs_subproblem = False
        self._held: dict[int, np.ndarray] = {}  # by level, the states that it last handed out
        self._bindings: list[Binding] = []  # they keep the addresses of the listed bounds valid

        root = subproblem.root
        stack = Stack.allocate(root.levels, subproblem.group, subproblem.width)
        stack.chosen[: subproblem.top.size] = subproblem.top.groups(IN)
        payoffs = Payoffs.allocate(stack, len(LISTED))
        if subproblem.payoffs is not None:
            payoffs.take_over(subproblem.payoffs)
        subproblem.payoffs = payoffs

        self._search = Search(
            fitter=fitter,
            circuits=dependence.allocate(),
            stack=stack,
            gram=_allocate_gram(subproblem),
            near=Near.allocate(root),
            full=FullModel.allocate(root),
            scan_matrix=self._scan_matrix(),
            payoffs=payoffs,
            bounds=_NO_BOUNDS,
            rules=_EMPTY,
            tangent=_EMPTY,
            top=subproblem.top.size,
            limits=np.ascontiguousarray(root.data.limits),
            counts_columns=subproblem.counts_columns,
            rss_error=rss_error(root),
            # If even the top has no digits, a new subproblem would have none either.
            most_fits=math.inf if root.rss == UNKNOWN else MOST_FITS,
        )
        rules = fitter.data.rules
        if len(rules) > 0:
            self._rules = Binding(consult, self._search, Decisions.allocate(rules, stack))
            self._search = self._search._replace(rules=np.array(self._rules.addresses))
        if tangent.applies(root):
            state = tangent.ModelTest.allocate(root, subproblem.group)
            self._tangent = Binding(tangent.rules_out, self._search, state)
            self._search = self._search._replace(tangent=np.array(self._tangent.addresses))

    def _scan_matrix(self) -> ScanMatrix:
        """Return this thread's scan matrix.

        It is large, and holds nothing between calls, so all cursors in a thread share one.
        """
        scratch = self.subproblem.scratch
        if not hasattr(scratch, "scan_matrix"):
            root = self.subproblem.root
            columns = root.columns if root.pivots >= SCAN_LEVELS else 0
            scratch.scan_matrix = ScanMatrix.allocate(columns, root.pivots)
        return scratch.scan_matrix

    def search(self, fitter: Fitter) -> Search:
        """Return the arrays for this thread and task, with the bounds that are set up by now."""
        bounds = self.subproblem.bounds
        if len(self._bindings) < len(bounds):
            self._bindings = [
                Binding(bound.tighten, self._search, make_state()) for bound, make_state in bounds
            ]
            addresses = np.array([binding.addresses for binding in self._bindings])
            self._search = self._search._replace(bounds=addresses)
        return self._search._replace(fitter=fitter, scan_matrix=self._scan_matrix())

    def load(self, subtree: Subtree) -> None:
        """Put the subproblem's top on the stack, with the sizes and the bound of a subtree."""
        subproblem = self.subproblem
        stack = self._search.stack
        base = subproblem.top.size

        stack.counters["serial"] += 1
        stack.nodes[base] = subproblem.node
        node = stack.nodes[base]
        node["serial"] = stack.counters[0]["serial"]
        node["low"] = subtree.low
        node["high"] = subtree.high
        node["bound"] = max(subtree.bound, subproblem.root.full.exact, PERFECT)
        stack.free[base, : len(subproblem.width)] = subproblem.width > 0
        self._search.full.load(subproblem.root.full, base)

        if subtree.hint and subtree.size == base:
            groups, cover_bound = subtree.hint
            first_columns = np.flatnonzero(subproblem.width)
            cover = first_columns[np.isin(subproblem.projection.groups, groups)]
            stack.covers[base, : len(cover)] = cover
            node["cover"] = len(cover)
            node["cover_bound"] = cover_bound

    def holds(self, subtree: Subtree) -> bool:
        """Whether a subtree is one of the open levels of the stack."""
        return self._held.get(subtree.size) is subtree.state

    def _count_held(self, subtrees: list[Subtree]) -> int:
        """Count the subtrees at the end of a list that the stack holds."""
        count = 0
        for subtree in reversed(subtrees):
            if not self.holds(subtree):
                break
            count += 1
        return count

    def _decisions(self, subtree: Subtree) -> tuple[Ints, Ints]:
        """Return the columns to exclude and to include on the way to a subtree.

        Those that matter most come first.
        """
        root = self.subproblem.root
        decisions = subtree.state[self.subproblem.group]
        decisions[self.subproblem.width == 0] = FREE  # only its first column stands for a group
        excluded = (decisions == OUT).nonzero()[0]
        included = (decisions == IN).nonzero()[0]
        if root.has_inverse and len(excluded) > MOST_DROPS:
            # The full-model bound will drop only the first of them.
            drop_costs = root.full.beta[excluded] ** 2 / root.full.H.diagonal()[excluded]
            excluded = excluded[np.argsort(-drop_costs)]
        included = included[np.argsort(-np.abs(root.b[included]))]
        return excluded, included

    def advance(self, worklist: Worklist, fitter: Fitter, budget: float, node_limit: int) -> Step:
        """Carry on with the subtrees that it holds at the end of the list, or begin the last."""
        self.needs_subproblem = False
        last = worklist.subtrees[-1]
        taken = self._count_held(worklist.subtrees)
        if taken > 0:
            depth = last.size
            excluded = included = _EMPTY
        else:
            taken = 1
            depth = self.subproblem.top.size
            excluded, included = self._decisions(last)
            if depth + len(included) < last.size:
                # The subproblem lacks one of its included groups, since that group adds nothing.
                return Step(Worklist(worklist.subtrees[:-1]))
            self.load(last)

        top = last.size - taken + 1
        counters = self._search.stack.counters[0]
        work_before = counters["work"]
        self._held = {}
        depth, self.needs_subproblem = explore(
            self.search(fitter), self.queue, top, depth, excluded, included, budget, node_limit
        )
        subtrees = worklist.subtrees[:-taken] + self._hand_out(top, depth)
        return Step(
            remaining=Worklist(subtrees, bookmark=self if self._held else None),
            nodes=int(counters["nodes"]),
            work=float(counters["work"] - work_before),
        )

    def _hand_out(self, top: int, depth: int) -> list[Subtree]:
        """Return the open levels as subtrees, and hold them if the kernel can carry on there."""
        subtrees = [self._export(level) for level in range(top, depth + 1)]
        _, abandoned, pivot = self.queue.state[0].item()
        if abandoned == NONE:
            self._held = {subtree.size: subtree.state for subtree in subtrees}
            return subtrees

        # A scan was given up and its node reopened, but the bounds have moved on from that node.
        # So the stack is of no more use. Splitting on the pivot keeps the scan from coming back.
        self.queue = Queue.allocate()
        place = abandoned - top
        children = subtrees[place].split(self.subproblem.group[pivot])
        return subtrees[:place] + children + subtrees[place + 1 :]

    def _export(self, depth: int) -> Subtree:
        """Return one level as a subtree.

        If the node has a cover, the hint is its groups and its bound, as `Subtree.peel` takes them.
        """
        stack = self._search.stack
        group = self.subproblem.group
        node = stack.nodes[depth]
        free = stack.free[depth, : len(group)] > 0

        state = np.full(len(self.subproblem.top.state), OUT, np.int8)
        state[group[free]] = FREE
        state[stack.chosen[:depth]] = IN
        hint = None
        if node["cover"] != NONE and node["high"] > depth:
            cover = stack.covers[depth, : node["cover"]][::-1]
            still_free = cover[free[cover]]
            hint = (group[still_free], float(node["cover_bound"]))
        return Subtree(
            state=state,
            size=depth,
            low=int(node["low"]),
            high=int(node["high"]),
            bound=node["bound"],
            hint=hint,
        )

    def sample(self, subtree: Subtree, fitter: Fitter, budget: float) -> Step:
        """Search a node and its siblings, and return their children unsearched.

        The work of replaying the way to the node is not counted.
        """
        stack = self._search.stack
        counters = stack.counters[0]
        counters["listing"] = True
        counters["listed"] = 0
        # If the kernel runs, it sets the deadline anew after the replay.
        counters["deadline"] = counters["work"] + budget
        step = self.advance(Worklist([subtree]), fitter, budget, sys.maxsize)
        counters["listing"] = False
        self._held = {}

        below = min(subtree.size + 1, len(stack.covers) - 1)
        listed = stack.covers[below, : counters["listed"]]
        children = subtree.peel(self.subproblem.group[listed])[1:]
        return Step(
            remaining=Worklist(step.remaining.subtrees + children),
            nodes=step.nodes,
            work=round(counters["work"] - counters["deadline"] + budget),
        )

    def next_groups(self, subtree: Subtree) -> Ints:
        """Return the free groups of a subtree that it holds, those best to branch on first."""
        stack = self._search.stack
        group = self.subproblem.group
        free = stack.free[subtree.size, : len(group)].nonzero()[0]
        best_first = np.argsort(-stack.score[subtree.size, free])
        return group[free[best_first]]

    def dominant(self, depth: int) -> Subtree | None:
        """Return the subtree of the first few included groups, if they explain nearly everything.

        They then leave so small an RSS that the shift hides the ties below them. A subproblem of
        their own would have a shift in proportion to that RSS.
        """
        root = self.subproblem.root
        stack = self._search.stack
        small_rss = min(root.shift / _TIE, _DOMINANT) * root.yy
        subtree = self.subproblem.top
        for level in range(self.subproblem.top.size, depth):
            subtree = subtree.decide(stack.chosen[level], IN)
            if 0 < stack.nodes[level + 1]["rss"] < small_rss:
                return subtree
        return None
