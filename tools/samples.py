"""Write what a release promises to keep: its pickles, its checkpoints and its public names.

    python tools/samples.py [NAME]

Run it once for each release, with that release's code. It makes tests/data/NAME, which
test_promises.py then holds every later version to. NAME is by default the version.
"""

import argparse
import functools
import importlib
import inspect
import json
import pickle
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import fastsubset
from fastsubset import estimators
from fastsubset.datasets import make_gaussian

DATA = Path(__file__).parents[1] / "tests" / "data"
MODULES = "fastsubset", "fastsubset.estimators", "fastsubset.plot", "fastsubset.datasets"
OFFSET = [0.0, 0.5, -0.25, 0.25] * 10
RULES = {"requires": {"x4": ["x5"]}, "at_most": [[1, ["x0", "x8"]]], "max_correlation": 0.75}
LIMITS = {"coef_bounds": [-0.5, 0.75], "coef_sum": 2.0}
# A name starts with the function to call. The options are stored as JSON, so they hold no tuples.
SEARCHES: dict[str, dict[str, Any]] = {
    "solve": {"k": 6, "fit_intercept": True, "n_best": 2, "exclude": [1]},
    "path": {"k_max": 7, "ridge": 0.5, "include": [2]},
    "select": {"criterion": "aic", "fit_intercept": True, "sample_weight": [1, 2] * 20},
    "solve-binomial": {"k": 4, "family": "binomial", "fit_intercept": True, "n_best": 2},
    "path-binomial": {"k_max": 4, "family": "binomial", "ridge": 0.5, **RULES},
    "select-poisson": {"criterion": "aic", "family": "poisson", "offset": OFFSET},
    "solve-offset": {"k": 6, "offset": OFFSET, "n_best": 2},
    "solve-rules": {"k": 6, "n_best": 3, **RULES},
    "solve-limits": {"k": 6, "n_best": 2, **LIMITS},
    "solve-groups": {"k": 6, "groups": [0, 0, *range(1, 15)], "nonnegative": True, "n_best": 3},
    "select-precision": {
        "criterion": "aic",
        "sample_weight": [1, 2] * 20,
        "weight_type": "precision",
    },
    "solve-probe": {"k": 16},
}
CRITERIA = "aic", "aicc", "bic", "ebic", "cp", 2.5
LIKELIHOOD_CRITERIA = "aic", "aicc", "bic", "ebic", 2.5


def _read_table(file: Path) -> tuple[np.ndarray, np.ndarray]:
    """Return ``X`` and ``y`` from a file whose first column is ``y``."""
    table = np.loadtxt(file, delimiter=",")
    return table[:, 1:], table[:, 0]


def read_inputs(folder: Path) -> tuple[np.ndarray, pd.DataFrame, np.ndarray]:
    """Return ``X``, a data frame with some of its columns and two categories, and ``y``."""
    X, y = _read_table(folder / "data.csv")
    frame = pd.DataFrame(X[:, :4], columns=["age", "dose", "weight", "height"])
    frame["site"] = np.where(y > 1, "north", np.where(X[:, 4] > 0, "south", "west"))
    frame["grade"] = pd.Categorical(np.resize([3, 1, 2], len(y)))
    return X, frame, y


def response(y: np.ndarray, family: str) -> np.ndarray:
    """Return ``y`` as it is, or turned into the labels or the counts that the family needs."""
    if family == "binomial":
        return np.where(y > 0, "yes", "no")
    if family == "poisson":
        return np.floor(np.maximum(y + 3, 0))
    return y


def search_inputs(folder: Path, name: str, family: str) -> tuple[np.ndarray, np.ndarray]:
    """Return ``X`` and ``y`` of a stored search. A probe needs a long search, and harder data."""
    file = "hard.csv" if name.endswith("probe") else "data.csv"
    X, y = _read_table(folder / file)
    return X, response(y, family)


