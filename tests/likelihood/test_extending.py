"""A new family or bound needs no change to the tree."""

import itertools
import math
import pickle
from collections import Counter
from typing import NamedTuple

import numpy as np
import pytest
import statsmodels.api as sm
from campaign.coverage import counting
from processes import ROOT, python

from fastsubset import __main__ as command
from fastsubset import select, solve
from fastsubset.api.prepare import make_problem, read
from fastsubset.compiler import lanes
from fastsubset.compiler.jit import inline, kernel, late_kernel
from fastsubset.compiler.lanes import WIDTH, bits, load, maximum, minimum, spread, store
from fastsubset.compiler.reference import refer
from fastsubset.datasets import make_gaussian
from fastsubset.driver.explorer import Allowance
from fastsubset.driver.incumbents import Goal, empty_pool
from fastsubset.driver.subtree import FREE, Subtree, Worklist
from fastsubset.families.base import Likelihood
from fastsubset.families.coding import FARTHEST, Coding, Derivatives
from fastsubset.families.elementary import exponentials
from fastsubset.families.listing import FAMILIES
from fastsubset.families.rows import list_outside, move_dual_point
from fastsubset.inputs.model import Model
from fastsubset.likelihood.bounds.chain import Bound, chain
from fastsubset.likelihood.explorer import LikelihoodExplorer
from fastsubset.likelihood.tree.loop import explore
from fastsubset.runtime.clock import never_pause


@inline
def evaluate_waiting_times(rows):
    half_deviance = spread(0.0)
    largest_variance = spread(0.0)
    for i in range(0, len(rows.y), WIDTH):
        weight = load(rows.weight, i)
        d = load(rows.offset, i) + load(rows.linear, i)
        variance, residual = exponentials(minimum(maximum(0 - d, -FARTHEST), FARTHEST))
        half_deviance = half_deviance + weight * (residual + d)
        largest_variance = maximum(variance, largest_variance)
        store(rows.residual, i, weight * residual)
        store(rows.variance, i, weight * variance)
        store(rows.ceiling, i, math.inf)
    rows.totals[0].deviance = 2 * lanes.total(half_deviance)
    rows.totals[0].largest_variance = lanes.largest(largest_variance)
    return 18


class Exponential(Likelihood):
    """Waiting times with the log link, which is not the canonical one.

    With ``d`` measured from ``log(y)``, half of a row's deviance is ``expm1(-d) + d``. A dual
    point is in range while its change ``t`` is at most 1, and no row can be separated.
    """

    name = "exponential"

    @late_kernel
    def evaluate(rows, _own, _i, _j, _x):
        return evaluate_waiting_times(rows)

    @late_kernel
    def measure(rows, _own, _i, _j, allowed):
        divergence = spread(0.0)
        squares = spread(0.0)
        count = 0
        for i in range(0, len(rows.y), WIDTH):
            t, square = move_dual_point(rows, i)
            squares = squares + square
            divergence = divergence + load(rows.variance, i) * t * t * (0.25 + 0.375 / (1.5 - t))
            count = list_outside(rows, count, i, bits(t > allowed), spread(1.0))
        rows.totals[0].divergence = lanes.total(divergence)
        rows.totals[0].squares = lanes.total(squares)
        return count

    def mean(self, linear):
        return np.exp(linear)

    def deviances(self, y, linear):
        d = linear - np.log(y)
        return 2 * (np.expm1(-d) + d)

    def require_variety(self, y, classes):
        """Any positive times can be fitted."""

    def saturated(self, y, weights, trials):
        return 2 * float(weights @ (np.log(y) + 1))

    def starting_intercept(self, y, weights, offset):
        return math.log(np.average(y * np.exp(-offset), weights=weights))

    def recode(self, y, offset):
        deviances = self.deviances(y, offset)
        return Coding(y=y, signs=None, offset=offset, exact=np.log(y), deviances=deviances)

    def derivatives(self, y, predictor):
        return Derivatives(
            residual=np.expm1(-predictor),
            variance=np.exp(-predictor),
            proportion=np.ones(len(y)),
        )


@late_kernel
def evaluate_with_proportions(rows, _own, _i, _j, _x):
    for i in range(0, len(rows.y), WIDTH):
        store(rows.proportion, i, 1.0)
    return evaluate_waiting_times(rows)


class AnchoredExponential(Exponential):
    """The same family, which also gives its rows their proportions. Anchors need those."""

    evaluate = evaluate_with_proportions


EXPONENTIAL = {"family": "exponential", "fit_intercept": True}


@pytest.fixture
def waiting_times(monkeypatch):
    """Lists the new family, and gives data for it."""
    monkeypatch.setitem(FAMILIES, "exponential", Exponential())
    X, _ = make_gaussian(70, 8, 3, rho=0.6)
    return X, np.random.default_rng(0).exponential(np.exp(X[:, [1, 4, 6]] @ [0.6, -0.5, 0.3]))


