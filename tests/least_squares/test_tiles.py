"""The search without a square matrix, against enumeration. Its blocks are made small."""

import itertools
import math
import pickle
from functools import partial

import naive
import numpy as np
import pytest
from allocation import with_peak

from fastsubset import path, select, solve
from fastsubset.api.strategy import Strategy
from fastsubset.containers.arrays import row_blocks
from fastsubset.driver import workers
from fastsubset.driver.explorer import Allowance
from fastsubset.driver.incumbents import Goal
from fastsubset.driver.subtree import FREE, IN, OUT, Subtree, Worklist, outermost
from fastsubset.heuristics import swap
from fastsubset.least_squares.incumbents import LeastSquaresIncumbents
from fastsubset.least_squares.tiles import cover, gershgorin, scan
from fastsubset.least_squares.tiles.explorer import TileExplorer
from fastsubset.least_squares.tiles.gershgorin import heavy_groups
from fastsubset.least_squares.tiles.node import Node
from fastsubset.linalg.columns import Columns
from fastsubset.runtime.clock import never_pause

NOTHING = np.empty(0, np.int64)
pytestmark = pytest.mark.filterwarnings("ignore:.*limit.*")


def use_tiles(monkeypatch):
    monkeypatch.setattr(Strategy, "_explorer", lambda self: TileExplorer(self._problem.data, 0))


@pytest.fixture
def tiles(monkeypatch):
    """Leaves the tiles to find every model, in many blocks and with many stops."""
    use_tiles(monkeypatch)
    monkeypatch.setattr(swap, "first_incumbents", lambda context: None)
    monkeypatch.setattr(cover, "BLOCK_PIVOTS", 4)
    monkeypatch.setattr(scan, "BLOCK_ROWS", 7)
    monkeypatch.setattr(scan, "ENOUGH_HITS", 2)


def features(seed, n=25, p=22, noise=1e-6):
    """Features of symbolic regression, with sums, a near copy, and a response made of three."""
    rng = np.random.default_rng(seed)
    a, b, c = rng.uniform(1, 2, (3, n))
    columns = [a, b, c, a + b, a - c, a * b, a * c, a * (b + c), a / b, b / c, a**2, b**2, a**3]
    columns += [np.log(a), np.log(b), np.log(a * b), np.sqrt(a), np.sqrt(c), 1 / a, 1 / c]
    columns += [a + 1e-7 * rng.standard_normal(n), np.exp(b)]
    X = np.column_stack(columns)[:, rng.permutation(len(columns))[:p]]
    y = X[:, :3] @ rng.uniform(1, 2, 3) + noise * rng.standard_normal(n)
    return X[:, rng.permutation(p)], y


def as_columns(X, y, ridge=0.0):
    lengths = np.sqrt(np.square(X).sum(axis=0) + ridge)
    return Columns(
        A=np.ascontiguousarray(np.vstack([(X / lengths).T, y / np.linalg.norm(y)])),
        penalty=np.append(ridge / lengths**2, 0.0),
        noise=np.full(X.shape[1] + 1, 1e-14),
        starts=np.arange(X.shape[1] + 1),
    )


def objectives(result):
    return [model.objective for model in (result, *result.alternatives)]


def all_objectives(data, size):
    """The objective of every subset, by a QR decomposition of each."""
    subsets = np.array(list(itertools.combinations(range(data.group_count), size)))
    columns = np.column_stack([subsets, np.full(len(subsets), -1)])
    ridge_rows = np.sqrt(data.penalty[columns])[:, :, None] * np.eye(size + 1)
    R = np.linalg.qr(np.concatenate([data.A[columns], ridge_rows], axis=2).mT, "r")
    return dict(zip(map(tuple, subsets.tolist()), R[:, -1, -1] ** 2, strict=True))


def all_hits(data, size, cutoff, pivots):
    """Scan with the least budget; return the hits, and the groups that were scanned."""
    matrix, contenders = Node(data, NOTHING).matrix(cutoff)
    scanned = np.flatnonzero(~contenders)
    hits = []
    position = scan.Position()
    while position is not None:
        outcome = scan.scan_subsets(matrix, scanned[:pivots], scanned[pivots:], size, position, 0)
        hits += [tuple(sorted(groups)) for groups in outcome.hits.tolist()]
        position = outcome.position
    return hits, scanned


