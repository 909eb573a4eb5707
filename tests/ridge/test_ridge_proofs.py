"""Each step that a proof under a ridge rests on, against a slow and obvious oracle."""

import itertools
import math
from types import SimpleNamespace

import numpy as np
import pytest
import ridged
from ridged import FAMILIES

from fastsubset import select, solve
from fastsubset.api.strategy import Strategy
from fastsubset.driver.subtree import FREE, IN, OUT, Subtree
from fastsubset.ridge import explorer, sizes
from fastsubset.ridge.loop import bound_top
from fastsubset.ridge.loss import NONE

pytestmark = pytest.mark.filterwarnings("ignore::fastsubset.NotProvenWarning")


class Search:
    """The ridge tree of a call that has searched nothing yet."""

    def __init__(self, function, *arguments, **options):
        strategies = []

        def stop(strategy, watch):
            strategies.append(strategy)
            return "node_limit"

        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(Strategy, "_search_tree", stop)
            function(*arguments, **options)
        (strategy,) = strategies
        self.problem = strategy._problem
        self.explorer = strategy._ridge_explorer
        self.loss = self.explorer._loss
        self.incumbents = strategy.frontier.incumbents
        self.k = strategy.frontier.goal.k
        self.tree = self.explorer._tree(self.incumbents.pool)
        self.state = self.tree.state[0]
        self.unit = self.problem.unit / self.loss.unit  # the user's objective, over the loss's

    def bound(self, included=(), excluded=()):
        """Bound a node, and return whether it has a dual point."""
        decisions = np.full(self.problem.data.group_count, FREE, np.int8)
        decisions[list(excluded)] = OUT
        decisions[list(included)] = IN
        explorer._load(self.tree, [Subtree(decisions, len(included), 0, self.k, 0.0)])
        return bound_top(self.tree)

    def exact_gains(self):
        """Each group's gain at the dual point, in extended precision."""
        starts = self.problem.data.starts
        columns = slice(starts[-1])
        products = self.loss.X[columns].astype(np.longdouble) @ self.tree.alpha
        penalty = self.loss.penalty[columns]
        coef = products / penalty
        if self.loss.limits.size:
            coef = np.clip(coef, *self.loss.limits[:, columns])
        return np.add.reduceat(2 * products * coef - penalty * coef**2, starts[:-1])


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("name", ["plain", "rows", "groups"])
@pytest.mark.parametrize("limits", [None, (0, np.inf), (-0.02, 0.1)])
def test_no_gain_is_below_the_exact_one_or_far_above_it(family, name, limits):
    X, y = ridged.table(family, n=43, p=600)
    model = {"family": family, "ridge": 20.0, "coef_bounds": limits}
    # The list of runners-up is not full, so there is no cutoff and nothing is screened out.
    search = Search(solve, X, y, 3, n_best=2, **model, **ridged.variant(name, *X.shape))
    assert search.bound()
    exact = search.exact_gains()
    state = search.state

    members = search.tree.members[: state["members"]]
    assert (members["gain"] >= exact[members["group"]]).all()
    assert members["gain"] == pytest.approx(exact[members["group"]].astype(float), rel=1e-9)

    outside = search.tree.outside[: state["outside"]]
    gains = search.tree.gains[: len(outside)]
    assert len(outside) > 200
    assert len(outside) + len(members) == len(exact)
    assert (gains >= exact[outside]).all()
    assert (gains <= exact[outside] + 1e-4 * exact.max()).all()
    assert state["ceiling"] == gains.max()


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("name", ["plain", "rows"])
@pytest.mark.parametrize("ridge", [0.5, 50.0])
def test_the_dual_value_is_the_least_of_the_tilted_deviance(family, name, ridge):
    X, y = ridged.table(family)
    search = Search(solve, X, y, 3, family=family, ridge=ridge, **ridged.variant(name, *X.shape))
    assert search.bound()
    loss = search.loss
    used = loss.weight > 0
    alpha = search.tree.alpha[used].astype(np.longdouble)
    assert not search.tree.alpha[~used].any()

    # The deviance plus 2 * alpha @ eta is least where the weighted residual is alpha.
    mean = (loss.y[used] - alpha / loss.weight[used]).astype(float)
    eta = ridged.LINK[family](mean) - loss.offset[used]
    if family == "poisson":  # it measures a predictor from the logarithm of a positive count
        eta -= np.log(np.where(loss.y[used] > 0, loss.y[used], 1.0))
    least = loss.weight[used] @ ridged.row_deviances(family, loss.y[used], mean) + 2 * alpha @ eta
    assert least * (1 - 1e-5) <= search.state["base"] <= least
    if loss.intercept_column != NONE:
        assert abs(alpha @ loss.X[loss.intercept_column, used]) < 1e-13 * search.state["length"]


