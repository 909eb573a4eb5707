"""A stack of the tree kernel, and the way between its levels and plain subtrees."""

import itertools
import math
import sys

import numpy as np

from ...compiler.jit import Ints
from ...compiler.late import Binding
from ...driver.explorer import Step
from ...driver.subtree import FREE, IN, OUT, Subtree, Worklist
from ...linalg.fit import PERFECT
from ..bounds.full_model import MOST_DROPS, FullModel
from ..bounds.listing import LISTED
from ..bounds.search import Search
from ..node.fits import Fitter
from ..node.gram import Gram
from ..node.payoffs import Payoffs
from ..node.scan_matrix import ScanMatrix
from ..node.stack import NONE, SCAN_LEVELS, UNKNOWN, Stack
from . import dependence
from .loop import explore
from .rules import Decisions, consult
from .scan import Queue
from .subproblem import SMALL_PIVOT, Subproblem

MOST_FITS = 300.0  # up to this many subsets, fitting each is cheaper than a new subproblem
_SMALL_RSS = (
    1e-7  # a residual has lost its digits once it is less than this share of the subproblem's
)
_TIE = 1e-10  # ties are pruned only while the shift is a smaller share of the RSS than this
_DOMINANT = 0.01  # columns that leave more of the RSS than this are not worth a subproblem
_NO_COLUMNS = np.empty(0, np.int64)


