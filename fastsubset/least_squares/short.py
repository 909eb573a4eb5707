"""The tree search of a small, well-conditioned table, with next to no Python around it.

On such a table the search takes microseconds, and setting it up takes many times as long. So its
arrays are kept from one call to the next, and one kernel fills them for new columns.
It runs the same tree on the same shifted Gram matrix as any search, with the full-model bound.

It gives up wherever a search would need more than that: on columns that are nearly dependent, on a
nearly perfect fit, and once it has done about as much work as the usual set-up costs.
"""

import math
import sys
from typing import NamedTuple

import numpy as np

from ..compiler.jit import Floats, Ints, kernel, step
from ..compiler.reference import refer
from ..driver.incumbents import Goal, Incumbent
from ..driver.subtree import Subtree
from ..linalg.columns import Columns
from ..linalg.dense import copy_scaled, dot
from ..linalg.fit import PERFECT
from ..linalg.inverse import fit_all
from ..runtime.clock import never_pause
from .bounds.search import Search
from .incumbents import LeastSquaresIncumbents
from .restart import LARGEST_MARGIN, clear_pool, full_model_margin, restart
from .tree.cursor import Cursor
from .tree.loop import explore
from .tree.subproblem import Subproblem

PATIENCE = 6e5  # the work after which it gives up
_MOST_IDLE = 32  # workspaces that wait for another table of their shape
_LEAST_SLOTS = 2  # with fewer, a subproblem makes no Gram matrix
_NO_COLUMNS = np.empty(0, np.int64)


@step
def _invert(G: Floats, L: Floats, W: Floats, H: Floats) -> bool:
    """Make ``H`` the inverse of ``G``, and return whether ``G`` is positive definite.

    ``L`` becomes the Cholesky factor of ``G``, and row ``j`` of ``W`` column ``j`` of its inverse.
    """
    p = len(G)
    for i in range(p):
        for j in range(i):
            L[i, j] = (G[i, j] - dot(L[i, :j], L[j, :j])) / L[j, j]
        pivot = G[i, i] - dot(L[i, :i], L[i, :i])
        if not pivot > 0:
            return False
        L[i, i] = math.sqrt(pivot)

    for j in range(p):
        W[j, j] = 1 / L[j, j]
        for i in range(j + 1, p):
            W[j, i] = -dot(L[i, j:i], W[j, j:i]) / L[i, i]

    for i in range(p):
        for j in range(i + 1):
            H[i, j] = dot(W[i, i:], W[j, i:])
            H[j, i] = H[i, j]
    return True


@kernel
def begin(
    plain_search: Search,
    A: Floats,
    noise: Floats,
    root_node: np.ndarray,
    shift: float,
    scratch: Floats,
) -> bool:
    """Put new data at the root of a search; return whether its columns are clearly independent."""
    search = refer(plain_search)
    data = search.fitter.data
    G = search.gram.G
    H = search.full.H
    inflation = search.full.inflation

    for i in range(len(A)):
        copy_scaled(A[i], 1.0, data.A[i])
        data.noise[i] = noise[i]
    for i in range(len(G)):
        for j in range(i + 1):
            G[i, j] = dot(A[i], A[j])
            G[j, i] = G[i, j]
        G[i, i] -= shift
        search.gram.diagonal[0, i] = G[i, i]

    if not _invert(G, scratch[0], scratch[1], H):
        return False
    for i in range(len(H)):
        H[i, i] *= 1 + inflation
    margin = full_model_margin(H, inflation)
    if not margin <= LARGEST_MARGIN:
        return False

    search.stack.counters[0].work = 0.0
    clear_pool(search, search.fitter.used[:0])
    restart(search, root_node, shift, margin)
    return True


class Proof(NamedTuple):
    """The best model, which no other beats by more than the fraction ``gap``."""

    best: Incumbent
    columns: Ints  # those that it makes use of
    coef: Floats
    gap: float
    nodes: int


def plain_columns(A: Floats, noise: Floats) -> Columns:
    """The problem in which each of these columns is a free group by itself, with no ridge."""
    return Columns(A=A, penalty=np.zeros(len(A)), noise=noise, starts=np.arange(len(A)))


class _Workspace:
    """The arrays of a search for ``k`` columns in data of some shape. One thread may use it."""

    def __init__(self, shape: tuple[int, int], k: int) -> None:
        width, rows = shape
        p = width - 1
        data = plain_columns(np.eye(width, rows), np.zeros(width))  # until `begin` overwrites it
        whole = Subtree.whole(p, k, bound=PERFECT)
        subproblem = Subproblem(data, whole, max(k, _LEAST_SLOTS), math.inf, never_pause)
        root = subproblem.root
        if root.is_tiny:  # it would go without an inverse, which here costs nothing more
            root.full = fit_all(data, root.G, root.b, root.yy, root.shift, math.inf, never_pause)

        self._incumbents = LeastSquaresIncumbents.empty(data, Goal(k))
        cursor = Cursor(subproblem, self._incumbents.fitter)
        cursor.load(whole)
        self._search = cursor.search(self._incumbents.fitter)
        self._queue = cursor.queue
        self._root_node = self._search.stack.nodes[:1].copy()
        self._shift = root.shift
        self._scratch = np.empty((2, p, p))

    def prove(self, data: Columns) -> Proof | None:
        search = self._search
        if not begin(search, data.A, data.noise, self._root_node, self._shift, self._scratch):
            return None
        depth, _ = explore(
            search, self._queue, 0, 0, _NO_COLUMNS, _NO_COLUMNS, PATIENCE, sys.maxsize
        )
        is_finished = depth < 0
        best = self._incumbents.best(0)
        is_nearly_perfect = best.objective < search.gram.least_rss
        if is_nearly_perfect or not is_finished:
            return None
        columns, coef = self._incumbents.fit_of(best.groups)
        return Proof(
            best=best,
            columns=columns,
            coef=coef,
            gap=search.fitter.pool.gap,
            nodes=search.stack.counters["nodes"].item(),
        )


_idle: dict[tuple[tuple[int, int], int], _Workspace] = {}  # by the shape of the data, and k


def prove(data: Columns, k: int) -> Proof | None:
    """Find the best ``k`` of some `plain_columns` to the default tolerance, or else give up."""
    key = data.A.shape, k
    workspace = _idle.pop(key, None)  # so that no other thread can take it
    if workspace is None:
        workspace = _Workspace(*key)
    proof = workspace.prove(data)
    if len(_idle) >= _MOST_IDLE:
        _idle.clear()
    _idle[key] = workspace
    return proof
