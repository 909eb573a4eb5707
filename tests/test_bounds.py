"""Each bound alone, at a random node, against enumeration of that node."""

import itertools

import naive
import numpy as np
import pytest

from fastsubset.api.prepare import make_problem, read
from fastsubset.kernels import bounds, perspective, tree
from fastsubset.kernels.gershgorin import list_hot
from fastsubset.kernels.jit import kernel
from fastsubset.kernels.panels import fill
from fastsubset.kernels.referee import fit_everything
from fastsubset.kernels.reference import refer
from fastsubset.kernels.scan import scan
from fastsubset.kernels.witness import acquit
from fastsubset.problem.constraints import Model
from fastsubset.search.frame import Frame
from fastsubset.search.incumbents import Goal, Incumbents, empty_pool
from fastsubset.search.subtree import Subtree

FULL_MODEL, PERSPECTIVE, HOT, ACQUIT, SCAN, SIGNS = range(6)
SEEDS = range(8)


@kernel
def apply(whole, excluded, included, which, cutoff):
    """Returns a bound, or for the hot list its length."""
    search = refer(whole)
    stack, gram, panels, depth = search.stack, search.gram, search.panels, len(included)
    tree._replay(search, 0, excluded, included)
    node, free = stack.nodes[depth], stack.free[depth]
    slots, size = node.high - depth, bounds.list_free(stack, depth, panels.order)
    if which == FULL_MODEL:
        bounds.full_model(stack, search.inverse, depth, cutoff)
    elif which == PERSPECTIVE:
        node.bound = perspective.bound(search.perspective, gram, node, free, depth, cutoff)[0]
        if node.bound < cutoff:
            perspective.screen(search.perspective, node, free, slots, cutoff - node.bound)
    elif which == SIGNS:
        fit_everything(search.referee, stack, depth)
    elif which == SCAN:
        node.listed = node.queued = size
        scan(search.referee, stack, gram, panels, depth)
    else:
        fill(panels, gram, node, depth, node.rss - cutoff, size, True)
        count = list_hot(search.hot, panels, depth, size, slots)
        if which == ACQUIT:
            count = acquit(search.hot, panels, depth, size, slots, count, 1e9, 1e9)[0]
        return float(count)
    return node.bound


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
        self.frame = Frame(problem.data, self.root, self.k, np.inf, lambda: None)
        self.frame.sharpen()
        self.incumbents = Incumbents(problem.data, empty_pool(problem.data, Goal(self.k, n_best)))

    def apply(self, which, cutoff):
        self.search = self.frame.load(self.incumbents.referee, self.root)
        return apply(self.search, self.excluded, self.included, which, cutoff)


@pytest.mark.parametrize("dependent", [False, True])
@pytest.mark.parametrize("seed", SEEDS)
def test_full_model(seed, dependent):
    X, y = naive.problem(seed, 40, 16)
    if dependent:
        X[:, 0], X[:, 1], X[:, 2] = X[:, 3:8].sum(axis=1), X[:, 6] - X[:, 9], X[:, 8:].sum(axis=1)
    node = Node(X, y, seed, 3)
    everything, best = node.objective(node.free), node.models[0][0]
    assert everything * (1 - 1e-7) <= node.apply(FULL_MODEL, np.inf) <= everything * (1 + 1e-13)
    drops = sorted(node.objective(set(node.free) - {j}) for j in node.free)
    assert drops[-4] * (1 - 1e-6) <= node.apply(FULL_MODEL, drops[-4] * (1 - 1e-6)) <= best
    assert node.apply(FULL_MODEL, best * (1 + 1e-9)) <= best


@pytest.mark.parametrize(("n", "ridge"), [(80, 0.0), (10, 20.0)])
@pytest.mark.parametrize("seed", SEEDS)
def test_perspective(seed, n, ridge):
    node = Node(*naive.problem(seed, n, 18, mixing=0), seed, 3, ridge=ridge)
    best, everything = node.models[0][0], node.objective(node.free)
    halfway = (best + everything) / 2
    assert halfway <= node.apply(PERSPECTIVE, halfway) <= best
    cutoff = node.models[3][0] * (1 + 1e-9)
    assert node.apply(PERSPECTIVE, cutoff) <= best
    assert all(node.search.stack.free[2, list(S)].all() for _, S in node.models[:4])


@pytest.mark.parametrize("slots", [2, 4, 5])
@pytest.mark.parametrize("seed", SEEDS)
def test_every_winner_holds_a_hot_row(seed, slots):
    rng = np.random.default_rng(seed)
    node = Node(rng.standard_normal((25, 18)), rng.standard_normal(25), seed, slots)
    single = min(node.objective([j]) for j in node.free)
    for place in 0, 6:
        cutoff, counts = min(node.models[place][0] * (1 + 1e-9), 0.999 * single), []
        for which in HOT, ACQUIT:
            counts.append(int(node.apply(which, cutoff)))
            hot = set(node.search.panels.order[node.search.hot.columns[2, : counts[-1]]])
            assert all(hot & set(S) for objective, S in node.models if objective < cutoff)
        assert counts[1] <= counts[0]
    assert node.apply(ACQUIT, node.models[0][0] * 0.99) == 0


@pytest.mark.parametrize("seed", SEEDS[:4])
def test_scan(seed):
    rng = np.random.default_rng(seed)
    X, y = naive.problem(seed, 30, 25, mixing=seed)[0], rng.standard_normal(30)
    node = Node(X, y, seed, 3, n_best=5)
    for _, S in node.models[5:10]:
        node.incumbents.offer([*node.included, *S])
    assert min(node.objective([j]) for j in node.free) > node.models[9][0]
    node.apply(SCAN, 0.0)
    found = [set(model.groups) - set(node.included) for model in node.incumbents.ranking(5)]
    pairs = [(node.objective(S), S) for S in itertools.combinations(node.free, 2)]
    assert found == [set(S) for _, S in sorted(node.models + pairs)[:5]]


@pytest.mark.parametrize("n", [8, 40])
@pytest.mark.parametrize("seed", SEEDS)
def test_nonnegative_fit(seed, n):
    node = Node(*naive.problem(seed, n, 15), seed, 3, nonnegative=True)
    bound = node.apply(SIGNS, 0.0)
    assert bound == pytest.approx(node.objective(node.free), rel=1e-10, abs=1e-20)
    assert bound <= node.models[0][0] * (1 + 1e-10)
