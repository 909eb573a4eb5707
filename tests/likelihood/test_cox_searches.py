"""Searches for Cox models, against statsmodels' fit of every subset."""

import functools

import hazards
import numpy as np
import pytest
from benchmark import reference
from distributed import Client
from processes import SOLVE, python

import fastsubset

X, y, STRATA = hazards.table()
OFFSET = np.random.default_rng(1).normal(0, 0.5, len(y))
EVENTS = y[:, 1].sum()
CASES = {
    "efron": {},
    "breslow": {"ties": "breslow"},
    "strata": {"strata": STRATA},
    "everything": {"ties": "breslow", "strata": STRATA, "offset": OFFSET, "ridge": 3.0},
}
solve = functools.partial(fastsubset.solve, family="cox")


@functools.cache
def fits(case="efron"):
    return hazards.every_fit(X, y, X.shape[1], **CASES[case])


def ranked(allows, case="efron"):
    """The supports that are allowed, best first."""
    return sorted(filter(allows, fits(case)), key=lambda support: fits(case)[support][0])


def assert_is(result, support, case="efron"):
    objective, coef = fits(case)[support]
    assert tuple(result.support) == support
    assert result.objective == pytest.approx(objective, rel=1e-9)
    assert np.allclose(result.coef[result.support], coef, atol=1e-6)
    assert result.lower_bound <= objective * (1 + 1e-12)
    assert result.intercept == 0


@pytest.mark.parametrize("case", CASES)
def test_every_size_is_proven(case):
    models = fastsubset.path(X, y, family="cox", fit_intercept=True, **CASES[case])
    assert models.status == "optimal"
    for k in models.sizes:
        assert_is(models[k], ranked(lambda S, k=k: len(S) <= k, case)[0], case)


@pytest.mark.parametrize("case", ["efron", "strata"])
@pytest.mark.parametrize(("criterion", "price"), [("aic", 2), ("bic", np.log(EVENTS))])
def test_the_criteria_count_events_and_no_intercept(case, criterion, price):
    values = {S: objective + price * len(S) for S, (objective, _) in fits(case).items()}
    supports = sorted(values, key=values.get)
    near = [S for S in supports if values[S] <= values[supports[0]] + 6]
    best = fastsubset.select(X, y, criterion, family="cox", **CASES[case])
    assert_is(best, supports[0], case)
    assert best.criterion == pytest.approx(values[supports[0]], rel=1e-9)

    models = fastsubset.near_best(X, y, criterion, 6, family="cox", **CASES[case])
    assert models.status == "optimal"
    assert np.allclose(models.criterion, [values[S] for S in near], rtol=0, atol=1e-5)
    for result, support in zip(models, near, strict=True):
        assert_is(result, support, case)


@pytest.mark.parametrize(
    ("options", "allows"),
    [
        ({"include": [1], "exclude": [0]}, lambda S: 1 in S and 0 not in S),
        ({"requires": {0: [4]}}, lambda S: 0 not in S or 4 in S),
        ({"at_most": [(1, [0, 1, 2])]}, lambda S: len({0, 1, 2} & set(S)) <= 1),
        ({"n_jobs": 2}, lambda S: True),
    ],
)
def test_rules_and_runners_up(options, allows):
    result = solve(X, y, 2, n_best=3, **options)
    expected = ranked(lambda S: len(S) <= 2 and allows(S))[:3]
    for found, support in zip([result, *result.alternatives], expected, strict=True):
        assert_is(found, support)


def test_groups_enter_whole():
    best = ranked(lambda S: S in [(0, 1), (2, 3), (4,)])[0]
    assert_is(solve(X, y, 1, groups=[0, 0, 1, 1, 2]), best)


def test_signs_are_kept():
    signs = np.array([1, 1, -1, 1, -1])
    best = ranked(lambda S: len(S) <= 3 and (fits()[S][1] * signs[list(S)] > 0).all())[0]
    result = solve(X * signs, y, 3, nonnegative=True)
    assert tuple(result.support) == best != ranked(lambda S: len(S) <= 3)[0]
    assert result.objective == pytest.approx(fits()[best][0], rel=1e-9)


@pytest.mark.parametrize("method", ["forward", "backward", "swap", "tabu"])
def test_a_heuristic_fits_the_model_that_it_finds(method):
    result = solve(X, y, 2, method=method, strata=STRATA)
    assert len(result.support) == 2
    assert_is(result, tuple(result.support), "strata")