# The scan alone


@pytest.mark.parametrize("ridge", [0.0, 20.0])
@pytest.mark.parametrize("seed", range(3))
def test_every_winning_triple_has_a_heavy_group(monkeypatch, seed, ridge):
    monkeypatch.setattr(gershgorin, "row_blocks", partial(row_blocks, size=1))
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((150, 45))
    data = as_columns(X, X[:, 30:36].sum(axis=1) + rng.standard_normal(150), ridge)
    every = all_objectives(data, 3)
    cutoff = np.mean(sorted(every.values())[9:11])
    matrix, contenders = Node(data, NOTHING).matrix(cutoff)
    assert not contenders.any()

    heavy, _ = heavy_groups(matrix, np.arange(45), never_pause)
    assert len(heavy) < 30
    for subset, objective in every.items():
        assert objective > cutoff or np.isin(subset, heavy).any()

    signs = np.append(matrix.first_weight, np.ones(matrix.Z.shape[1] - 1))
    scaled = matrix.Z * matrix.scale[:, None]
    magnitudes = np.abs((scaled * signs) @ scaled.T) * (1 - np.eye(45))
    assert heavy.tolist() == np.flatnonzero(np.sort(magnitudes)[:, -2:].sum(axis=1) >= 1).tolist()


@pytest.mark.parametrize("size", [2, 3])
@pytest.mark.parametrize("ridge", [0.0, 20.0])
@pytest.mark.parametrize(("mixing", "rows"), [(0.0, 7), (0.0, 192), (0.5, 1), (3.0, 16)])
def test_scan_hits_each_winner_once(monkeypatch, size, ridge, mixing, rows):
    monkeypatch.setattr(scan, "BLOCK_ROWS", rows)
    monkeypatch.setattr(scan, "ENOUGH_HITS", 3)
    rng = np.random.default_rng(size)
    X, _ = naive.problem(rows, n=60, p=53, mixing=mixing)
    data = as_columns(X, rng.standard_normal(60), ridge)
    every = all_objectives(data, size)
    cutoff = np.mean(sorted(every.values())[149:151])

    hits, scanned = all_hits(data, size, cutoff, pivots=35)
    winners = [
        subset
        for subset, objective in every.items()
        if objective < cutoff and set(subset) <= set(scanned) and subset[0] in scanned[:35]
    ]
    assert len(winners) > 5
    assert sorted(hits) == winners


@pytest.mark.parametrize("size", [2, 3])
@pytest.mark.parametrize("distance", [1e-6, 1e-8, 1e-10])
def test_scan_hits_a_winner_that_inner_products_cannot_see(size, distance):
    """The response is the tiny difference between a column and the sum of the others."""
    for seed in range(30):
        rng = np.random.default_rng(seed)
        X = rng.standard_normal((20, 40))
        y = rng.standard_normal(20)
        planted = np.sort(rng.choice(40, size, replace=False))
        difference = distance * (y + 0.1 * rng.standard_normal(20))
        X[:, planted[0]] = X[:, planted[1:]].sum(axis=1) + difference
        hits, _ = all_hits(as_columns(X, y), size, cutoff=0.05, pivots=40)
        assert tuple(planted) in hits


def test_scan_hits_three_near_copies():
    """Their lowered matrix has two negative eigenvalues, and so a positive determinant."""
    rng = np.random.default_rng(0)
    X = rng.standard_normal((20, 40))
    differences = rng.standard_normal((20, 2))
    X[:, [20, 35]] = X[:, [0]] + 1e-10 * differences
    hits, _ = all_hits(as_columns(X, differences.sum(axis=1)), 3, cutoff=1e-3, pivots=4)
    assert hits == [(0, 20, 35)]