def with_incumbents(family, name, criterion, n_best):
    """A search that has the best models, and the objectives of those that beat the last of them."""
    X, y, k, model, every = ridged.enumerated(family, name)
    if criterion:
        search = Search(select, X, y, criterion, k, n_best=n_best, **model)
    else:
        search = Search(solve, X, y, k, n_best=n_best, **model)
    labels = model.get("groups", np.arange(X.shape[1]))
    ranked = sorted(every, key=lambda S: ridged.score(criterion, every[S], S, model, len(y)))
    place_of = {label: place for place, label in enumerate(search.problem.groups.tolist())}
    best = {}
    for support in ranked[:n_best]:
        groups = frozenset(place_of[g] for g in labels[list(support)] if g in place_of)
        search.incumbents.offer(sorted(groups))
        best[groups] = every[support]
    best.popitem()
    return search, best


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("name", ["plain", "intercept", "rows", "groups"])
@pytest.mark.parametrize("criterion", [0.0, 1.0, "bic"])
def test_a_node_keeps_every_model_that_beats_the_cutoff(family, name, criterion):
    screened = 0
    for n_best in (2, 12):
        search, winners = with_incumbents(family, name, criterion, n_best)
        strong = sorted(frozenset().union(*winners))[:4]
        for included, excluded in itertools.permutations([(), (), *zip(strong)], 2):
            is_open = search.bound(included, excluded)
            low, high, bound = search.tree.nodes[0].item()
            decisions = search.tree.decisions[0]
            forced = set(np.flatnonzero(decisions == IN).tolist())
            screened = max(screened, np.count_nonzero(decisions[: len(search.tree.model)] == OUT))
            for groups, objective in winners.items():
                if groups.issuperset(included) and groups.isdisjoint(excluded):
                    assert is_open
                    assert low <= len(groups) <= high
                    assert bound * search.unit <= objective * (1 + 1e-12)
                    assert forced <= groups
                    assert (decisions[list(groups)] != OUT).all()
    assert screened > 20


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("name", ["plain", "intercept", "rows", "groups"])
@pytest.mark.parametrize("criterion", [1.0, "bic"])
def test_each_size_is_bounded_below_its_models_that_matter(family, name, criterion):
    search, winners = with_incumbents(family, name, criterion, 200)
    bounds = search.explorer.bound_sizes(search.incumbents.pool) * search.problem.unit
    for groups, objective in winners.items():
        assert bounds[len(groups)] <= objective * (1 + 1e-12)
    assert bounds[1] > 0.3 * min(winners.values())


@pytest.mark.parametrize("family", FAMILIES)
def test_the_root_is_bounded_as_by_the_perspective_relaxation(family):
    cp = pytest.importorskip("cvxpy")
    X, y = ridged.table(family, p=60)
    k = 4
    ridge = 8.0
    coef, fraction, ratio = (cp.Variable(60) for _ in range(3))
    eta = X @ coef + cp.Variable()
    if family == "gaussian":
        deviance = cp.sum_squares(y - eta)
    elif family == "binomial":
        deviance = 2 * cp.sum(cp.logistic(eta) - cp.multiply(y, eta))
    else:
        at_zero = ridged.row_deviances(family, y, np.ones(len(y))).sum()
        deviance = at_zero + 2 * cp.sum(cp.exp(eta) - 1 - cp.multiply(y, eta))
    # The cone says that ratio * fraction >= coef**2.
    cone = cp.SOC(ratio + fraction, cp.vstack([2 * coef, ratio - fraction]), axis=0)
    constraints = [cone, fraction <= 1, cp.sum(fraction) <= k]
    relaxed = cp.Problem(cp.Minimize(deviance + ridge * cp.sum(ratio)), constraints).solve()

    model = {"family": family, "ridge": ridge, "fit_intercept": True}
    best = solve(X, y, k, **model)
    search = Search(solve, X, y, k, **model)
    search.incumbents.offer(search.problem.locate(best.support))
    assert search.bound()
    bound = search.tree.nodes[0]["bound"] * search.unit
    assert bound <= relaxed * (1 + 1e-6)
    assert math.isclose(bound, relaxed, abs_tol=0.5 * (best.objective - relaxed))


@pytest.mark.parametrize("family", FAMILIES)
def test_sizes_beyond_the_working_set_are_bounded_by_the_gains_outside(family):
    X, y = ridged.table(family, p=400)
    search = Search(select, X, y, 0.1, 200, family=family, ridge=400.0)
    bounds = search.explorer.bound_sizes(search.incumbents.pool) * search.loss.unit
    still_free = search.tree.decisions[0, :400] != OUT
    largest_first = np.sort(search.exact_gains()[still_free])[::-1][: search.k]
    exact = np.maximum(search.state["base"] - largest_first.cumsum(), 0)
    assert search.state["members"] < len(exact)
    assert (bounds[1 : len(exact) + 1] <= exact).all()


def test_a_verdict_holds_for_every_subset_of_any_gains(monkeypatch):
    # Only a kernel can call a compiled step, so these run as Python on plain objects.
    for name in ("judge", "_gain_at"):
        monkeypatch.setattr(sizes, name, getattr(sizes, name).py_func)
    cutoffs = [20.0, 19.0, 18.0, 17.0, 16.0]
    monkeypatch.setattr(sizes, "node_cutoff", lambda _, size: cutoffs[size])
    monkeypatch.setattr(sizes, "top_node", lambda _: SimpleNamespace(low=0, high=4))
    subsets = [list(S) for size in range(5) for S in itertools.combinations(range(8), size)]
    rng = np.random.default_rng(0)
    forced = 0
    for _ in range(100):
        # Five members in order, and three groups outside that may be stronger than some of them.
        gains = rng.exponential(1.0, 8)
        gains[:5] = np.sort(gains[:5])[::-1]
        base = cutoffs[0] + rng.uniform(0, 3)
        state = SimpleNamespace(
            depth=0, members=5, outside=3, ceiling=gains[5:].max(), base=base, column_price=0.0
        )
        members = [SimpleNamespace(gain=gain) for gain in gains[:5]]
        verdict = sizes.judge(SimpleNamespace(state=[state], members=members))

        too_strong = set(np.flatnonzero(gains[:5] >= verdict.too_strong))
        for subset in subsets:
            bound = base - gains[subset].sum()
            if bound < cutoffs[len(subset)]:
                assert verdict.low <= len(subset) <= verdict.high
                assert verdict.bound <= bound + 1e-12
                assert (gains[subset] > verdict.too_weak).all()
                assert too_strong <= set(subset)
                forced += len(too_strong)
    assert forced > 0
