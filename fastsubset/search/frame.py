"""The matrices that the tree kernel starts from, and the way in and out of that kernel.

One frame serves a whole search unless the data is nearly degenerate. Then a subtree gets a
frame of its own, made afresh from the orthogonal factor with its included columns projected
out, which restores the digits that elimination on a Gram matrix loses.
"""

import math
import threading
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..kernels.bounds import SCAN_LEVELS, Search, try_dear_bounds
from ..kernels.fit import PERFECT, Columns
from ..kernels.gershgorin import Hot
from ..kernels.gram import Gram
from ..kernels.inverse import Inverse
from ..kernels.jit import Ints
from ..kernels.lanes import aligned
from ..kernels.late import address_of
from ..kernels.ledger import Ledger
from ..kernels.panels import Panels
from ..kernels.perspective import NO_PERSPECTIVE, Perspective
from ..kernels.referee import Referee
from ..kernels.stack import NODE, Stack
from ..kernels.tree import explore
from ..problem.projection import correlate, gram, most_columns, project
from ..relaxation.diagonal import perspective_diagonal
from ..relaxation.full_model import ABSENT, ROUNDOFF, full_model
from .subtree import FREE, IN, OUT, Subtree

TINY = 11
"""With no more columns than this, the whole tree costs less than setting up a bound."""
BLIND_LIMIT = 300.0
"""Up to this many subsets, fitting each is cheaper than a new frame."""
# A pivot is blurred once the shift is more than this share of it.
_PIVOT_BLUR = 0.05
# A residual is blurred once it is less than this share of the frame's.
_RSS_BLUR = 1e-7
# Ties are pruned only while the shift is a smaller share of the RSS than this.
_TIE_BLUR = 1e-10
# A column this close to the others, squared, spoils the full-model bound for them all.
_NEARLY_SPANNED = 1e-20
# Each drop makes the next one dearer, and after this many the bound is left as it is.
_MOST_DROPS = 256


class Step(NamedTuple):
    """What one call of the kernel did."""

    remaining: list[Subtree]
    blurred: bool
    """Whether the last of them needs a frame of its own."""
    nodes: int
    work: float
    depth: int = 0
    """How deep the stack was left."""


def frame_bytes(columns: int, k: int, threads: int, inverse: bool) -> float:
    """``G``, ``H`` and a copy to factor; and for each thread, panels and a stack."""
    squares = (k > 1) * (8.0 + 16 * inverse) + (k > 2) * 4 * threads
    return columns**2 * squares + 80.0 * (k + 2) * columns * threads


