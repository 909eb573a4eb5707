"""Each bound alone, at a random node, against enumeration of that node."""

import itertools

import naive
import numpy as np
import pytest

from fastsubset.api.prepare import make_problem, read
from fastsubset.compiler.jit import kernel
from fastsubset.compiler.late import call_at
from fastsubset.compiler.reference import refer
from fastsubset.driver.incumbents import Goal
from fastsubset.driver.subtree import Subtree
from fastsubset.inputs.model import Model
from fastsubset.least_squares.bounds import (
    box,
    dominance,
    full_model,
    gershgorin,
    idle,
    limits,
    perspective,
    renewed,
)
from fastsubset.least_squares.bounds.listing import LISTED
from fastsubset.least_squares.incumbents import LeastSquaresIncumbents
from fastsubset.least_squares.node.gram import Root
from fastsubset.least_squares.node.scan_matrix import fill
from fastsubset.least_squares.node.stack import NONE, list_free
from fastsubset.least_squares.tree.branching import descend
from fastsubset.least_squares.tree.cursor import Cursor
from fastsubset.least_squares.tree.scan import finish_queue
from fastsubset.least_squares.tree.subproblem import Subproblem
from fastsubset.linalg.inverse import ABSENT
from fastsubset.runtime.clock import never_pause

SEEDS = range(8)


@kernel
def walk(search, excluded, included, cutoff):
    """Go down to a node, and apply the full-model bound there."""
    descend(refer(search), 0, excluded, included)
    full_model.tighten(search.full, search.stack, len(included), cutoff)


@kernel
def apply_listed(search, depth, cutoff):
    call_at(search.bounds[0, 0], refer(search), search.bounds[0, 1], 0, depth, cutoff)


@kernel
def heavy_then_short(search, state, cutoff, covers):
    node, scan_matrix = search.stack.nodes[2], search.scan_matrix
    size, slots = list_free(search.stack, 2, scan_matrix.order), node.high - 2
    fill(scan_matrix, search.gram, node, 2, node.rss - cutoff, size, True)
    heavy = gershgorin.list_heavy(scan_matrix, state.top, size, slots, covers[0])
    gershgorin.list_heavy(scan_matrix, state.top, size, slots, covers[1])
    return heavy, gershgorin._shorten(state, scan_matrix, covers[1], size, slots, heavy, 1e9, 1e9)[
        0
    ]


@kernel
def scan_all(search, queue, depth):
    size = list_free(search.stack, depth, search.scan_matrix.order)
    queue.state[0].listed = search.stack.nodes[depth].queued = size
    finish_queue(refer(search), queue, depth)


class Node:
    def __init__(self, X, y, seed, slots, n_best=1, **model):
        order = np.random.default_rng(seed).permutation(X.shape[1])
        self.included, self.excluded, self.free = order[:2], order[2:5], np.sort(order[5:])
        options, self.k = Model(**model), 2 + slots
        problem = make_problem(*read(X, y, self.k, options), options)
        self.objective = lambda columns: (
            naive.fit(X, y, [*self.included, *columns], **model)[0] / problem.unit
        )
        self.models = sorted(
            (self.objective(S), S) for S in itertools.combinations(self.free, slots)
        )
        self.root = Subtree(np.zeros(X.shape[1], np.int8), 0, 0, self.k, 0.0)
        self.subproblem = Subproblem(problem.data, self.root, self.k, np.inf, never_pause)
        self.incumbents = LeastSquaresIncumbents.empty(problem.data, Goal(self.k, n_best))

    def apply(self, bound, cutoff):
        """Return the node's bound after one module has had its turn."""
        self.subproblem.bounds = (
            [(bound, bound.prepare(self.subproblem.root))] if bound in LISTED else []
        )
        self.cursor = Cursor(self.subproblem, self.incumbents.fitter)
        self.cursor.load(self.root)
        self.search = self.cursor.search(self.incumbents.fitter)
        walk(self.search, self.excluded, self.included, cutoff if bound is full_model else np.inf)
        self.state = self.search.stack.nodes[2]
        if bound in LISTED:
            self.state["bound"] = 0.0
            apply_listed(self.search, 2, cutoff)
        return self.state["bound"]


@pytest.mark.parametrize("dependent", [False, True])
@pytest.mark.parametrize("seed", SEEDS)
def test_full_model(seed, dependent):
    X, y = naive.problem(seed, 40, 16)
    if dependent:
        X[:, 0], X[:, 1], X[:, 2] = X[:, 3:8].sum(axis=1), X[:, 6] - X[:, 9], X[:, 8:].sum(axis=1)
    node = Node(X, y, seed, 3)
    everything, best = node.objective(node.free), node.models[0][0]
    assert everything * (1 - 1e-7) <= node.apply(full_model, np.inf) <= everything * (1 + 1e-13)
    drops = sorted(node.objective(set(node.free) - {j}) for j in node.free)
    assert drops[-4] * (1 - 1e-6) <= node.apply(full_model, drops[-4] * (1 - 1e-6)) <= best
    assert node.apply(full_model, best * (1 + 1e-9)) <= best


@pytest.mark.parametrize(("n", "ridge"), [(80, 0.0), (10, 20.0)])
@pytest.mark.parametrize("seed", SEEDS)
def test_perspective(monkeypatch, seed, n, ridge):
    monkeypatch.setattr(perspective, "MOST_COLUMNS", 0)
    node = Node(*naive.problem(seed, n, 18, mixing=0), seed, 3, ridge=ridge)
    best, everything = node.models[0][0], node.objective(node.free)
    halfway = (best + everything) / 2
    assert halfway <= node.apply(perspective, halfway) <= best
    cutoff = node.models[3][0] * (1 + 1e-9)
    assert node.apply(perspective, cutoff) <= best
    assert all(node.search.stack.free[2, list(S)].all() for _, S in node.models[:4])