class Cursor:
    """It is the bookmark of the worklist that ends with its open levels."""

    def __init__(self, subproblem: Subproblem, fitter: Fitter) -> None:
        root, base = subproblem.root, subproblem.top.size
        least = SMALL_PIVOT * root.shift, _SMALL_RSS * root.yy
        gram = Gram.allocate(root.G, subproblem.projection.origin, root.levels, root.pivots, *least)
        gram.diagonal[base, : root.columns], gram.b[base, : root.columns] = root.diagonal, root.b
        stack = Stack.allocate(root.levels, subproblem.group, subproblem.width)
        stack.chosen[:base] = subproblem.top.groups(IN)
        payoffs = Payoffs.allocate(stack, len(LISTED))
        if subproblem.payoffs:
            payoffs.take_over(subproblem.payoffs)
        self.subproblem, subproblem.payoffs, self.queue = subproblem, payoffs, Queue.allocate()
        self._search = Search(
            fitter, dependence.allocate(), stack, gram, FullModel.allocate(root),
            self._scan_matrix(),
            payoffs, np.empty((0, 2), np.int64), _NO_COLUMNS, subproblem.counts_columns,
            MOST_FITS if root.rss != UNKNOWN else math.inf,
        )  # fmt: skip
        if len(rules := fitter.data.rules):
            self._rules = Binding(consult, self._search, Decisions.allocate(rules, stack))
            self._search = self._search._replace(rules=np.array(self._rules.addresses))
        self._bindings: list[Binding] = []
        self._open: dict[int, np.ndarray] = {}  # by level, the states that it last handed out
        self.lost = False  # whether the last of those needs a subproblem of its own

    def _scan_matrix(self) -> ScanMatrix:
        """They are large, and hold nothing between calls, so each thread has one set."""
        scratch, root = self.subproblem.scratch, self.subproblem.root
        if not hasattr(scratch, "scan_matrix"):
            columns = root.columns if root.pivots >= SCAN_LEVELS else 0
            scratch.scan_matrix = ScanMatrix.allocate(columns, root.pivots)
        return scratch.scan_matrix

    def search(self, fitter: Fitter) -> Search:
        """The arrays for this thread and task, with the bounds that the subproblem has by now."""
        if len(self._bindings) < len(bounds := self.subproblem.bounds):
            self._bindings = [Binding(b.tighten, self._search, make()) for b, make in bounds]
            addresses = np.array([binding.addresses for binding in self._bindings])
            self._search = self._search._replace(bounds=addresses)
        return self._search._replace(fitter=fitter, scan_matrix=self._scan_matrix())

    def load(self, subtree: Subtree) -> None:
        """Put the subproblem's top on the stack, with the sizes and the bound of a subtree."""
        subproblem, stack, base = self.subproblem, self._search.stack, self.subproblem.top.size
        stack.counters["serial"] += 1
        stack.nodes[base], node = subproblem.node, stack.nodes[base]
        node["low"], node["high"] = subtree.low, subtree.high
        node["serial"] = stack.counters[0]["serial"]
        node["bound"] = max(subtree.bound, subproblem.root.full.exact, PERFECT)
        stack.free[base, : len(subproblem.width)] = subproblem.width > 0
        self._search.full.load(subproblem.root.full, base)
        if subtree.hint and subtree.size == base:
            groups, node["cover_bound"] = subtree.hint
            cover = np.flatnonzero(subproblem.width)[np.isin(subproblem.projection.groups, groups)]
            stack.covers[base, : len(cover)], node["cover"] = cover, len(cover)

    def holds(self, subtree: Subtree) -> bool:
        return self._open.get(subtree.size) is subtree.state

    def _decisions(self, subtree: Subtree) -> tuple[Ints, Ints]:
        """The columns to exclude and to include, the most telling first."""
        root, decisions = (
            self.subproblem.root,
            subtree.state[self.subproblem.group] * (self.subproblem.width > 0),
        )
        included, excluded = (decisions == IN).nonzero()[0], (decisions == OUT).nonzero()[0]
        if len(root.full.H) and len(excluded) > MOST_DROPS:
            costs = root.full.beta[excluded] ** 2 / root.full.H.diagonal()[excluded]
            excluded = excluded[np.argsort(-costs)]
        return excluded, included[np.argsort(-np.abs(root.b[included]))]

    def advance(self, worklist: Worklist, fitter: Fitter, budget: float, node_limit: int) -> Step:
        """Carry on with the subtrees that it holds at the end of the list, or begin the last."""
        self.lost = False
        last, held = (
            worklist.subtrees[-1],
            len([*itertools.takewhile(self.holds, worklist.subtrees[::-1])]),
        )
        depth, decisions = last.size, (_NO_COLUMNS, _NO_COLUMNS)
        if not held:
            depth, decisions, held = self.subproblem.top.size, self._decisions(last), 1
            if depth + len(decisions[1]) < last.size:
                return Step(
                    Worklist(worklist.subtrees[:-1])
                )  # it includes a group that adds nothing
            self.load(last)
        top, counters, self._open = last.size - held + 1, self._search.stack.counters[0], {}
        before = counters["work"]
        limits, search = (budget, node_limit), self.search(fitter)
        depth, self.lost = explore(search, self.queue, top, depth, *decisions, *limits)
        left = [self._export(level) for level in range(top, depth + 1)]
        _, level, column = self.queue.state[0].item()
        if level == NONE:
            self._open = {subtree.size: subtree.state for subtree in left}
        else:  # the bounds have moved on from the node that was reopened
            left[level - top : level - top + 1] = left[level - top].split(
                self.subproblem.group[column]
            )
            self.queue = Queue.allocate()
        remaining = Worklist(worklist.subtrees[:-held] + left, self if self._open else None)
        return Step(remaining, int(counters["nodes"]), float(counters["work"] - before))

    def sample(self, subtree: Subtree, fitter: Fitter, budget: float) -> Step:
        """Search a node and its siblings, and return their children. The way there is free."""
        stack, counters = self._search.stack, self._search.stack.counters[0]
        counters["listing"], counters["listed"], counters["deadline"] = (
            True,
            0,
            counters["work"] + budget,
        )
        step = self.advance(Worklist([subtree]), fitter, budget, sys.maxsize)
        counters["listing"], self._open = False, {}
        listed = stack.covers[min(subtree.size + 1, len(stack.covers) - 1), : counters["listed"]]
        children = subtree.peel(self.subproblem.group[listed])[1:]
        work = round(counters["work"] - counters["deadline"] + budget)
        return Step(Worklist(step.remaining.subtrees + children), step.nodes, work)

    def _export(self, depth: int) -> Subtree:
        """Its hint is the node's cover, if it has one, as `Subtree.peel` takes it."""
        stack, group = self._search.stack, self.subproblem.group
        node, free = stack.nodes[depth], stack.free[depth, : len(group)] > 0
        state = np.full(len(self.subproblem.top.state), OUT, np.int8)
        state[group[free]], state[stack.chosen[:depth]] = FREE, IN
        hint = None
        if node["cover"] != NONE and node["high"] > depth:
            cover = stack.covers[depth, : node["cover"]][::-1]
            hint = group[cover[free[cover]]], float(node["cover_bound"])
        return Subtree(state, depth, int(node["low"]), int(node["high"]), node["bound"], hint)

    def next_groups(self, subtree: Subtree) -> Ints:
        """The free groups of a subtree that it holds, those best to branch on first."""
        stack, p = self._search.stack, len(self.subproblem.group)
        free = stack.free[subtree.size, :p].nonzero()[0]
        return self.subproblem.group[free[np.argsort(-stack.score[subtree.size, free])]]

    def dominant(self, depth: int) -> Subtree | None:
        """The first included groups, if they leave so little that the shift hides ties below."""
        top, root, stack = self.subproblem.top, self.subproblem.root, self._search.stack
        for level in range(top.size, depth):
            top = top.decide(stack.chosen[level], IN)
            if 0 < stack.nodes[level + 1]["rss"] < min(root.shift / _TIE, _DOMINANT) * root.yy:
                return top
        return None