class Frame:
    def __init__(
        self, data: Columns, root: Subtree, k: int, cutoff: float, pause: Callable[[], None]
    ) -> None:
        self.root, self.k = root, k
        self._decided = root.state.nonzero()[0]
        self.projection = project(data, root.groups(IN), root.groups(FREE))
        rest = self.projection.data
        p, rows = len(rest.A) - 1, rest.A.shape[1]
        self.cost = 3e5 + 0.03 * p * p * (rows + 2 * p)
        self.pivots = most_columns(rest, k - root.size)
        widths = rest.starts[1:] - rest.starts[:-1]
        self.group = self.projection.groups.repeat(widths)
        self.width = np.zeros(p, np.int64)
        self.width[rest.starts[:-1]] = widths
        self._leads = self.width > 0

        # The worst rounding error in an entry of G, through its making and its elimination;
        # then a shift that outweighs it on any submatrix that one model can have.
        self.error = (rows + p + 8) * ROUNDOFF
        self.shift = 2 * (self.pivots + 2) * self.error
        if self.pivots > 1:
            self.G, self.b, yy = gram(rest, pause)
            self.G.reshape(-1)[:: p + 1] -= self.shift
            self.diagonal = self.G.diagonal()
        else:
            self.G, (self.b, yy) = ABSENT.H, correlate(rest)
            lengths = np.einsum("ij,ij->i", rest.A, rest.A) + rest.penalty
            self.diagonal = lengths[:-1] - self.shift
        self.yy = yy * (1 - self.shift)
        self.model = ABSENT
        if p > TINY:
            self.model = full_model(rest, self.G, self.b, self.yy, self.shift, cutoff, pause)

        node = np.zeros(1, NODE)[0]
        node["owed"] = node["hot"] = node["warm"] = node["stuck"] = -1
        node["rss"] = self.yy if yy > rest.noise[-1] ** 2 else -math.inf
        node["full"], node["spares"] = self.model.rss, len(self.model.null)
        node["df"] = root.size if data.nonnegative else max(self.projection.rank, root.size)
        node["free"], node["wide"] = len(widths), np.count_nonzero(widths > 1)
        self._node = node
        self.d = np.empty(0)
        self.fragile: int | None = None
        self.work, self.sharpened = 0.0, False
        self._searches: dict[int, Search] = {}
        self._ledger: Ledger | None = None
        if p > TINY and not len(self.model.H) and rest.penalty.any():
            self.sharpen()

    @property
    def has_diagonal(self) -> bool:
        """Whether a diagonal can be split off ``G``, as the perspective bound needs."""
        return len(self.model.H) > 0 or bool(self.projection.data.penalty.any())

    def covers(self, subtree: Subtree) -> bool:
        return not len(self._decided) or bool(
            (subtree.state[self._decided] == self.root.state[self._decided]).all()
        )

    def dominant(self, depth: int) -> Subtree | None:
        """The first included groups, if they leave so little that the shift hides ties below.

        It reads this thread's stack, down to ``depth``.
        """
        if (search := self._searches.get(threading.get_ident())) is None:
            return None
        root, least = self.root, min(self.shift / _TIE_BLUR, 0.01) * self.yy
        for level in range(root.size, depth):
            root = root.decide(search.stack.chosen[level], IN)
            if 0 < search.stack.nodes[level + 1]["rss"] < least:
                return root
        return None

    def next_groups(self, subtree: Subtree) -> Ints:
        """Free groups of a subtree that this thread has just left, those that gain most first.

        None are given where one scan would do for them all.
        """
        search, depth, p = self._searches.get(threading.get_ident()), subtree.size, len(self.group)
        if search is None or subtree.high - depth <= SCAN_LEVELS:
            return self.group[:0]
        lengths = np.maximum(search.gram.diagonal[depth, :p], self.shift)
        order = np.argsort(-np.abs(search.gram.b[depth, :p]) / np.sqrt(lengths))
        return self.group[order[(self._leads & (subtree.state[self.group] == FREE))[order]]]

    def sharpen(self) -> None:
        """Prepare what only pays in a search of some length."""
        self.sharpened = True
        G, H = self.G, self.model.H
        if len(G):
            penalty = self.projection.data.penalty[:-1]
            self.d = perspective_diagonal(G, penalty, self.model, self.shift, self.error)
            near = 1 - self.shift / _PIVOT_BLUR
            fragile = (np.count_nonzero(G > near, axis=1) > 1) | (G.min(axis=1) < -near)
            if len(H):
                fragile |= H.diagonal() * _NEARLY_SPANNED > 1
            self.fragile = int(self.group[fragile.argmax()]) if fragile.any() else None
            self._searches = {}

    def _allocate(self, referee: Referee) -> Search:
        p, levels, model = len(self.group), self.k + 1, self.model
        rows = aligned(4, levels, p)
        rows[::2] = 1.0  # the two diagonals are divided by, padding and all
        gram = Gram(
            self.G, aligned(self.pivots + 1, p), np.ones((2, self.pivots + 1)), rows[0], rows[1],
            self.projection.origin, self.shift / _PIVOT_BLUR, self.yy * _RSS_BLUR,
        )  # fmt: skip
        drops = min(len(model.H) + len(model.null), _MOST_DROPS) + 2
        inverse = Inverse(
            model.H, aligned(drops, p), np.empty((2, drops)), rows[2], rows[3],
            aligned(levels, len(model.null), p), aligned(levels, p, dtype=np.float32),
            model.inflation,
        )  # fmt: skip
        gram.diagonal[self.root.size, :p], gram.b[self.root.size, :p] = self.diagonal, self.b
        stack = Stack.allocate(levels, self.group, self.width)
        stack.chosen[: self.root.size] = self.root.groups(IN)
        perspective = NO_PERSPECTIVE
        if len(self.d):
            perspective = Perspective.allocate(self.d, levels, self.pivots, self.error)
        # A bound that has not paid is not tried anew by each thread.
        ledger = Ledger(*map(np.copy, self._ledger)) if self._ledger else Ledger.allocate(p)
        self._ledger = ledger
        search = Search(
            referee, stack, gram, inverse, perspective,
            Panels.allocate(p if self.pivots > 2 else 0, self.pivots),
            Hot.allocate(levels, p), ledger,
            BLIND_LIMIT if self._node["rss"] > -math.inf else math.inf,
        )  # fmt: skip
        if self.sharpened or (p > TINY and (not len(model.H) or referee.data.nonnegative)):
            search = search._replace(dear_bounds=address_of(try_dear_bounds, search))
        return search

    def load(self, referee: Referee, subtree: Subtree) -> Search:
        """This thread's arrays, with the frame's root on the stack."""
        searches, thread = self._searches, threading.get_ident()
        search = searches.get(thread) or self._allocate(referee)
        search = searches[thread] = search._replace(referee=referee)
        base, p, model, inverse = self.root.size, len(self.group), self.model, search.inverse
        search.stack.nodes[base] = self._node
        node = search.stack.nodes[base]
        node["low"], node["high"] = subtree.low, subtree.high
        node["bound"] = max(subtree.bound, model.exact, PERFECT)
        search.stack.free[base, :p] = self._leads
        if len(model.H):
            inverse.diagonal[base, :p], inverse.beta[base, :p] = model.H.diagonal(), model.beta
            inverse.droppable[base] = 1
        if len(model.null):
            inverse.null[base, :, :p] = model.null
            inverse.droppable[base, :p] = ~model.null.any(axis=0)
        return search

    def explore(self, referee: Referee, subtree: Subtree, budget: float, node_limit: int) -> Step:
        """Search a subtree that this frame covers."""
        decisions = subtree.state[self.group] * self._leads
        included, excluded = (decisions == IN).nonzero()[0], (decisions == OUT).nonzero()[0]
        if self.root.size + len(included) < subtree.size:
            return Step([], False, 0, 0.0)  # it includes a group that adds nothing
        if len(included) > 1:  # so that `dominant` finds the few that matter
            included = included[np.argsort(-np.abs(self.b[included]))]
        if len(self.model.H) and len(excluded) > _MOST_DROPS:
            costs = self.model.beta[excluded] ** 2 / self.model.H.diagonal()[excluded]
            excluded = excluded[np.argsort(-costs)]
        search = self.load(referee, subtree)
        depth, blurred = explore(search, self.root.size, excluded, included, budget, node_limit)
        work, _, nodes = search.stack.tally[0].item()
        search.ledger.history[0] += work
        self.work += work
        levels = range(subtree.size, depth + 1)
        return Step(
            [s for at in levels for s in self._export(search, at)], blurred, nodes, work, depth
        )

    def _export(self, search: Search, depth: int) -> list[Subtree]:
        """One level of the stack, split further where the kernel has learnt how."""
        stack, node = search.stack, search.stack.nodes[depth]
        state = np.full(len(self.root.state), OUT, np.int8)
        free = stack.free[depth, : len(self.group)] > 0
        state[self.group[free]], state[stack.chosen[:depth]] = FREE, IN
        rest = Subtree(state, depth, int(node["low"]), int(node["high"]), float(node["bound"]))
        if node["stuck"] >= 0:
            return rest.split(self.group[node["stuck"]])
        if node["hot"] < 0 or node["high"] <= depth:
            return [rest]
        hot = search.hot.columns[depth, : node["hot"]]
        rest, *children = rest.peel(self.group[hot[free[hot]]][::-1])
        return [rest._replace(bound=max(rest.bound, float(search.hot.level[depth]))), *children]
