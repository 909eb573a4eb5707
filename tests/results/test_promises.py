"""What earlier releases wrote still opens, and what they named is still there.

tools/samples.py wrote each folder of tests/data, with the code of the release that it is named for.
"""

import functools
import io
import json
import pickle
import shutil

import numpy as np
import pytest
import samples
from sklearn.base import clone, is_regressor

import fastsubset

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")


def each(*patterns):
    """Run a test on every stored file that matches, in every release."""
    files = sorted(file for pattern in patterns for file in samples.DATA.glob(f"*/{pattern}"))
    assert files
    return pytest.mark.parametrize("file", files, ids=lambda f: f"{f.parent.name}-{f.stem}")


def read_json(file):
    return json.loads(file.read_text(encoding="utf-8"))


def recorded(file, name):
    """Return what the release wrote about a file, in the JSON file of this name."""
    return read_json(file.with_name(name))[file.stem]


def assert_keeps(now, then, where=""):
    """Assert that nested values are as they were, but that dictionaries may have gained keys."""
    if isinstance(then, dict):
        assert then.keys() - now.keys() == set(), where
        for key in then:
            assert_keeps(now[key], then[key], f"{where}.{key}")
    elif isinstance(then, list):
        assert len(now) == len(then), where
        for place, pair in enumerate(zip(now, then, strict=True)):
            assert_keeps(*pair, f"{where}[{place}]")
    elif isinstance(then, float):
        assert now == pytest.approx(then, rel=1e-9), where
    else:
        assert now == then, where


def unpickle(file):
    """Return the object, and the data that it was fitted on."""
    X, frame, y = samples.read_inputs(file.parent)
    return pickle.loads(file.read_bytes()), samples.inputs_of(file.stem, X, frame), y


@each("*.pickle")
def test_a_pickle_opens_whole_and_pickles_again(file):
    value, X, y = unpickle(file)
    for copy in value, pickle.loads(pickle.dumps(value)):
        assert_keeps(samples.observe(copy, X, y), recorded(file, "pickles.json"))
        assert repr(copy)


@each("result*.pickle")
def test_a_stored_result_prints_and_starts_a_search(file):
    result, X, y = unpickle(file)
    assert result.alternatives and not result.coef.flags.writeable
    assert all(name in result.summary() and name in result._repr_html_() for name in result.names)
    options = {"family": result.family, "fit_intercept": True}
    if file.stem in ("result-offset", "result-poisson"):
        options["offset"] = samples.OFFSET
    if file.stem == "result-missing":
        X = X[16:]  # the rows that had no gap
        y = y[16:]
    if result.family == "binomial":
        options["ridge"] = 1e-3  # so that no larger model is separated
    y = samples.response(y, result.family)
    again = fastsubset.solve(X, y, 6, warm_start=result, method="swap", **options)
    assert again.rss <= result.rss * (1 + 1e-9)


@each("path*.pickle")
def test_a_stored_path_prints(file):
    path = unpickle(file)[0]
    assert all(name in path.summary() and name in path._repr_html_() for name in path[3].names)


@each("summary.pickle")
def test_a_stored_summary_is_still_a_table(file):
    assert "<table>" in unpickle(file)[0]._repr_html_()


@each("regressor*.pickle", "classifier*.pickle", "selector*.pickle")
def test_a_stored_estimator_scores_and_fits_again(file):
    estimator, X, y = unpickle(file)
    y = samples.response(y, estimator.family)
    coef = estimator.coef_
    if is_regressor(estimator) and estimator.family == "gaussian":
        assert estimator.score(X, y) == pytest.approx(estimator.result_.r2)
    assert np.allclose(clone(estimator).fit(X, y).coef_, coef)
    assert np.allclose(estimator.fit(X, y).coef_, coef)


def stored_search(file, tmp_path):
    """Return the call that wrote a checkpoint, set to resume a copy of it."""
    options = recorded(file, "checkpoints.json")["options"]
    X, y = samples.search_inputs(file.parent, file.stem, options.get("family", "gaussian"))
    function = samples.search_function(file.stem)
    return functools.partial(function, X, y, checkpoint=shutil.copy(file, tmp_path), **options)


@each("*.checkpoint")
def test_an_unfinished_checkpoint_resumes(file, tmp_path):
    search = stored_search(file, tmp_path)
    with pytest.warns(fastsubset.NotProvenWarning):
        opened = search(node_limit=0)
    last = opened[-1] if isinstance(opened, fastsubset.Path) else opened
    assert last.nodes > 0  # those of the release
    resumed = search()
    assert resumed.status == "optimal"
    assert_keeps(samples.answer(resumed), recorded(file, "checkpoints.json")["answer"])


@each("*-probe.checkpoint")
def test_a_checkpoint_keeps_what_its_probes_have_proven(file, tmp_path):
    then = recorded(file, "checkpoints.json")
    optimum = then["answer"][0][1]
    assert samples.read_checkpoint(file)["probe"]["subtrees"]
    with pytest.warns(fastsubset.NotProvenWarning):
        opened = stored_search(file, tmp_path)(node_limit=0)
    assert then["lower_bound"] * (1 - 1e-9) <= opened.lower_bound <= optimum


def test_the_stored_checkpoints_have_every_optional_key():
    calls = [samples.read_checkpoint(file)["call"] for file in samples.DATA.glob("*/*.checkpoint")]
    optional = {"family", "offset", "rules", "coef_bounds", "coef_sum", "weight_type"}
    assert optional <= {key for call in calls for key in call}


@each("names.json")
def test_every_name_and_argument_is_still_there(file):
    assert_keeps(samples.public_names(), read_json(file))


@each("names.json")
def test_the_other_functions_still_take_the_options_of_solve(file):
    X, _, y = samples.read_inputs(file.parent)
    names = read_json(file)["fastsubset.solve"].keys() - {"X", "y", "k"}
    options = {name: fastsubset.solve.__kwdefaults__[name] for name in names}
    found = (
        fastsubset.path(X, y, 2, **options)[2],
        fastsubset.select(X, y, 0.0, 2, **options),
        fastsubset.solve_gram(X.T @ X, X.T @ y, y @ y, 2, **options),
        fastsubset.solve_many(X, y[:, None], 2, **options)[0],
    )
    assert {result.names for result in found} == {fastsubset.solve(X, y, 2).names}


@each("names.json")
def test_new_objects_have_the_fields_of_the_old(file):
    X, frame, y = samples.read_inputs(file.parent)
    made = samples.make_objects(X, frame, y)
    for name, then in read_json(file.with_name("pickles.json")).items():
        now = samples.observe(made[name], samples.inputs_of(name, X, frame), y)
        assert isinstance(then, str) or then.keys() - now.keys() == set(), name


class Naming(pickle.Unpickler):
    """An unpickler that notes the modules which a pickle names."""

    def find_class(self, module, name):
        self.modules.add(module)
        return super().find_class(module, name)


@each("*.pickle")
def test_new_pickles_name_only_public_modules(file):
    reader = Naming(io.BytesIO(pickle.dumps(unpickle(file)[0])))
    reader.modules = set()
    reader.load()
    ours = {module for module in reader.modules if module.startswith("fastsubset")}
    assert "fastsubset" in ours
    assert ours <= {"fastsubset", "fastsubset.estimators"}