def apply_below(node, bound, count):
    """Apply a bound with a cutoff that ``count`` models beat, and check that they all survive."""
    node.incumbents.offer([*node.included, *node.models[count][1]])
    value = node.apply(bound, node.incumbents.cutoff(node.k, node.k))
    best, free = node.models[0][0], node.search.stack.free[2]
    if count:
        assert value <= best and node.state["high"] == node.k
        assert all(free[list(S)].all() for _, S in node.models[:count])
    return value


@pytest.mark.parametrize("mixing", [0, 3, 300])
def test_renewed(mixing):
    stronger = 0
    for seed in SEEDS:
        node = Node(*naive.problem(seed, 60, 24, mixing=mixing, noise=1e4), seed, 4)
        stronger += apply_below(node, renewed, 1 + seed % 3) > node.objective(node.free)
    assert stronger >= 3


@pytest.mark.parametrize("seed", SEEDS)
def test_renewed_beside_a_near_copy(seed):
    X, y = naive.problem(seed, 80, 18, noise=8)
    first, second = Node(X, y, seed, 4).free[:2]
    X[:, first] = X[:, second] + 1e-11 * X[:, first]
    node = Node(X, y, seed, 4)
    assert node.subproblem.root.full.H.max() > 1e20
    node.incumbents.offer([*node.included, *node.models[-1][1]])
    node.apply(renewed, np.inf)
    assert np.isfinite(node.cursor._bindings[0].own.dual.levels[2]["value"])


@pytest.mark.parametrize("seed", SEEDS)
def test_dominance(monkeypatch, seed):
    monkeypatch.setattr(dominance, "_WEAK", np.inf)
    X, y = naive.problem(seed, 2000, 17, mixing=0)
    X = np.column_stack([X, X.sum(axis=1)])
    for count in 1, 5:
        node = Node(X, y, seed, 3)
        value = apply_below(node, dominance, count)
    assert value > 0 or 17 in node.free


@pytest.mark.parametrize("seed", SEEDS[:4])
def test_the_idle_set_is_built_from_the_least_gains(monkeypatch, seed):
    monkeypatch.setattr(Root, "far", 0.0)
    node = Node(*naive.problem(seed, 60, 17, mixing=30), seed, 5)
    cutoff, left = node.models[3][0] * (1 + 1e-9), []
    while True:
        least = max(set(node.free) - set(left), key=lambda j: node.objective([*left, j]))
        if node.objective([*left, least]) < cutoff:
            break
        left.append(least)
    node.apply(idle, cutoff)
    cover = node.search.stack.covers[2, : node.state["cover"]]
    assert left and cover[0] == least and set(cover) == set(node.free) - set(left)


@pytest.mark.parametrize("slots", [2, 4, 5])
@pytest.mark.parametrize("seed", SEEDS)
def test_every_winner_holds_a_column_of_the_cover(seed, slots):
    rng = np.random.default_rng(seed)
    node = Node(rng.standard_normal((25, 18)), rng.standard_normal(25), seed, slots)
    node.subproblem.root.full, single = ABSENT, min(node.objective([j]) for j in node.free)
    for place in 0, 6:
        cutoff = min(node.models[place][0] * (1 + 1e-9), 0.999 * single)
        node.apply(gershgorin, cutoff)
        state = node.cursor._bindings[0].own
        for count in heavy_then_short(node.search, state, cutoff, covers := np.empty((2, 18), int)):
            cover, covers = set(node.search.scan_matrix.order[covers[0, :count]]), covers[1:]
            assert all(cover & set(S) for objective, S in node.models if objective < cutoff)
        if node.state["cover"] != NONE:
            cover = set(node.search.stack.covers[2, : node.state["cover"]])
            assert all(cover & set(S) for objective, S in node.models if objective < cutoff)
    assert (
        heavy_then_short(node.search, state, node.models[0][0] * 0.99, np.empty((2, 18), int))[1]
        == 0
    )


@pytest.mark.parametrize("seed", SEEDS[:4])
def test_scan(seed):
    rng = np.random.default_rng(seed)
    X, y = naive.problem(seed, 30, 25, mixing=seed)[0], rng.standard_normal(30)
    node = Node(X, y, seed, 3, n_best=5)
    for _, S in node.models[5:10]:
        node.incumbents.offer([*node.included, *S])
    assert min(node.objective([j]) for j in node.free) > node.models[9][0]
    node.apply(None, 0.0)
    scan_all(node.search, node.cursor.queue, 2)
    found = [set(model.groups) - set(node.included) for model in node.incumbents.ranking(5)]
    pairs = [(node.objective(S), S) for S in itertools.combinations(node.free, 2)]
    assert found == [set(S) for _, S in sorted(node.models + pairs)[:5]]


@pytest.mark.parametrize("n", [8, 40])
@pytest.mark.parametrize("seed", SEEDS)
def test_nonnegative_fit(seed, n):
    node = Node(*naive.problem(seed, n, 15), seed, 3, nonnegative=True)
    bound = node.apply(limits, 0.0)
    assert bound == pytest.approx(node.objective(node.free), rel=1e-10, abs=1e-20)
    assert bound <= node.models[0][0] * (1 + 1e-10)


@pytest.mark.parametrize("n", [10, 60])
def test_box(n):
    stronger = 0
    for seed in SEEDS:
        node = Node(*naive.problem(seed, n, 15, mixing=0.3), seed, 3, coef_bounds=(-0.1, 0.2))
        stronger += apply_below(node, box, 1 + seed % 3) > node.objective(node.free)
    assert stronger >= 6
