"""The search without a square matrix, as an `Explorer`. Its memory is a few copies of the data.

It takes one size at a time, the smallest first. A node with two or three open slots is scanned. A
node with more is split into children, and so is one with groups that a scan cannot take. Its only
bound is for three groups, so beyond those the work grows with the number of models. A node costs at
least a pass over the data, which is why this loop can be in Python.
"""

import weakref
from typing import Any

import numpy as np

from ...compiler.jit import Ints
from ...driver.explorer import Allowance, Step
from ...driver.incumbents import Incumbents
from ...driver.pool import loosest_cutoff
from ...driver.subtree import FREE, IN, OUT, Subtree, Worklist
from ...linalg.columns import Columns
from ...linalg.fit import PERFECT
from ...rules.support import Usage
from ...runtime.clock import Pause
from ..base import LeastSquaresExplorer
from . import cover
from .costs import Costs
from .cover import Cover
from .gershgorin import heavy_groups
from .node import MOST_SCANNED, Matrix, Node, node_flops, node_work
from .scan import scan_subsets

_CHILDREN_AT_ONCE = 8  # few, since the state of each takes a byte for every group
_OFFERS_AT_ONCE = 256  # at a node with one open slot
# A scan is split into this many times fewer pieces than the driver asks for. A checkpoint loses
# the work on all pieces but the first.
_FEWER_PIECES = 8
_GROUP_WORK = 15.0  # of the array operations of one step, for each group