@pytest.mark.parametrize("size", [2, 3])
def test_scan_keeps_its_digits_at_a_tiny_cutoff(size):
    """One column fits the response to 1e-9, and the others compete for what is left."""
    rng = np.random.default_rng(0)
    X = rng.standard_normal((30, 20))
    data = as_columns(X, X[:, 0] + 1e-9 * rng.standard_normal(30))
    every = all_objectives(data, size)
    cutoff = np.mean(sorted(every.values())[4:6])
    hits, scanned = all_hits(data, size, cutoff, pivots=20)
    assert len(scanned) == 20
    assert sorted(hits) == [subset for subset, objective in every.items() if objective < cutoff]


def test_no_skip_passes_over_a_triple_that_wins_only_as_a_whole(monkeypatch):
    """Its three entries are each near -1/2, and all other entries are small."""
    monkeypatch.setattr(scan, "BLOCK_ROWS", 16)
    rng = np.random.default_rng(0)
    for signs in itertools.product([-1, 1], repeat=3):
        X = rng.standard_normal((2000, 96))
        y = rng.standard_normal(2000)
        planted = [1, 20, 70]
        X[:, planted] -= X[:, planted].mean(axis=1, keepdims=True)
        X[:, 1] += 0.01 * y
        X[:, planted] *= signs
        hits, _ = all_hits(as_columns(X, y), 3, cutoff=0.5, pivots=4)
        assert hits == [tuple(planted)]


# Whole searches

WEIGHTS = np.linspace(0.5, 2, 30)
OPTIONS = [
    {},
    {"fit_intercept": True, "sample_weight": WEIGHTS},
    {"ridge": 5.0},
    {"include": [3], "exclude": [5]},
    {"include": [3], "ridge": 5.0},
    {"groups": [0, 0, 1, 2, 3, 3, 3, 4, 5, 6, 7, 8]},
    {"groups": [0, 0, 1, 2, 3, 3, 3, 4, 5, 6, 7, 8], "ridge": 2.0, "include": [0]},
    {"nonnegative": True},
]


@pytest.mark.parametrize("options", OPTIONS)
@pytest.mark.parametrize("k", [1, 2, 3, 5])
def test_solve(tiles, k, options):
    X, y = naive.problem(k, noise=3.0)
    expected = [objective for objective, _ in naive.models(X, y, range(k + 1), **options)]
    for n_best in (1, 12):
        result = solve(X, y, k, n_best=n_best, **options)
        assert result.status == "optimal"
        assert objectives(result) == pytest.approx(expected[:n_best])


@pytest.mark.parametrize("options", OPTIONS[:4])
def test_path(tiles, options):
    X, y = naive.problem(1, p=10, noise=3.0)
    models = naive.models(X, y, range(7), **options)
    for result in path(X, y, 6, n_best=3, **options):
        size = len(result.support)
        expected = [objective for objective, columns in models if len(columns) == size]
        assert result.status == "optimal"
        assert objectives(result) == pytest.approx(expected[:3])


RULES = [
    {"requires": {0: [1], 2: [3, 4], 5: [0], 7: [8]}},
    {"at_most": [(1, [0, 1, 2, 3, 4]), (2, [4, 5, 6, 7, 8])]},
    {"max_correlation": 0.5},
    {"coef_bounds": (-0.4, 0.6)},
    {"coef_sum": 1.0},
    {"coef_sum": 1.0, "nonnegative": True},
]


def as_the_tree_does(call, monkeypatch):
    """Return the objectives of a call without the tiles, and then with them."""
    with_tiles = call()
    monkeypatch.undo()
    assert with_tiles.status == "optimal"
    return objectives(call()), objectives(with_tiles)


@pytest.mark.parametrize("rules", RULES)
@pytest.mark.parametrize("k", [2, 3, 5])
def test_rules_and_limits(tiles, monkeypatch, k, rules):
    X, y = naive.problem(k, noise=2.0)
    expected, found = as_the_tree_does(lambda: solve(X, y, k, n_best=4, **rules), monkeypatch)
    assert found == pytest.approx(expected)


