"""Each bound alone, at a random node, against enumeration of that node.

A bound can fail in two ways: it can claim too much, or it can do nothing. So each is held from both
sides, either to its own formula or on orthogonal columns, where it must be exact.
"""

import itertools
import math

import naive
import numpy as np
import pytest

from fastsubset.api.prepare import make_problem, read
from fastsubset.compiler.jit import kernel
from fastsubset.compiler.late import call_at
from fastsubset.compiler.reference import refer
from fastsubset.driver.frontier import Frontier
from fastsubset.driver.incumbents import Goal
from fastsubset.driver.subtree import Subtree
from fastsubset.inputs.model import Model
from fastsubset.least_squares.bounds import (
    box,
    dominance,
    full_model,
    gershgorin,
    limits,
    perspective,
    relaxed,
    renewed,
    weak_set,
)
from fastsubset.least_squares.bounds.listing import LISTED
from fastsubset.least_squares.bounds.semidefinite import RootBound
from fastsubset.least_squares.incumbents import LeastSquaresIncumbents
from fastsubset.least_squares.node.gram import Root
from fastsubset.least_squares.node.scan_matrix import fill
from fastsubset.least_squares.node.stack import NONE, list_free, remove
from fastsubset.least_squares.tree.branching import descend
from fastsubset.least_squares.tree.cursor import Cursor
from fastsubset.least_squares.tree.scan import finish_queue
from fastsubset.least_squares.tree.subproblem import Subproblem
from fastsubset.linalg.inverse import ABSENT
from fastsubset.runtime.clock import Clock, never_pause

SEEDS = range(8)
DEPTH = 2  # the columns that every node here includes
EXCLUDED = 3  # and those that it excludes
JUST_ABOVE = 1 + 1e-9  # a model beats a cutoff of this many times its objective


@kernel
def walk(search, excluded, included, cutoff):
    """Go down to a node, and apply the full-model bound there."""
    descend(refer(search), 0, excluded, included)
    full_model.tighten(search.full, search.stack, DEPTH, cutoff)


@kernel
def exclude(search, j):
    """Exclude a column from the node, as the tree does when it branches."""
    remove(search.stack, DEPTH, j)
    full_model.note_exclusion(search.full, search.stack.nodes[DEPTH], DEPTH, j)


@kernel
def apply_listed(search, cutoff):
    """Apply the one listed bound that is on, and return the column that it suggests."""
    return call_at(search.bounds[0, 0], refer(search), search.bounds[0, 1], 0, DEPTH, cutoff)


@kernel
def list_covers(search, state, cutoff, heavy, short):
    """Write out the heavy rows and the shortened cover, and return their lengths."""
    node = search.stack.nodes[DEPTH]
    scan_matrix = search.scan_matrix
    slots = node.high - DEPTH
    size = list_free(search.stack, DEPTH, scan_matrix.order)
    fill(scan_matrix, search.gram, node, DEPTH, node.rss - cutoff, size, True)
    count = gershgorin.list_heavy(scan_matrix, state.top, size, slots, heavy)
    gershgorin.list_heavy(scan_matrix, state.top, size, slots, short)
    length, _ = gershgorin._shorten(state, scan_matrix, short, size, slots, count, 1e9, 1e9)
    return count, length


@kernel
def scan_all(search, queue):
    """Finish the node by one scan of all its free columns."""
    size = list_free(search.stack, DEPTH, search.scan_matrix.order)
    queue.state[0].listed = size
    search.stack.nodes[DEPTH].queued = size
    finish_queue(refer(search), queue, DEPTH, DEPTH)


def decisions(seed, p):
    """Return the included, the excluded and the free columns of a random node."""
    order = np.random.default_rng(seed).permutation(p)
    included, excluded, free = np.split(order, [DEPTH, DEPTH + EXCLUDED])
    return included, excluded, np.sort(free)