def glm(X, y, columns):
    A = np.column_stack([np.ones(len(y)), X[:, list(columns)]])
    return sm.GLM(y, A, sm.families.Gamma(sm.families.links.Log())).fit(tol=1e-13, scale=1.0)


@pytest.mark.parametrize("family", [Exponential, AnchoredExponential])
def test_a_new_family_is_solved_by_the_same_tree(waiting_times, monkeypatch, family):
    monkeypatch.setitem(FAMILIES, "exponential", family())
    X, y = waiting_times
    subsets = [S for size in range(4) for S in itertools.combinations(range(8), size)]
    fits = {S: glm(X, y, S) for S in subsets}
    ranking = sorted(fits, key=lambda S: fits[S].deviance)

    reached = Counter()
    with counting(reached):
        result = solve(X, y, 3, n_best=5, **EXPONENTIAL)
    assert reached["anchors"]
    assert reached["tangents"] == (family is AnchoredExponential)
    assert result.status == "optimal"
    for found, expected in zip((result, *result.alternatives), ranking[:5], strict=True):
        assert tuple(found.support) == expected
        assert found.deviance == pytest.approx(fits[expected].deviance, rel=1e-9)
    assert result.predict(X) == pytest.approx(fits[ranking[0]].fittedvalues, rel=1e-5)
    assert tuple(solve(X, y, 3, method="tabu", **EXPONENTIAL).support) == ranking[0]

    least_aic = min(fit.aic for fit in fits.values())
    assert select(X, y, "aic", 3, **EXPONENTIAL).criterion == pytest.approx(least_aic, rel=1e-9)
    solve(X, y > 1, 3, family="binomial")
    assert len(explore.signatures) == 1


def test_an_explorer_that_has_run_can_go_to_another_process(tmp_path):
    X, y = make_gaussian(70, 8, 3)
    model = Model(True, family="binomial")
    problem = make_problem(*read(X, y > 0, None, model), model)
    explorer = LikelihoodExplorer(problem.design, problem.data, 0)
    pool = empty_pool(Goal(3), problem.data)
    root = Subtree(np.full(8, FREE, np.int8), 0, 0, 3, 0.0)
    worklist = Worklist([root])
    allowance = Allowance(work=1e9, nodes=10**6, pause=never_pause)
    untouched = pickle.dumps(pool)
    expected = explorer.step(worklist, explorer.incumbents(pool), allowance)
    file = tmp_path / "task"
    file.write_bytes(pickle.dumps((explorer, pickle.loads(untouched), worklist, allowance)))
    program = (
        "import pathlib, pickle\n"
        f"task = pathlib.Path({str(file)!r}).read_bytes()\n"
        "explorer, pool, worklist, allowance = pickle.loads(task)\n"
        "print(explorer.step(worklist, explorer.incumbents(pool), allowance).nodes)"
    )
    assert expected.nodes > 0
    assert python(program, ROOT) == str(expected.nodes)


def test_the_command_compiles_each_listed_family(waiting_times, monkeypatch):
    compiled = []
    compile_family = Likelihood.compile

    def noted(family):
        compile_family(family)
        compiled.append(family.name)
        assert len(type(family).evaluate.signatures) == len(type(family).measure.signatures) == 1

    monkeypatch.setattr(Likelihood, "compile", noted)
    command._compile_likelihoods()
    assert compiled == ["binomial", "poisson", "exponential"]


def test_importing_the_families_leaves_scipy_special_alone():
    assert python("print('scipy.special' in sys.modules)", ROOT) == "False"


class Trials(NamedTuple):
    counts: np.ndarray  # for each level


def toy_bound(lowest_level):
    """Make a bound that is worth trying once on each level from the given one on."""

    @inline
    def is_worthwhile(tree, own, level):
        return level >= lowest_level and own.counts[level] == 0

    @inline
    def tighten(tree, own, level):
        own.counts[level] += 1

    return Bound(lambda design, data, levels: Trials(np.zeros(levels)), is_worthwhile, tighten)


allocate_toys, some_toy_is_worthwhile, tighten_a_toy = chain([toy_bound(n) for n in (2, 0, 1)])


@kernel
def try_a_toy(records, level):
    if not some_toy_is_worthwhile(0, refer(records), level):
        return False
    tighten_a_toy(0, refer(records), level)
    return True


@pytest.mark.parametrize(("level", "order"), [(0, [1]), (1, [1, 2]), (2, [0, 1, 2])])
def test_listed_bounds_are_tried_in_order_with_their_own_records(level, order):
    records = allocate_toys(None, None, 3)
    own = records.first, records.rest.first, records.rest.rest
    for tried in range(1, len(order) + 1):
        assert try_a_toy(records, level)
        assert [n for n in range(3) if own[n].counts[level] == 1] == sorted(order[:tried])
    assert not try_a_toy(records, level)