@pytest.mark.parametrize("options", [*OPTIONS[:2], *OPTIONS[3:4], OPTIONS[5], RULES[0]])
@pytest.mark.parametrize("criterion", ["aic", "bic"])
def test_select(tiles, monkeypatch, criterion, options):
    X, y = naive.problem(4, noise=2.0)

    def call():
        return select(X, y, criterion=criterion, k_max=5, n_best=6, **options)

    expected, found = as_the_tree_does(call, monkeypatch)
    assert found == pytest.approx(expected)


@pytest.mark.parametrize("noise", [0.0, 1e-6, 1e-2])
@pytest.mark.parametrize(("seed", "k"), [(0, 2), (1, 3), (2, 3), (3, 4)])
def test_symbolic_regression(tiles, seed, k, noise):
    X, y = features(seed, p=22 if k < 4 else 15, noise=noise)
    result = solve(X, y, k, fit_intercept=True)
    assert result.status == "optimal"
    expected = naive.optimum(X, y, k, fit_intercept=True)
    assert result.rss == pytest.approx(expected, rel=1e-5, abs=1e-20)


@pytest.mark.parametrize("n", [2, 3, 4])
def test_few_rows_and_copies(tiles, n):
    X, y = naive.problem(n, n=n, p=9)
    X[:, 4] = X[:, 0] + X[:, 1]
    X[:, 5] = 0.0
    for k in (2, 3, 4):
        result = solve(X, y, k, include=[0])
        assert result.status == "optimal"
        expected = naive.optimum(X, y, k, include=[0])
        assert result.rss == pytest.approx(expected, rel=1e-9, abs=1e-20)


@pytest.mark.parametrize(("k", "p"), [(2, 10), (3, 11)])
def test_the_winner_is_in_the_last_block(tiles, k, p):
    """Its columns are the last and the weakest, and only their sum tells of the response."""
    rng = np.random.default_rng(0)
    X = rng.standard_normal((200, p))
    y = rng.standard_normal(200)
    X[:, :-k] += 0.5 * y[:, None]
    X[:, -1] = 0.01 * y - X[:, -k:-1].sum(axis=1)
    assert solve(X, y, k).support.tolist() == list(range(p - k, p))


def test_a_list_that_never_fills(tiles):
    X, y = naive.problem(0, p=7)
    expected = [objective for objective, _ in naive.models(X, y, range(4))]
    assert objectives(solve(X, y, 3, n_best=100)) == pytest.approx(expected)


def test_a_flood_of_winners_that_break_a_limit_ends_at_the_time_limit(monkeypatch):
    use_tiles(monkeypatch)
    X, y = naive.problem(0, n=30, p=1500)
    result = solve(X, y, 3, coef_bounds=(-1e-3, 1e-3), time_limit=0.3)
    assert result.status == "time_limit"
    assert result.lower_bound < result.objective


# Under the driver


def noise_problem(p):
    rng = np.random.default_rng(p)
    return rng.standard_normal((20, p)), rng.standard_normal(20)


@pytest.mark.parametrize(("k", "p"), [(2, 300), (3, 70)])
def test_threads_share_a_scan(tiles, monkeypatch, k, p):
    monkeypatch.setattr(workers, "ALONE", 1e5)
    monkeypatch.setattr(workers, "SLICE", 1e5)
    step = TileExplorer.step
    pieces = []

    def step_and_spread(self, *args):
        """The driver asks for pieces only when a thread is idle, which is a matter of chance."""
        taken = step(self, *args)
        remaining = self.spread(taken.remaining, 16)
        pieces.append(len(remaining.subtrees) - len(taken.remaining.subtrees))
        return taken._replace(remaining=remaining)

    monkeypatch.setattr(TileExplorer, "step", step_and_spread)
    X, y = noise_problem(p)
    expected = sorted(all_objectives(as_columns(X, y), k).values())[:20]
    result = solve(X, y, k, n_best=20, n_jobs=2)
    assert result.status == "optimal"
    assert np.array(objectives(result)) / (y @ y) == pytest.approx(expected)
    assert sum(pieces) > 5