class Node:
    """A random node, with ``models``: every way to fill its open slots, the best first."""

    def __init__(self, X, y, seed, slots, n_best=1, every_size=False, **model):
        self.X = X
        self.y = y
        self.model = model
        self.slots = slots
        self.k = DEPTH + slots
        self.included, self.excluded, self.free = decisions(seed, X.shape[1])
        options = Model(**model)
        problem = make_problem(*read(X, y, self.k, options), options)
        self.unit = problem.unit
        self.models = self.enumerate(slots)
        self.best = self.models[0][0]
        self.root = Subtree(np.zeros(X.shape[1], np.int8), 0, 0, self.k, 0.0)
        self.subproblem = Subproblem(problem.data, self.root, self.k, np.inf, never_pause)
        goal = Goal(self.k, n_best, every_size=every_size)
        self.incumbents = LeastSquaresIncumbents.empty(problem.data, goal)

    def objective(self, columns):
        return naive.fit(self.X, self.y, [*self.included, *columns], **self.model)[0] / self.unit

    def enumerate(self, count):
        return sorted((self.objective(S), S) for S in itertools.combinations(self.free, count))

    def without_each(self):
        """Return the objectives of all the free columns but one, ascending."""
        return sorted(self.objective(set(self.free) - {j}) for j in self.free)

    def winning_columns(self, cutoff):
        """Return the free columns that are in some model that beats the cutoff."""
        return {j for objective, S in self.models if objective < cutoff for j in S}

    def projected(self):
        """Return ``G``, ``b`` and the RSS, with the included columns projected out."""
        Q = np.linalg.qr(self.X[:, self.included])[0]
        both = np.column_stack([self.X[:, self.free], self.y / math.sqrt(self.unit)])
        both = both - Q @ (Q.T @ both)
        products = both.T @ both
        return products[:-1, :-1], products[-1, :-1], products[-1, -1]

    def set_cutoff(self, cutoff, size=None):
        """Lower the bar of the pool, since bounds also read their cutoffs from there."""
        pool = self.incumbents.pool
        top = pool.tops[pool.lists[size or self.k, 0]]
        top["scaled"] = cutoff / (1 - pool.gap)
        top["bar"] = top["scaled"]

    def reach(self, bound, cutoff=np.inf):
        """Walk down to the node on a new stack, with no other listed bound on than this one."""
        self.subproblem.bounds = []
        if bound in LISTED:
            self.subproblem.bounds.append((bound, bound.prepare(self.subproblem.root)))
        self.cursor = Cursor(self.subproblem, self.incumbents.fitter)
        self.cursor.load(self.root)
        self.search = self.cursor.search(self.incumbents.fitter)
        # A bound that has not paid on an earlier stack would otherwise skip its turn.
        self.search.payoffs.balance[:] = 0.0
        walk(self.search, self.excluded, self.included, cutoff)
        self.state = self.search.stack.nodes[DEPTH]

    def tighten(self, cutoff):
        """Give the listed bound a turn, and return what it proves on its own."""
        self.set_cutoff(cutoff)
        self.state["bound"] = 0.0
        self.suggested = apply_listed(self.search, cutoff)
        return self.state["bound"]

    def apply(self, bound, cutoff):
        """Return the node's bound after one module has had its turn."""
        if bound is full_model:
            self.reach(full_model, cutoff)
            return self.state["bound"]
        self.reach(bound)
        return self.tighten(cutoff)

    @property
    def own_state(self):
        return self.cursor._bindings[0].own

    @property
    def survivors(self):
        return set(np.flatnonzero(self.search.stack.free[DEPTH]))

    @property
    def cover(self):
        assert self.state["cover"] != NONE
        return self.search.stack.covers[DEPTH, : self.state["cover"]].tolist()


def apply_below(node, bound, count):
    """Apply a bound with a cutoff that ``count`` models beat, and check that they all survive."""
    cutoff = node.models[count - 1][0] * JUST_ABOVE
    value = node.apply(bound, cutoff)
    assert value <= node.best
    assert node.state["high"] == node.k
    assert node.survivors >= node.winning_columns(cutoff)
    return value


def orthogonal_problem(seed, p):
    """Return orthonormal columns that gain similar amounts, and a response with a residual."""
    rng = np.random.default_rng(seed)
    Q = np.linalg.qr(rng.standard_normal((40, p + 1)))[0]
    coefficients = rng.permutation(np.linspace(0.5, 1.0, p)) * rng.choice([-1, 1], p)
    return Q[:, :p], Q[:, :p] @ coefficients + Q[:, p]


