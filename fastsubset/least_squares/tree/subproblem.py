"""The part of a problem that a tree works on, set up as far as the work so far warrants.

One subproblem serves a whole search unless the data is nearly degenerate. Then a subtree gets a
subproblem of its own, made afresh from the orthogonal factor with its included columns projected
out, which restores the digits that elimination on a Gram matrix loses.
"""

import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from ...driver.subtree import FREE, IN, Subtree
from ...linalg.columns import Columns
from ...problem.projection import project
from ...runtime.clock import Pause
from ..bounds.listing import LISTED
from ..node import gram
from ..node.gram import Root
from ..node.payoffs import Payoffs
from ..node.stack import NODE, NONE

PATIENCE = 3e5  # the least work before the listed bounds are set up
SMALL_PIVOT = 20.0  # a pivot of fewer times the shift than this has lost its digits


class Subproblem:
    def __init__(self, data: Columns, top: Subtree, k: int, cutoff: float, pause: Pause) -> None:
        self.top, self._decided = top, top.state.nonzero()[0]
        self.projection = project(data, top.groups(IN), top.groups(FREE))
        self.root = root = Root(self.projection.data, k - top.size, k + 1, cutoff, pause)
        starts = root.data.starts
        self.group = self.projection.groups.repeat(widths := starts[1:] - starts[:-1])
        self.width = np.zeros(root.columns, np.int64)
        self.width[starts[:-1]] = widths

        self.node = np.zeros(1, NODE)[0]
        self.node["rss"], self.node["cover"] = root.rss, NONE
        # Under rules a group may add nothing, and then counts only once, however wide it is.
        independent = len(root.full.H) > len(root.full.null) == 0 <= self.projection.rank - top.size
        self.counts_columns = not data.ruled or (independent and not data.limits.size)
        self.node["df"] = max(self.projection.rank * self.counts_columns, top.size)
        self.node["free"], self.node["wide"] = len(widths), np.count_nonzero(widths > 1)
        self.work, self.prepared = 0.0, False
        self.bounds: list[tuple[Any, Callable[[], Any]]] = []
        self.idle: list[Any] = []  # cursors that hold no subtree
        self.scratch = threading.local()
        self.payoffs: Payoffs | None = None  # those of the latest cursor
        if root.columns > gram.TINY and (not len(root.full.H) or data.limits.size):
            self.prepare(pause)  # the full-model bound alone would do nothing

    @property
    def setup_work(self) -> float:
        p, rows = self.root.columns, self.root.data.A.shape[1]
        return 3e5 + 0.03 * p * p * (rows + 2 * p)

    @property
    def patience(self) -> float:
        """The work after which to `prepare`: about what that costs."""
        return PATIENCE * (1 + self.root.columns**3 / 2e7)

    def covers(self, subtree: Subtree) -> bool:
        decided = self._decided
        return not len(decided) or bool((subtree.state[decided] == self.top.state[decided]).all())

    def prepare(self, pause: Pause) -> None:
        """Set up the listed bounds, which only pay in a search of some length."""
        pause(len(self.root.full.H) ** 3 / 2)
        prepared = ((bound, bound.prepare(self.root)) for bound in LISTED)
        self.bounds = [(bound, state) for bound, state in prepared if state]
        self.prepared = True