def search_function(name: str) -> Any:
    """Return the public function that the name of a stored search starts with."""
    return getattr(fastsubset, name.partition("-")[0])


def read_checkpoint(file: Path) -> dict[str, Any]:
    """Return the JSON object of a checkpoint, as docs/checkpoints.md describes it."""
    return json.loads(file.read_bytes().splitlines()[2])


def _interrupted(X: np.ndarray, y: np.ndarray) -> fastsubset.Interrupted:
    """Return the exception that Ctrl-C raises in a search."""

    def press_ctrl_c(_: object) -> None:
        raise KeyboardInterrupt

    try:
        fastsubset.solve(X, y, 6, callback=press_ctrl_c)
    except fastsubset.Interrupted as stop:
        return stop
    raise AssertionError("the search was not interrupted")


def make_objects(X: np.ndarray, frame: pd.DataFrame, y: np.ndarray) -> dict[str, Any]:
    """Make the objects to pickle. Those whose name ends in "frame" are of the data frame."""
    labels = response(y, "binomial")
    counts = response(y, "poisson")
    logistic = {"family": "binomial", "fit_intercept": True}
    # The data frame's site gives the label away, and would separate it.
    no_site = {"exclude": ["site"]}
    gappy = np.where(np.eye(*X.shape, dtype=bool), np.nan, X)
    return {
        "result": fastsubset.solve(X, y, 3, ridge=0.5, n_best=3),
        "result-frame": fastsubset.select(frame, y, fit_intercept=True, n_best=2),
        "path": fastsubset.path(X, y, 3, fit_intercept=True),
        "path-frame": fastsubset.path(frame, y, 3, fit_intercept=True, include=["site"]),
        "batch": fastsubset.solve_many(X, np.column_stack([y, y**2]), 2, n_best=2),
        "certificate": fastsubset.lower_bound(X, y, 2, fit_intercept=True),
        "eigenvalue": fastsubset.sparse_eigenvalue(X.T @ X, 3),
        "summary": fastsubset.solve(X, y, 2).summary(),
        "interrupted": _interrupted(X, y),
        "regressor": estimators.BestSubsetRegressor(3).fit(X, y),
        "regressor-frame": estimators.BestSubsetRegressor(exclude=["dose"]).fit(frame, y),
        "regressor-cv-frame": estimators.BestSubsetRegressorCV(3, cv=3).fit(frame, y),
        "result-binomial": fastsubset.solve(X, labels, 2, n_best=2, **logistic),
        "result-binomial-frame": fastsubset.select(frame, labels, n_best=2, **logistic, **no_site),
        "result-poisson": fastsubset.solve(X, counts, 3, n_best=2, family="poisson", offset=OFFSET),
        "result-offset": fastsubset.solve(X, y, 3, n_best=2, offset=OFFSET),
        "result-rules": fastsubset.solve(X, y, 3, n_best=2, **RULES),
        "result-limits": fastsubset.solve(X, y, 4, n_best=2, **LIMITS),
        "result-missing": fastsubset.solve(gappy, y, 3, n_best=2, missing="drop"),
        "path-binomial": fastsubset.path(X, labels, 3, **logistic),
        "path-poisson": fastsubset.path(X, counts, 3, family="poisson", offset=OFFSET),
        "path-limits": fastsubset.path(X, y, 4, **LIMITS),
        "batch-limits": fastsubset.solve_many(X, np.column_stack([y, y**2]), 4, **LIMITS),
        "regressor-rules": estimators.BestSubsetRegressor(4, **RULES, **LIMITS).fit(X, y),
        "regressor-poisson": estimators.BestSubsetRegressor(family="poisson").fit(X, counts),
        "regressor-cv-poisson": estimators.BestSubsetRegressorCV(3, cv=3, family="poisson").fit(
            X, counts
        ),
        "classifier": estimators.BestSubsetClassifier(2).fit(X, labels),
        "classifier-frame": estimators.BestSubsetClassifier(**no_site).fit(frame, labels),
        "classifier-cv": estimators.BestSubsetClassifierCV(2, cv=3, ridge=0.5).fit(X, labels),
        "selector": estimators.BestSubsetSelector(3).fit(X, y),
        "selector-frame": estimators.BestSubsetSelector(2).fit(frame, y),
        "selector-cv-binomial": estimators.BestSubsetSelector(
            k_max=2, cv=3, family="binomial", ridge=0.5
        ).fit(X, labels),
    }