@pytest.mark.parametrize("dependent", [False, True])
@pytest.mark.parametrize("seed", SEEDS)
def test_full_model(seed, dependent):
    X, y = naive.problem(seed, 40, 16)
    if dependent:
        X[:, 0] = X[:, 3:8].sum(axis=1)
        X[:, 1] = X[:, 6] - X[:, 9]
        X[:, 2] = X[:, 8:].sum(axis=1)
    node = Node(X, y, seed, 3)
    everything = node.objective(node.free)
    assert everything * (1 - 1e-7) <= node.apply(full_model, np.inf) <= everything * (1 + 1e-13)
    assert node.apply(full_model, node.best * JUST_ABOVE) <= node.best

    # Three columns must leave out one of the four that cost most to drop, and no more is proven.
    fourth = node.without_each()[-4]
    assert fourth * (1 - 1e-6) <= node.apply(full_model, fourth * (1 - 1e-6)) <= node.best
    assert node.apply(full_model, fourth * (1 + 1e-6)) <= everything * (1 + 1e-13)


@pytest.mark.parametrize("seed", SEEDS[:2])
def test_an_exclusion_raises_the_full_model_bound_at_once(seed):
    node = Node(*naive.problem(seed, 40, 14), seed, 3)
    for j in node.free:
        node.reach(full_model)
        exclude(node.search, j)
        without = node.objective(set(node.free) - {j})
        assert without * (1 - 1e-7) <= node.state["bound"] <= without * (1 + 1e-13)


@pytest.mark.parametrize("name", ["perspective", "renewed", "dominance", "box"])
@pytest.mark.parametrize("seed", SEEDS[:2])
def test_on_orthogonal_columns_a_bound_and_its_screening_are_exact(monkeypatch, seed, name):
    bound = {"perspective": perspective, "renewed": renewed, "dominance": dominance, "box": box}
    X, y = orthogonal_problem(seed, 16)
    model = {"coef_bounds": (-0.6, 0.8)} if name == "box" else {}
    if name == "dominance":  # it is on only beside a relation, which this node has excluded
        monkeypatch.setattr(dominance, "_MOST_CORRELATION", np.inf)
        _, excluded, free = decisions(seed, 16)
        X[:, excluded[0]] = X[:, free].sum(axis=1)
    node = Node(X, y, seed, 4, **model)
    # The renewed bound leaves some slack below the identity, and takes only a few steps.
    tolerance = 1e-2 if name == "renewed" else 1e-5

    assert apply_below(node, bound[name], 1) >= node.best * (1 - tolerance)
    for j in set(node.free) - set(node.models[0][1]):
        best_with = next(objective for objective, S in node.models if j in S)
        node.apply(bound[name], best_with * JUST_ABOVE)
        assert j in node.survivors
        cutoff = best_with * (1 - tolerance)
        if cutoff > node.best:
            node.apply(bound[name], cutoff)
            assert j not in node.survivors


@pytest.mark.parametrize(("n", "ridge"), [(80, 0.0), (10, 20.0)])
@pytest.mark.parametrize("seed", SEEDS)
def test_perspective(monkeypatch, seed, n, ridge):
    monkeypatch.setattr(perspective, "MOST_COLUMNS", 0)
    node = Node(*naive.problem(seed, n, 18, mixing=0), seed, 3, ridge=ridge)
    halfway = (node.best + node.objective(node.free)) / 2
    assert halfway <= node.apply(perspective, halfway) <= node.best
    apply_below(node, perspective, 4)


@pytest.mark.parametrize("mixing", [0, 3, 300])
def test_renewed(mixing):
    stronger = 0
    for seed in SEEDS:
        node = Node(*naive.problem(seed, 60, 24, mixing=mixing, noise=1e4), seed, 4)
        if apply_below(node, renewed, 1 + seed % 3) > node.objective(node.free):
            stronger += 1
    assert stronger >= 3


@pytest.mark.parametrize("seed", SEEDS[:4])
def test_without_its_dual_the_renewed_bound_is_that_of_the_full_model(seed):
    node = Node(*naive.problem(seed, 40, 15), seed, 4)
    error = 1e-3  # of single precision
    everything = node.objective(node.free)
    far = 2 * node.objective([])

    def build():
        node.reach(renewed)
        node.search.payoffs.balance[:] = -np.inf  # so that it cannot afford the dual
        return node.tighten(far)

    assert everything * (1 - error) <= build() <= everything
    fifth = node.without_each()[-5]
    assert node.tighten(fifth * (1 + error)) <= everything
    assert node.tighten(fifth * (1 - error)) == pytest.approx(fifth * (1 - error))

    build()
    left = set(node.free)
    for _ in range(3):
        left.remove(node.suggested)
        exclude(node.search, node.suggested)
        assert node.objective(left) * (1 - error) <= node.tighten(far) <= node.objective(left)


