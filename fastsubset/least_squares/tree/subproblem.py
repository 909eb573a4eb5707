"""The part of a problem that a tree works on, set up as far as the work so far warrants.

One subproblem serves a whole search unless the data is nearly degenerate. Then a subtree gets a
subproblem of its own, made afresh from the orthogonal factor with its included columns projected
out. That restores the digits which elimination on a Gram matrix loses.

The set-up has two stages. The Gram matrix and the full-model bound come at once. The listed bounds
only pay in a search of some length, so they wait until the search has done about as much work as
they cost to `prepare`.
"""

import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from ...compiler.jit import Record
from ...driver.subtree import FREE, IN, Subtree
from ...linalg.columns import Columns
from ...problem.projection import project
from ...runtime.clock import Pause
from ..bounds.listing import LISTED
from ..node.gram import Root
from ..node.payoffs import Payoffs
from ..node.stack import NODE, NONE

PATIENCE = 3e5  # the least work before the listed bounds are set up


class Subproblem:
    """The free columns of the subtree ``top``, with its included groups projected out.

    Attributes
    ----------
    projection, root
        Those columns, and their matrices.
    group, width
        As in `Stack`.
    counts_columns
        As in `Search`.
    node
        The record of ``top`` on a stack, but for its sizes and its bound.
    work
        The work that cursors have done on it.
    prepared, bounds
        Whether the listed bounds are set up. Then ``bounds`` has the module of each one that
        applies, with the function that makes its state for one stack.
    idle_cursors
        The cursors that hold no subtree.
    scratch
        Arrays that all cursors of one thread share.
    payoffs
        Those of the latest cursor, for the next to start from.
    """

    def __init__(self, data: Columns, top: Subtree, k: int, cutoff: float, pause: Pause) -> None:
        self.top = top
        self._decided = top.state.nonzero()[0]  # the groups that are not free
        self.projection = project(data, top.groups(IN), top.groups(FREE))
        self.root = Root(
            self.projection.data,
            slots=k - top.size,
            levels=k + 1,
            cutoff=cutoff,
            pause=pause,
        )

        starts = self.root.data.starts
        widths = starts[1:] - starts[:-1]
        self.group = self.projection.groups.repeat(widths)
        self.width = np.zeros(self.root.columns, np.int64)
        self.width[starts[:-1]] = widths
        self.counts_columns = self._counts_columns(data)
        self.node = self._top_node(groups=len(widths), wide=int(np.count_nonzero(widths > 1)))

        self.work = 0.0
        self.prepared = False
        self.bounds: list[tuple[Any, Callable[[], Any]]] = []
        self.idle_cursors: list[Any] = []
        self.scratch = threading.local()
        self.payoffs: Payoffs | None = None

        # The full-model bound alone would do nothing without an inverse, or under limits.
        needs_listed_bounds = not self.root.has_inverse or data.limits.size > 0
        ends_soon = self.root.is_tiny or self.root.is_short_scan
        if needs_listed_bounds and not ends_soon:
            self.prepare(pause)

    def _counts_columns(self, data: Columns) -> bool:
        """Whether each independent column of an included group surely adds to a model's ``df``.

        Under limits or rules, a model may hold a group that adds nothing. Such a group counts
        only once, however wide it is. It takes limits or dependent columns for that to happen.
        """
        if not data.ruled:
            return True
        if data.limits.size > 0:
            return False
        included_are_independent = self.projection.rank >= self.top.size
        return included_are_independent and self.root.has_full_rank

    def _top_node(self, groups: int, wide: int) -> Record:
        """Make the record of ``top``, which has so many free groups, and so many wide ones."""
        node = np.zeros(1, NODE)[0]
        node["rss"] = self.root.rss
        node["cover"] = NONE
        node["free"] = groups
        node["wide"] = wide
        if self.counts_columns:
            node["df"] = max(self.projection.rank, self.top.size)
        else:
            node["df"] = self.top.size
        return node

    @property
    def setup_work(self) -> float:
        """The work of making this subproblem, without the listed bounds."""
        p = self.root.columns
        rows = self.root.data.A.shape[1]
        return 3e5 + 0.03 * p * p * (rows + 2 * p)

    @property
    def patience(self) -> float:
        """The work after which to `prepare`, which is about what that costs."""
        return PATIENCE * (1 + self.root.columns**3 / 2e7)

    def contains(self, subtree: Subtree) -> bool:
        """Whether a subtree lies within ``top``, and so can be searched here."""
        decided = self._decided
        if len(decided) == 0:
            return True
        return bool((subtree.state[decided] == self.top.state[decided]).all())

    def prepare(self, pause: Pause) -> None:
        """Set up those of the listed bounds that apply."""
        flops = self.root.columns**3 / 2 if self.root.has_inverse else 0.0
        pause(flops)
        bounds = []
        for bound in LISTED:
            make_state = bound.prepare(self.root)
            if make_state is not None:
                bounds.append((bound, make_state))
        self.bounds = bounds  # all at once, since other threads may be reading the list
        self.prepared = True
