"""Write what a release promises to keep: its pickles, its checkpoints and its public names.

    python tools/samples.py

Run it once for each release. It makes tests/data/VERSION, which test_promises.py then
holds every later version to. It uses only public names, so that any release can run it.
"""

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
from fastsubset.datasets import make_gaussian
from fastsubset.estimators.regressors import BestSubsetRegressor, BestSubsetRegressorCV

DATA = Path(__file__).parents[1] / "tests" / "data"
MODULES = {
    "fastsubset": fastsubset.__all__,
    "fastsubset.estimators": ["BestSubsetRegressor", "BestSubsetRegressorCV"],
    "fastsubset.plot": ["path", "subsets", "bounds"],
    "fastsubset.datasets": ["make_gaussian", "gabor_dictionary", "load_diabetes64"],
}
SEARCHES = {
    "solve": {"k": 6, "fit_intercept": True, "n_best": 2, "exclude": [1]},
    "path": {"k_max": 7, "ridge": 0.5, "include": [2]},
    "select": {"criterion": "aic", "fit_intercept": True, "sample_weight": [1, 2] * 20},
}
CRITERIA = "aic", "aicc", "bic", "ebic", "cp", 2.5


def read_inputs(folder: Path) -> tuple[np.ndarray, pd.DataFrame, np.ndarray]:
    """``X``; a frame with a few of its columns, one of text and one of categories; and ``y``."""
    table = np.loadtxt(folder / "data.csv", delimiter=",")
    X, y = table[:, 1:], table[:, 0]
    frame = pd.DataFrame(X[:, :4], columns=["age", "dose", "weight", "height"])
    frame["site"] = np.where(y > 1, "north", np.where(X[:, 4] > 0, "south", "west"))
    frame["grade"] = pd.Categorical(np.resize([3, 1, 2], len(y)))
    return X, frame, y


def _interrupted(X: np.ndarray, y: np.ndarray) -> fastsubset.Interrupted:
    def press_ctrl_c(_: object) -> None:
        raise KeyboardInterrupt

    try:
        fastsubset.solve(X, y, 6, callback=press_ctrl_c)
    except fastsubset.Interrupted as stop:
        return stop
    raise AssertionError("the search was not interrupted")


def make_objects(X: np.ndarray, frame: pd.DataFrame, y: np.ndarray) -> dict[str, Any]:
    """Those whose name ends in "frame" were fitted on the frame."""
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
        "regressor": BestSubsetRegressor(3).fit(X, y),
        "regressor-frame": BestSubsetRegressor(exclude=["dose"]).fit(frame, y),
        "regressor-cv-frame": BestSubsetRegressorCV(3, cv=3).fit(frame, y),
    }


def _is_ours(value: object) -> bool:
    return getattr(value, "__module__", "").startswith("fastsubset")


def observe(value: Any, X: Any, y: np.ndarray) -> Any:
    """All that a program can read from an object, as plain lists and dictionaries."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, tuple | list | range):
        return [observe(item, X, y) for item in value]
    if isinstance(value, str) or not _is_ours(value):
        return value
    names = [name for name in dir(value) if not name.startswith("_") and hasattr(value, name)]
    seen = {name: field for name in names if not callable(field := getattr(value, name))}
    seen["class"] = type(value).__name__
    if hasattr(value, "__len__"):
        seen["items"] = list(value)
    if hasattr(value, "predict"):
        seen["predict"] = value.predict(X[:3])
    if hasattr(value, "verify"):
        seen["verify"] = [value.verify(X, y), value.verify(X, X[:, 0])]
    if hasattr(value, "best"):
        seen["criterion"] = [value.criterion(name) for name in CRITERIA]
        seen["best"] = value.best("bic")
    return {name: observe(field, X, y) for name, field in seen.items()}


def _parameters(function: Any) -> dict[str, Any]:
    """For each, its default, and its position if it may be passed by that."""
    listed = inspect.signature(function).parameters.values()
    return {
        parameter.name: {"default": repr(parameter.default)}
        | ({"position": position} if parameter.kind is parameter.POSITIONAL_OR_KEYWORD else {})
        for position, parameter in enumerate(listed)
        if parameter.kind is not parameter.VAR_KEYWORD
    }


def _describe(value: Any) -> dict[str, Any]:
    if not inspect.isclass(value):
        return _parameters(value)
    if issubclass(value, BaseException):
        return {base.__name__: True for base in value.__mro__ if not _is_ours(base)}
    if value is fastsubset.Status:
        return {status.name: status.value for status in value}
    methods = dict(inspect.getmembers(value, inspect.isfunction))
    names = [name for name in methods if not name.startswith("_") and _is_ours(methods[name])]
    names += ["__init__"] * hasattr(value, "fit")  # users make estimators, but not results
    return {name: _parameters(methods[name]) for name in names}


def public_names() -> dict[str, Any]:
    """The functions and classes. Their objects' fields are left to `observe`."""
    return {
        f"{module}.{name}": _describe(getattr(importlib.import_module(module), name))
        for module, names in MODULES.items()
        for name in names
    }


def _write_json(file: Path, content: dict[str, Any]) -> None:
    lines = (f"{json.dumps(name)}: {json.dumps(value)}" for name, value in content.items())
    file.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def write(folder: Path) -> None:
    folder.mkdir()  # a release's samples are never replaced
    X, y = make_gaussian(40, 16, 4, rho=0.7, snr=1)
    np.savetxt(folder / "data.csv", np.column_stack([y, X]), "%.2f", ",")
    X, frame, y = read_inputs(folder)

    seen = {}
    for name, value in make_objects(X, frame, y).items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(value, protocol=4))
        seen[name] = observe(value, frame if name.endswith("frame") else X, y)
    _write_json(folder / "pickles.json", seen)

    searches = {}
    for name, options in SEARCHES.items():
        function, file = getattr(fastsubset, name), folder / f"{name}.checkpoint"
        with warnings.catch_warnings(action="ignore", category=fastsubset.NotProvenWarning):
            cut = function(X, y, **options, checkpoint=file, node_limit=8, n_jobs=1)
        assert cut.status == "node_limit", f"{name} finished, so there is nothing to resume"
        searches[name] = {"options": options, "answer": answer(function(X, y, **options))}
    _write_json(folder / "checkpoints.json", searches)
    _write_json(folder / "names.json", public_names())


def answer(found: Any) -> list[Any]:
    """The support and the objective of every model in a result or a path."""
    bests = found if isinstance(found, fastsubset.Path) else [found]
    return [[r.support.tolist(), r.objective] for best in bests for r in (best, *best.alternatives)]


if __name__ == "__main__":
    print(f"Writing the samples of {fastsubset.__file__}")
    write(DATA / fastsubset.__version__)