@pytest.mark.parametrize("winning_slots", [3, 4, 5])
def test_the_renewed_bound_gives_up_just_the_sizes_that_cannot_win(winning_slots):
    node = Node(*orthogonal_problem(0, 16), 0, 5, every_size=True)
    for slots in range(1, 6):
        best, _ = node.enumerate(slots)[0]
        cutoff = best * JUST_ABOVE if slots == winning_slots else best * 0.98
        node.set_cutoff(cutoff, DEPTH + slots)
    node.reach(renewed)
    for _ in range(3):  # each turn aims at the largest size that is left
        node.search.payoffs.balance[:] = 0.0
        node.tighten(cutoff)
    best, columns = node.enumerate(winning_slots)[0]
    assert node.state["high"] == DEPTH + winning_slots
    assert best * 0.99 <= node.state["bound"] <= best
    assert node.survivors >= set(columns)


@pytest.mark.parametrize("seed", SEEDS)
def test_renewed_beside_a_near_copy(monkeypatch, seed):
    """The remainder stays in the inverse, as it does for a nearly full model."""
    monkeypatch.setattr("fastsubset.linalg.inverse.without_remainders", lambda *_: None)
    X, y = naive.problem(seed, 80, 18, noise=8)
    _, _, (first, second, *_) = decisions(seed, 18)
    X[:, first] = X[:, second] + 1e-11 * X[:, first]
    node = Node(X, y, seed, 4)
    assert node.subproblem.root.full.H.max() > 1e20
    node.apply(renewed, node.models[-1][0])
    assert np.isfinite(node.own_state.dual.levels[DEPTH]["value"])


@pytest.mark.parametrize("seed", SEEDS)
def test_dominance(monkeypatch, seed):
    monkeypatch.setattr(dominance, "_MOST_CORRELATION", np.inf)
    X, y = naive.problem(seed, 2000, 17, mixing=0)
    node = Node(np.column_stack([X, X.sum(axis=1)]), y, seed, 3)
    G, b, rss = node.projected()
    correlations = np.abs(G) / np.sqrt(np.outer(G.diagonal(), G.diagonal())) - np.eye(len(G))
    gains = b**2 / G.diagonal() / (1 - np.sort(correlations)[:, -2:].sum(axis=1))
    first, second, third = np.sort(gains)[::-1][:3]
    for count in 1, 5:
        value = apply_below(node, dominance, count)
        assert value == pytest.approx(max(rss - first - second - third, 0), abs=1e-5)
        cutoff = node.models[count - 1][0] * JUST_ABOVE
        assert node.survivors == set(node.free[rss - first - second - gains < cutoff])


@pytest.mark.parametrize("seed", SEEDS[:4])
def test_the_weak_set_is_built_from_the_least_gains(monkeypatch, seed):
    monkeypatch.setattr(Root, "weak_set_cutoff", 0.0)
    node = Node(*naive.problem(seed, 60, 17, mixing=30), seed, 5)
    cutoff = node.models[3][0] * JUST_ABOVE
    weak = []
    while True:
        weakest = max(set(node.free) - set(weak), key=lambda j: node.objective([*weak, j]))
        if node.objective([*weak, weakest]) < cutoff:
            break
        weak.append(weakest)
    assert weak
    # These are the two ends of the range of cutoffs that give this weak set.
    lowest = node.objective([*weak, weakest]) * (1 + 1e-6)
    highest = node.objective(weak) * (1 - 1e-6)
    for cutoff in lowest, highest:
        node.apply(weak_set, cutoff)
        assert node.cover[0] == weakest
        assert set(node.cover) == set(node.free) - set(weak)
        assert node.state["cover_bound"] == 0  # it has no margins, so it may claim nothing


def noise_node(seed, slots):
    """Return a node of pure noise, without the full model that would keep Gershgorin waiting."""
    rng = np.random.default_rng(seed)
    node = Node(rng.standard_normal((25, 18)), rng.standard_normal(25), seed, slots)
    node.subproblem.root.full = ABSENT
    return node


def gershgorin_covers(node, cutoff):
    """Return the columns of the heavy rows, and those of the shortened cover."""
    heavy, short = np.empty((2, len(node.free)), np.int64)
    count, length = list_covers(node.search, node.own_state, cutoff, heavy, short)
    return set(node.free[heavy[:count]]), set(node.free[short[:length]])