def test_whole_weights_repeat_rows_under_breslows_rule():
    counts = np.arange(len(y)) % 3
    select = functools.partial(fastsubset.select, family="cox", ties="breslow")
    weighted = select(X, y, sample_weight=counts, weight_type="frequency")
    repeated = select(X.repeat(counts, 0), y.repeat(counts, 0))
    assert weighted.criterion == pytest.approx(repeated.criterion, rel=1e-9)
    assert np.allclose(weighted.survival(X, [1, 5]), repeated.survival(X, [1, 5]))


def test_a_wide_table_with_a_ridge(ridge_tree):
    X, y, _ = hazards.table(n=12, p=14)
    expected = min(objective for objective, _ in hazards.every_fit(X, y, 2, ridge=8.0).values())
    result = solve(X, y, 2, ridge=8.0)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(expected, rel=1e-9)


def test_a_column_that_orders_the_events_separates():
    untied = np.column_stack([y[:, 0] + np.arange(len(y)) / 100, y[:, 1]])
    ordering = np.column_stack([X, -untied[:, 0].argsort().argsort()])
    with pytest.warns(fastsubset.SeparationWarning):
        result = solve(ordering, untied, 1)
    assert result.separated and result.support.tolist() == [5]
    assert result.lower_bound <= 1e-9 and result.objective < 1e-6
    assert not solve(ordering, untied, 1, ridge=1.0).separated

    # A row is sure to last until just before its own event, and no row outlasts the next event.
    rows = np.flatnonzero(untied[:, 1])
    rows = rows[untied[rows, 0].argsort()]
    curves = result.survival(ordering[rows], untied[rows, 0])
    assert np.allclose(np.tril(curves, -1), np.tril(np.ones(curves.shape), -1), atol=1e-6)
    assert np.allclose(np.triu(curves, 1), 0, atol=1e-6)


@pytest.mark.filterwarnings("ignore::fastsubset.NotProvenWarning")
@pytest.mark.parametrize(("rows", "rate"), [(60, 22), (100, 28)])
def test_a_fit_that_rounding_stops_just_short_of_perfect_is_separated(rows, rate):
    times = np.arange(1.0, rows + 1)
    columns = np.column_stack([np.exp(-rate * times / rows), np.cos(times)])
    with pytest.warns(fastsubset.SeparationWarning):
        result = solve(columns, np.column_stack([times, np.ones(rows)]), 1)
    assert result.separated
    assert result.support.tolist() == [0]
    assert result.objective < 1e-6


def test_a_column_that_is_constant_in_each_stratum_adds_nothing():
    of_stratum = np.select([STRATA == "a", STRATA == "b"], [0.1, 7.3], -2.9)
    result = solve(np.column_stack([X, of_stratum]), y, 6, strata=STRATA)
    assert_is(result, (0, 1, 2, 3, 4), "strata")
    assert not result.separated


def test_a_search_resumes_and_runs_on_a_cluster(tmp_path):
    X, y, strata = hazards.table(n=120, p=24)
    search = functools.partial(solve, X, y, 8, strata=strata)
    expected = search(n_jobs=1)
    with pytest.warns(fastsubset.NotProvenWarning):
        search(checkpoint=tmp_path / "file", node_limit=2)
    for other in {"strata": strata[::-1]}, {"ties": "breslow"}:
        with pytest.raises(fastsubset.CheckpointError):
            search(checkpoint=tmp_path / "file", **other)
    with Client(processes=False, n_workers=1, dashboard_address=None) as client:
        result = search(checkpoint=tmp_path / "file", executor=client)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(expected.objective, rel=1e-9)
    assert np.allclose(result.survival(X, 3, strata="a"), expected.survival(X, 3, strata="a"))


@pytest.mark.parametrize(
    "row", [row for row in reference.rows("cox") if row.problem != "rotterdam"], ids=str
)
def test_the_real_tables_are_proven(row):
    function = fastsubset.select if isinstance(row.k, str) else fastsubset.solve
    result = function(*reference.load(row.problem), row.k, family="cox")
    assert result.status == "optimal"
    assert (result.criterion or result.objective) == pytest.approx(row.objective, abs=1e-6)


def test_least_squares_compiles_none_of_the_kernels():
    program = f"""
{SOLVE}
fastsubset.select(np.eye(14)[:, :6] + 0.1, np.arange(14), n_best=2)
modules = [module for name, module in sys.modules.items() if ".families.cox" in name]
values = [value for module in modules for value in vars(module).values()]
kernels = [value for value in values if hasattr(value, "signatures")]
print(len(kernels) > 2, any(kernel.signatures for kernel in kernels))
"""
    assert python(program) == "True False"