@pytest.mark.parametrize("k", [2, 3, 4])
def test_resumes_after_node_limits(tiles, tmp_path, k):
    X, y = noise_problem(18)
    file = tmp_path / "search.json"
    nodes = [0]
    for _ in range(300):
        result = solve(X, y, k, node_limit=7, checkpoint=file)
        nodes.append(result.nodes)
        if result.status == "optimal":
            break
    assert len(nodes) > 3
    assert max(np.diff(nodes)) <= 7
    assert result.status == "optimal"
    assert result.rss == pytest.approx(naive.optimum(X, y, k))


def started_scan(p, k):
    """Return an explorer, its incumbents, and a worklist whose one subtree is being scanned."""
    data = as_columns(*noise_problem(p))
    explorer = TileExplorer(data, 0)
    incumbents = LeastSquaresIncumbents.empty(data, Goal(k=k))
    incumbents.offer(solve(*noise_problem(p), 2).support)
    worklist = Worklist([Subtree(np.zeros(p, np.int8), size=0, low=k, high=k, bound=0.0)])
    worklist = explorer.step(worklist, incumbents, Allowance(1.0, 10**9, never_pause)).remaining
    return explorer, incumbents, worklist


def finish(explorer, incumbents, worklist):
    """Search to the end, with every step's subtrees pickled; return the nodes and the work."""
    nodes = 0
    work = 0.0
    while worklist.subtrees:
        step = explorer.step(worklist, incumbents, Allowance(2e7, 10**9, never_pause))
        worklist = pickle.loads(pickle.dumps(step.remaining))
        nodes += step.nodes
        work += step.work
    return nodes, work


def test_pieces_take_each_pivot_once_and_are_saved_as_one(tiles):
    explorer, incumbents, worklist = started_scan(p=60, k=3)
    pieces = explorer.spread(worklist, 32)
    assert len(pieces.subtrees) == 5
    (saved,) = outermost(pieces.subtrees)
    assert np.array_equal(saved.state, worklist.subtrees[0].state)

    cover = worklist.subtrees[0].hint
    nodes, _ = finish(pickle.loads(pickle.dumps(explorer)), incumbents, pieces)
    assert nodes == len(cover.pivots) + len(cover.later)
    expected = min(all_objectives(explorer.data, 3).values())
    assert incumbents.ranking(3)[0].objective == pytest.approx(expected)


def test_a_snapshot_keeps_subtrees_that_only_overlap():
    def subtree(*state, high=2, bound=0.0):
        return Subtree(np.array(state, np.int8), state.count(IN), 0, high, bound)

    kept = [
        subtree(OUT, FREE, FREE, FREE, bound=0.5),
        subtree(FREE, OUT, OUT, FREE, bound=0.5),
        subtree(OUT, OUT, FREE, FREE, bound=0.5, high=3),
        subtree(OUT, FREE, OUT, FREE, bound=0.1),
    ]
    within = subtree(OUT, FREE, FREE, OUT, bound=0.6)
    assert list(map(id, outermost([within, *kept]))) == list(map(id, kept))


def test_a_sample_estimates_a_scan():
    explorer, incumbents, worklist = started_scan(p=1500, k=3)
    sample = explorer.sample(worklist.subtrees[0], incumbents, Allowance(1e6, 1, never_pause))
    _, work = finish(explorer, incumbents, worklist)
    assert not sample.remaining.subtrees
    assert abs(math.log(sample.work / work)) < math.log(3)


@pytest.mark.parametrize("k", [2, 3, 6])
def test_holds_no_square_matrix(monkeypatch, k):
    use_tiles(monkeypatch)
    X, y = noise_problem(6000)
    solve(X[:, :500], y, k, node_limit=600, n_jobs=1)  # compiling takes memory too
    _, peak = with_peak(lambda: solve(X, y, k, node_limit=6100 if k > 2 else None, n_jobs=1))
    assert peak < 6000**2


def test_the_kernel_has_one_signature(tiles):
    for n, p in [(1, 5), (2, 2), (20, 6)]:
        X, y = naive.problem(0, n=n, p=p)
        solve(X, y, 2, ridge=1.0)
    assert len(scan._go_on.signatures) == 1