def heavy_columns(node, cutoff):
    """Return the columns whose rows of the scan matrix are heavy, by the definition."""
    G, b, rss = node.projected()
    A = G - np.outer(b, b) / (rss - cutoff)
    magnitudes = np.abs(A) / np.sqrt(np.outer(A.diagonal(), A.diagonal())) - np.eye(len(A))
    sums = np.sort(magnitudes)[:, -(node.slots - 1) :].sum(axis=1)
    return set(node.free[sums >= 1])


@pytest.mark.parametrize("slots", [2, 4, 5])
@pytest.mark.parametrize("seed", SEEDS)
def test_every_winner_holds_a_column_of_the_gershgorin_cover(seed, slots):
    node = noise_node(seed, slots)
    node.reach(gershgorin)
    best_single, _ = node.enumerate(1)[0]
    for place in 0, 6:
        cutoff = min(node.models[place][0] * JUST_ABOVE, 0.999 * best_single)
        heavy, short = gershgorin_covers(node, cutoff)
        assert heavy == heavy_columns(node, cutoff)
        assert short <= heavy
        assert all(short & set(S) for objective, S in node.models if objective < cutoff)
    _, short = gershgorin_covers(node, node.best * 0.99)
    assert not short


@pytest.mark.parametrize("seed", SEEDS)
def test_gershgorin_gives_the_node_the_shortest_cover(seed):
    node = noise_node(seed, 4)
    for cutoff, winners in (node.best * JUST_ABOVE, 1), (node.best * 0.99, 0):
        node.reach(gershgorin)
        node.search.payoffs.child_work[:] = 1e9  # so that every row is worth clearing
        node.tighten(cutoff)
        assert len(node.cover) == winners
        assert set(node.cover) <= node.winning_columns(cutoff)
        assert node.state["cover_bound"] == cutoff


@pytest.mark.parametrize("seed", SEEDS[:4])
def test_scan(seed):
    X, _ = naive.problem(seed, 30, 25, mixing=seed)
    y = np.random.default_rng(seed).standard_normal(30)
    node = Node(X, y, seed, 3, n_best=5)
    for _, S in node.models[5:10]:
        node.incumbents.offer([*node.included, *S])
    best_single, _ = node.enumerate(1)[0]
    assert best_single > node.models[9][0]
    node.reach(full_model)
    scan_all(node.search, node.cursor.queue)
    found = [set(model.groups) - set(node.included) for model in node.incumbents.ranking(5)]
    assert found == [set(S) for _, S in sorted(node.models + node.enumerate(2))[:5]]


@pytest.mark.parametrize("n", [8, 40])
@pytest.mark.parametrize("seed", SEEDS)
def test_limits(seed, n):
    node = Node(*naive.problem(seed, n, 15), seed, 3, nonnegative=True)
    bound = node.apply(limits, np.inf)
    assert bound == pytest.approx(node.objective(node.free), rel=1e-10, abs=1e-20)
    assert bound <= node.best * (1 + 1e-10)


@pytest.mark.parametrize("n", [10, 60])
def test_box(n):
    stronger = 0
    for seed in SEEDS:
        node = Node(*naive.problem(seed, n, 15, mixing=0.3), seed, 3, coef_bounds=(-0.1, 0.2))
        if apply_below(node, box, 1 + seed % 3) > node.objective(node.free):
            stronger += 1
    assert stronger >= 6


@pytest.mark.parametrize("bounds", [(-0.1, 0.2), (0, 0.1)])
@pytest.mark.parametrize("seed", SEEDS[:4])
def test_the_relaxed_bound_is_the_fit_of_all_remaining_columns(seed, bounds):
    node = Node(*naive.problem(seed, 40, 12, mixing=0.3), seed, 2, coef_bounds=bounds)
    objective = node.objective(node.free)
    assert objective * (1 - 1e-9) <= node.apply(relaxed, node.best) <= objective * (1 + 1e-13)


@pytest.mark.parametrize("k", [2, 4])
def test_the_semidefinite_bound_is_exact_for_orthogonal_columns_of_equal_gain(k):
    Q = np.linalg.qr(np.random.default_rng(0).standard_normal((40, 11)))[0]
    X = Q[:, :10]
    y = Q.sum(axis=1)
    problem = make_problem(*read(X, y, k, Model()), Model())
    frontier = Frontier(LeastSquaresIncumbents.empty(problem.data, Goal(k)), 10, Goal(k))
    RootBound(problem.data, frontier, Clock()).work_until(math.inf)
    best = naive.optimum(X, y, k) / problem.unit
    assert best * (1 - 3e-3) <= frontier.floors[k] <= best