class TileExplorer(LeastSquaresExplorer):
    """The search for least squares where the Gram matrix is too large to hold."""

    has_bounds = False
    forecast_error = 30.0

    def __init__(self, data: Columns, seed: Any = 0) -> None:
        super().__init__(data, seed)
        # Each thread keeps its latest node alive, and the others can find it here.
        self._nodes: weakref.WeakValueDictionary[bytes, Node] = weakref.WeakValueDictionary()
        self._costs = Costs(data)

    def step(self, worklist: Worklist, incumbents: Incumbents, allowance: Allowance) -> Step:
        """Split, scan or settle the last subtree."""
        subtree = worklist.subtrees[-1]
        if subtree.smallest < subtree.high:
            larger = subtree._replace(low=subtree.smallest + 1)
            smallest = subtree._replace(low=subtree.smallest, high=subtree.smallest)
            return Step(worklist.with_last([larger, smallest]))

        step = self._search(subtree, incumbents, allowance)
        return Step(
            remaining=worklist.with_last(step.remaining.subtrees),
            nodes=min(step.nodes, allowance.nodes),
            work=step.work + _GROUP_WORK * len(subtree.state),
        )

    def spread(self, worklist: Worklist, count: int) -> Worklist:
        """Split some blocks of pivots off each scan that is under way."""
        subtrees = []
        for subtree in worklist.subtrees:
            if isinstance(subtree.hint, Cover):
                subtrees += cover.split(subtree, max(count // _FEWER_PIECES, 1))
            else:
                subtrees.append(subtree)
        return Worklist(subtrees)

    def sample(self, subtree: Subtree, incumbents: Incumbents, allowance: Allowance) -> Step:
        """Estimate the work of a whole subtree from the number of its models."""
        free = len(subtree.groups(FREE))
        work = 0.0
        for size in range(subtree.smallest, min(subtree.high, subtree.size + free) + 1):
            if subtree.bound < incumbents.cutoff(size, size):
                work += self._costs.estimate(free, size - subtree.size, subtree.hint)
        return Step(Worklist([]), work=work)

    def _node(self, included: Ints, pause: Pause) -> tuple[Node, float]:
        """Return the node that has these groups in, and the work of getting it."""
        key = included.tobytes()
        work = 0.0
        with self._lock:
            node = self._nodes.get(key)
        if node is None:
            self._thread.node = None  # frees its memory before more is taken
            pause(node_flops(self.data, included))
            node = Node(self.data, included)
            work = node_work(self.data, included)
            with self._lock:
                self._nodes[key] = node
        self._thread.node = node
        return node, work

    def _cutoff(self, subtree: Subtree, node: Node, incumbents: Incumbents) -> float:
        """The cutoff for a subtree of one size. A criterion charges for every column that is in."""
        more_df = 0 if self.data.ruled else max(node.rank - subtree.size, 0)
        return loosest_cutoff(incumbents.pool, subtree.high, subtree.high, more_df)

    def _offer_work(self, subtree: Subtree) -> float:
        """The work of offering one of a subtree's models, with its Python."""
        columns = self.data.starts[0] + subtree.high + 1
        return float(1e4 + 0.4 * columns**2 * self.data.A.shape[1])

    def _obeying_rules(self, subtree: Subtree) -> Subtree | None:
        """Put in the groups that the included ones require; `None` if the rules allow no model."""
        if len(self.data.rules) == 0:
            return subtree
        groups = Usage.allocate(self.data.rules).completed(subtree.groups(IN))
        if groups is None or len(groups) > subtree.high or OUT in subtree.state[groups]:
            return None
        for group in groups[subtree.size :]:
            subtree = subtree.decide(group, IN)
        return subtree

    def _search(self, subtree: Subtree, incumbents: Incumbents, allowance: Allowance) -> Step:
        """Make some progress on a subtree of one size, and return what is left of that subtree."""
        closed = Step(Worklist([]), nodes=1)
        if not isinstance(subtree.hint, Cover):
            obeying = self._obeying_rules(subtree)
            if obeying is None:
                return closed
            subtree = obeying
            is_perfect = incumbents.offer(subtree.groups(IN)) <= PERFECT
            slots = subtree.high - subtree.size
            if is_perfect or slots == 0 or len(subtree.groups(FREE)) < slots:
                return closed._replace(work=self._offer_work(subtree))

        node, work = self._node(subtree.groups(IN), allowance.pause)
        step = self._search_node(subtree, node, incumbents, allowance)
        return step._replace(work=step.work + work)

    def _search_node(
        self, subtree: Subtree, node: Node, incumbents: Incumbents, allowance: Allowance
    ) -> Step:
        """Do what the number of open slots and the contenders call for."""
        cutoff = self._cutoff(subtree, node, incumbents)
        if subtree.bound >= cutoff:
            return Step(Worklist([]), nodes=1)
        slots = subtree.high - subtree.size
        free = subtree.groups(FREE)
        if slots > MOST_SCANNED:
            return _branch(subtree, node, free)

        matrix, is_contender = node.matrix(cutoff)
        contenders = free[is_contender[free]]
        if slots == 1:
            return self._offer_contenders(subtree, node, contenders, incumbents, allowance.pause)
        if len(contenders) > 0:
            return _branch(subtree, node, contenders)
        if isinstance(subtree.hint, Cover):
            return self._scan(subtree, node, matrix, incumbents, allowance)
        return _choose_pivots(subtree, node, matrix, allowance)

    def _offer_contenders(
        self, subtree: Subtree, node: Node, contenders: Ints, incumbents: Incumbents, pause: Pause
    ) -> Step:
        """Fill the last slot with each contender in turn, until that lowers the cutoff."""
        included = subtree.groups(IN).tolist()
        cutoff = self._cutoff(subtree, node, incumbents)
        offered = []
        for group in node.strongest(contenders, _OFFERS_AT_ONCE):
            pause()
            incumbents.offer([*included, group])
            offered.append(group)
            if self._cutoff(subtree, node, incumbents) < cutoff:
                break

        work = len(offered) * self._offer_work(subtree)
        if len(offered) == len(contenders):
            return Step(Worklist([]), nodes=1, work=work)
        return Step(Worklist([cover.without(subtree, np.array(offered))]), nodes=1, work=work)

    def _scan(
        self,
        subtree: Subtree,
        node: Node,
        matrix: Matrix,
        incumbents: Incumbents,
        allowance: Allowance,
    ) -> Step:
        """Go on with the scan of a subtree's cover, and offer its hits. Each pivot is a node."""
        before = subtree.hint
        slots = subtree.high - subtree.size
        others = cover.others(subtree)
        outcome = scan_subsets(
            matrix, before.pivots, others, slots, before.position, allowance.work
        )

        included = subtree.groups(IN).tolist()
        work = outcome.work
        for groups, objective in zip(outcome.hits, outcome.objectives, strict=True):
            if objective >= node.with_margin(self._cutoff(subtree, node, incumbents)):
                break
            allowance.pause()
            incumbents.offer([*included, *groups])
            work += self._offer_work(subtree)

        free = len(before.pivots) + len(others)
        self._costs.note_scan(free, slots, before, outcome.position, work)
        if outcome.position is not None:
            unfinished = subtree._replace(hint=before._replace(position=outcome.position))
            return Step(Worklist([unfinished]), work=work)
        nodes = len(before.pivots)
        # The next block keeps within a limit on the nodes, unless this one has used them all up.
        nodes_left = allowance.nodes - nodes
        most_pivots = nodes_left if nodes_left > 0 else allowance.nodes
        return Step(Worklist(cover.after_block(subtree, most_pivots)), nodes=nodes, work=work)


def _choose_pivots(subtree: Subtree, node: Node, matrix: Matrix, allowance: Allowance) -> Step:
    """Give a subtree its cover. The strongest go first, since they may well lower the cutoff."""
    pivots = subtree.groups(FREE)
    work = 0.0
    # In a search for larger models, this long step would hold up the tabu search and prove nothing.
    if subtree.size == 0 and subtree.high == MOST_SCANNED:
        pivots, work = heavy_groups(matrix, pivots, allowance.pause)
    if len(pivots) == 0:
        return Step(Worklist([]), nodes=1, work=work)
    covered = cover.with_pivots(subtree, node.strongest(pivots, len(pivots)), allowance.nodes)
    return Step(Worklist([covered]), work=work)


def _branch(subtree: Subtree, node: Node, groups: Ints) -> Step:
    """Split off a child for each of the strongest few of these groups."""
    children = subtree._replace(hint=None).peel(node.strongest(groups, _CHILDREN_AT_ONCE))
    return Step(Worklist(children), nodes=1)
