"""What earlier releases wrote still opens, and what they named is still there.

tools/samples.py wrote each folder of tests/data, with the code of the release that it is named for.
"""

import io
import json
import pickle
import shutil

import numpy as np
import pytest
import samples
from sklearn.base import clone

import fastsubset

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")


def each(pattern):
    files = sorted(samples.DATA.glob(f"*/{pattern}"))
    assert files
    return pytest.mark.parametrize("file", files, ids=lambda f: f"{f.parent.name}-{f.stem}")


def recorded(file, name):
    return json.loads(file.with_name(name).read_text())[file.stem]


def assert_keeps(now, then, where=""):
    """Dictionaries may have gained keys."""
    if isinstance(then, dict):
        assert then.keys() - now.keys() == set(), where
        for key in then:
            assert_keeps(now[key], then[key], f"{where}.{key}")
    elif isinstance(then, list):
        assert len(now) == len(then), where
        for place, pair in enumerate(zip(now, then, strict=True)):
            assert_keeps(*pair, f"{where}[{place}]")
    else:
        assert now == (pytest.approx(then, rel=1e-9) if isinstance(then, float) else then), where


def unpickle(file):
    """The object, and the data that it was fitted on."""
    X, frame, y = samples.read_inputs(file.parent)
    return pickle.loads(file.read_bytes()), frame if file.stem.endswith("frame") else X, y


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
    again = fastsubset.solve(X, y, 6, fit_intercept=True, warm_start=result, method="swap")
    assert again.rss <= result.rss * (1 + 1e-9)


@each("path*.pickle")
def test_a_stored_path_prints(file):
    path = unpickle(file)[0]
    assert all(name in path.summary() and name in path._repr_html_() for name in path[3].names)


@each("summary.pickle")
def test_a_stored_summary_is_still_a_table(file):
    assert "<table>" in unpickle(file)[0]._repr_html_()


@each("regressor*.pickle")
def test_a_stored_estimator_scores_and_fits_again(file):
    estimator, X, y = unpickle(file)
    coef = estimator.coef_
    assert estimator.score(X, y) == pytest.approx(estimator.result_.r2)
    assert np.allclose(clone(estimator).fit(X, y).coef_, coef)
    assert np.allclose(estimator.fit(X, y).coef_, coef)


@each("*.checkpoint")
def test_an_unfinished_checkpoint_resumes(file, tmp_path):
    X, _, y = samples.read_inputs(file.parent)
    function, then = getattr(fastsubset, file.stem), recorded(file, "checkpoints.json")
    options = then["options"] | {"checkpoint": shutil.copy(file, tmp_path)}
    with pytest.warns(fastsubset.NotProvenWarning):
        opened = function(X, y, **options, node_limit=0)
    assert (opened[-1] if file.stem == "path" else opened).nodes > 0  # those of the release
    resumed = function(X, y, **options)
    assert resumed.status == "optimal"
    assert_keeps(samples.answer(resumed), then["answer"])


@each("names.json")
def test_every_name_and_argument_is_still_there(file):
    assert_keeps(samples.public_names(), json.loads(file.read_text()))


@each("names.json")
def test_the_other_functions_still_take_the_options_of_solve(file):
    X, _, y = samples.read_inputs(file.parent)
    names = json.loads(file.read_text())["fastsubset.solve"].keys() - {"X", "y", "k"}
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
    for name, then in json.loads(file.with_name("pickles.json").read_text()).items():
        now = samples.observe(made[name], frame if name.endswith("frame") else X, y)
        assert isinstance(then, str) or then.keys() - now.keys() == set(), name


class Naming(pickle.Unpickler):
    def find_class(self, module, name):
        self.modules.add(module)
        return super().find_class(module, name)


@each("*.pickle")
def test_new_pickles_name_only_public_modules(file):
    reader = Naming(io.BytesIO(pickle.dumps(unpickle(file)[0])))
    reader.modules = set()
    reader.load()
    ours = {module for module in reader.modules if module.startswith("fastsubset")}
    assert "fastsubset" in ours <= {"fastsubset", "fastsubset.estimators"}