def _is_ours(value: object) -> bool:
    return getattr(value, "__module__", "").startswith("fastsubset")


def inputs_of(name: str, X: np.ndarray, frame: pd.DataFrame) -> Any:
    """Return the columns that the object of this name was fitted on."""
    return frame if name.endswith("frame") else X


def observe(value: Any, X: Any, y: np.ndarray) -> Any:
    """Return all that a program can read from an object, as plain lists and dictionaries."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, tuple | list | range):
        return [observe(item, X, y) for item in value]
    if isinstance(value, str) or not _is_ours(value):
        return value
    seen = _attributes(value) | _answers_of_methods(value, X, y)
    return {name: observe(field, X, y) for name, field in seen.items()}


def _attributes(value: Any) -> dict[str, Any]:
    """Return an object's public attributes, the name of its class, and any items."""
    seen = {}
    for name in dir(value):
        if name.startswith("_") or not hasattr(value, name):
            continue
        attribute = getattr(value, name)
        if not callable(attribute):
            seen[name] = attribute
    seen["class"] = type(value).__name__
    if hasattr(value, "__len__"):
        seen["items"] = list(value)
    return seen


def _answers_of_methods(value: Any, X: Any, y: np.ndarray) -> dict[str, Any]:
    """Call each public method that the object has, and return what it gives."""
    seen = {}
    for method in "predict", "linear_predictor", "predict_proba", "decision_function":
        if hasattr(value, method):
            seen[method] = getattr(value, method)(X[:3])
    if isinstance(value, fastsubset.Result):
        seen["predict with an offset"] = value.predict(X[:3], offset=0.5)
    if hasattr(value, "score"):
        seen["score"] = value.score(X, response(y, value.family))
    if hasattr(value, "transform"):
        seen["transform"] = np.asarray(value.transform(X[:3]))
        seen["get_support"] = value.get_support()
        seen["get_feature_names_out"] = value.get_feature_names_out()
    if hasattr(value, "verify"):
        seen["verify"] = [value.verify(X, y), value.verify(X, X[:, 0])]
    if hasattr(value, "best"):
        is_gaussian = value[-1].family == "gaussian"
        criteria = CRITERIA if is_gaussian else LIKELIHOOD_CRITERIA
        seen["criterion"] = [value.criterion(name) for name in criteria]
        seen["best"] = value.best("bic")
    return seen


def _parameters(function: Any) -> dict[str, Any]:
    """Return the default of each parameter, and its position if it may be passed by that."""
    described = {}
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.kind is parameter.VAR_KEYWORD:
            continue
        entry: dict[str, Any] = {"default": repr(parameter.default)}
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
            entry["position"] = position
        described[parameter.name] = entry
    return described


def _describe(value: Any) -> dict[str, Any]:
    """Return what a program may rely on in a public function or class."""
    if not inspect.isclass(value):
        return _parameters(value)
    if issubclass(value, BaseException):
        return {base.__name__: True for base in value.__mro__ if not _is_ours(base)}
    if value is fastsubset.Status:
        return {status.name: status.value for status in value}
    methods = public_methods(value)
    if hasattr(value, "fit"):  # users make estimators, but not results
        methods["__init__"] = value.__init__
    return {name: _parameters(method) for name, method in methods.items()}


def public_methods(cls: type) -> dict[str, Any]:
    """Return the public methods of a class, without those that scikit-learn gives it."""
    return {
        name: method
        for name, method in inspect.getmembers(cls, inspect.isfunction)
        if not name.startswith("_") and _is_ours(method)
    }


