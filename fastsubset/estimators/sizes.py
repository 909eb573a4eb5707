"""Choose a size by cross-validation, and cap the sizes that are tried."""

import numbers
import warnings
from typing import Any

import numpy as np
from scipy.special import xlogy
from sklearn.model_selection import check_cv

from .. import Result, SeparationWarning, path
from ..compiler.jit import Floats, Ints
from ..loss.design import FARTHEST
from ..problem.table import Table
from ..results.criteria import mean_and_error

_MOST_MODELS = 1e9
_TIE = 1e-9


def size_cap(rows: float, columns: int) -> int | None:
    """The largest size that is tried when none is given; `None` where all can be.

    With fewer than two rows for each column, that is a quarter of the rows, at least 1, and
    then no more than leaves a billion subsets of that size.
    """
    if rows >= 2 * columns + 2:
        return None
    size, models = 1, float(columns)
    while size + 1 <= min(rows / 4, columns):
        models *= (columns - size) / (size + 1)
        if models > _MOST_MODELS:
            break
        size += 1
    return size


def split(
    cv: Any, X: Any, y: Any, groups: Any, data: Table, family: str
) -> list[tuple[Ints, Ints]]:
    """The splitter sees the user's own rows. The folds number those of ``data``."""
    place = np.arange(len(y))
    if data.kept is not None:
        place[:] = -1
        place[data.kept] = np.arange(len(data.kept))
    if family == "binomial" and not (data.y % 1).any() and isinstance(cv, numbers.Integral | None):
        y = data.y[place]
        cv = check_cv(cv, y, classifier=True)
    folds = [(place[train], place[test]) for train, test in check_cv(cv).split(X, y, groups)]
    if not folds:
        raise ValueError(
            "cv gave no folds. A generator is spent after one use: pass a list of its folds, or "
            "the splitter itself."
        )
    folds = [(train[train >= 0], test[test >= 0]) for train, test in folds]
    folds = [(train, test) for train, test in folds if len(train) and len(test)]
    if not folds:
        raise ValueError("No fold of cv has complete rows both to fit and to test on")
    return folds


def _deviances(model: Result, X: Any, y: Floats) -> Floats:
    """From the linear predictor, since a separated model's probabilities round to 0 and 1."""
    linear = model.linear_predictor(X)
    if model.family == "gaussian":
        return (y - linear) ** 2
    if model.family == "poisson":
        return 2 * (xlogy(y, y) - y - y * linear + np.exp(np.minimum(linear, FARTHEST)))
    return 2 * (xlogy(y, y) + xlogy(1 - y, 1 - y) - y * linear + np.logaddexp(0, linear))


def held_out_losses(
    data: Table, folds: list[tuple[Ints, Ints]], k_max: int | None, options: dict[str, Any]
) -> tuple[Ints, Floats]:
    """The sizes, and their losses by fold. The table is coded once, so that a fold may hold a
    category that its training rows lack."""
    weights, losses = np.ones(len(data.y)) if data.weights is None else data.weights, []
    for train, test in folds:
        with warnings.catch_warnings(action="ignore", category=SeparationWarning):
            models, X = path(data.take(train), None, k_max, **options), data.X[test]
        means = np.array([weights[test] @ _deviances(model, X, data.y[test]) for model in models])
        means /= weights[test].sum() or 1.0
        losses.append(dict(zip(models.sizes, means, strict=True)))
    sizes = sorted(set(models.sizes).intersection(*losses))
    return np.array(sizes), np.array([[fold[size] for fold in losses] for size in sizes])


def choose(losses: Floats, rule: str) -> int:
    """The place of the least size that is as good as the best, or within its standard error."""
    mean, error = mean_and_error(losses)
    enough = mean.min() * (1 + _TIE) + error[mean.argmin()] * (rule == "1se")
    return int(np.argmax(mean <= enough))