def public_members(module: Any) -> dict[str, Any]:
    """Return what ``__all__`` lists, or else what the module defines without an underscore."""
    if hasattr(module, "__all__"):
        return {name: getattr(module, name) for name in module.__all__}
    return {
        name: value
        for name, value in vars(module).items()
        if not name.startswith("_") and getattr(value, "__module__", None) == module.__name__
    }


def public_names() -> dict[str, Any]:
    """Describe the public functions and classes. Their objects' fields are left to `observe`."""
    return {
        f"{module}.{name}": _describe(value)
        for module in MODULES
        for name, value in public_members(importlib.import_module(module)).items()
    }


def _write_json(file: Path, content: dict[str, Any]) -> None:
    """Write a dictionary with one entry on each line."""
    lines = (f"{json.dumps(name)}: {json.dumps(value)}" for name, value in content.items())
    file.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8", newline="\n")


def _write_table(file: Path, X: np.ndarray, y: np.ndarray) -> None:
    np.savetxt(file, np.column_stack([y, X]), "%.2f", ",")


def _write_pickles(folder: Path) -> None:
    """Pickle each object, and record what a later version must read from it."""
    X, frame, y = read_inputs(folder)
    seen = {}
    for name, value in make_objects(X, frame, y).items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(value, protocol=4))
        seen[name] = observe(value, inputs_of(name, X, frame), y)
    _write_json(folder / "pickles.json", seen)


def _stop_in_a_probe(search: Any, file: Path) -> Any:
    """Stop a search once one probe has raised the bound and another is under way."""
    node_limit = 1000
    while True:
        # A short time limit brings the forecast forward, and the probes start after that.
        cut = search(checkpoint=file, node_limit=node_limit, time_limit=2.0)
        probe = read_checkpoint(file)["probe"]
        has_finished_one = probe["last"][1] > 0
        if cut.status != "node_limit" or (has_finished_one and probe["subtrees"]):
            return cut
        file.unlink()
        node_limit += node_limit // 2


def _write_checkpoint(folder: Path, name: str, options: dict[str, Any]) -> dict[str, Any]:
    """Store an unfinished search, and return what a later version must make of it."""
    X, y = search_inputs(folder, name, options.get("family", "gaussian"))
    search = functools.partial(search_function(name), X, y, n_jobs=1, **options)
    file = folder / f"{name}.checkpoint"
    with warnings.catch_warnings(action="ignore", category=fastsubset.NotProvenWarning):
        if name.endswith("probe"):
            cut = _stop_in_a_probe(search, file)
        else:
            cut = search(checkpoint=file, node_limit=8)
    assert cut.status == "node_limit", f"{name} finished, so there is nothing to resume"
    record = {"options": options, "answer": answer(search())}
    if name.endswith("probe"):
        record["lower_bound"] = cut.lower_bound
    return record


def write(folder: Path) -> None:
    """Write all the samples into a new folder."""
    folder.mkdir()  # a release's samples are never replaced
    _write_table(folder / "data.csv", *make_gaussian(40, 16, 4, rho=0.7, snr=1))
    _write_table(folder / "hard.csv", *make_gaussian(100, 62, 5, rho=0.8, snr=0.3))
    _write_pickles(folder)
    searches = {name: _write_checkpoint(folder, name, SEARCHES[name]) for name in SEARCHES}
    _write_json(folder / "checkpoints.json", searches)
    _write_json(folder / "names.json", public_names())


def answer(found: Any) -> list[Any]:
    """Return the support and the objective of every model in a result or a path."""
    bests = found if isinstance(found, fastsubset.Path) else [found]
    models = [model for best in bests for model in (best, *best.alternatives)]
    return [[model.support.tolist(), model.objective] for model in models]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("name", nargs="?", default=fastsubset.__version__, help="of the folder")
    folder = DATA / parser.parse_args().name
    print(f"Writing the samples of {fastsubset.__file__!a}")
    write(folder)
