"""Choose a size by cross-validation, and cap the sizes that are tried."""

import math
import numbers
import warnings
from typing import Any

import numpy as np
from sklearn.model_selection import check_cv

from .. import Result, SeparationWarning, path
from ..api.prepare import make_problem
from ..compiler.jit import Floats, Ints
from ..families.base import Family
from ..families.listing import FAMILIES
from ..inputs.constraints import Constraints
from ..inputs.model import Model
from ..inputs.table import Table
from ..results.criteria import mean_and_error
from ..rules.feasible import least_model

_MOST_MODELS = 1e9
_TIE = 1e-9
_LEAST_SECONDS = 1.0  # to find the least size in, whatever the limit


def size_cap(rows: float, columns: int) -> int | None:
    """Compute the largest size that an estimator tries when it is given none.

    Parameters
    ----------
    rows : float
        The number of rows, or the sum of their frequency weights.
    columns : int
        The number of columns, after dummy coding.

    Returns
    -------
    int or None
        ``None`` if ``rows >= 2 * columns + 2``, since every size can then be tried. Otherwise it
        is a quarter of the rows, or the last size that has no more than a billion subsets if that
        is less. It is at least 1.

    Examples
    --------
    >>> from fastsubset.estimators import size_cap
    >>> size_cap(100, 10), size_cap(20, 30), size_cap(100, 1000)
    (None, 5, 3)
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


def as_arguments(data: Table) -> tuple[Any, Any]:
    """Return the ``X`` and ``y`` that hand a public function a table which is already read."""
    return data, None


def least_size(
    data: Table, constraints: Constraints, model: Model, time_limit: float | None
) -> int:
    """The least size whose bounds can reach ``coef_sum``; 0 without a sum, or if none can."""
    if model.coef_sum is None:
        return 0
    problem = make_problem(data, constraints, model)
    seconds = math.inf if time_limit is None else max(time_limit, _LEAST_SECONDS)
    groups = least_model(problem.data, seconds)
    return 0 if groups is None else len(groups) + problem.forced


def split(
    cv: Any, X: Any, y: Any, groups: Any, data: Table, family: Family
) -> list[tuple[Ints, Ints]]:
    """The splitter sees the user's own rows. The folds number those of ``data``."""
    place = np.arange(len(y))
    if data.kept is not None:
        place[:] = -1
        place[data.kept] = np.arange(len(data.kept))
    has_classes = family.has_classes and data.trials is None and not (data.y % 1).any()
    if has_classes and isinstance(cv, numbers.Integral | None):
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


def _deviances(model: Result, X: Any, y: Floats, offset: Floats | None) -> Floats:
    """From the linear predictor, since a separated model's probabilities round to 0 and 1."""
    return FAMILIES[model.family].deviances(y, model.linear_predictor(X, offset=offset))


def held_out_losses(
    data: Table, folds: list[tuple[Ints, Ints]], k_max: int | None, options: dict[str, Any]
) -> tuple[Ints, Floats]:
    """The sizes, and their losses by fold. The table is coded once, so that a fold may hold a
    category that its training rows lack."""
    weights = data.fitting_weights
    if weights is None:
        weights = np.ones(len(data.y))
    losses = []
    for train, test in folds:
        with warnings.catch_warnings(action="ignore", category=SeparationWarning):
            models = path(*as_arguments(data.take(train)), k_max, **options)
        X = data.X[test]
        offset = None if data.offset is None else data.offset[test]
        deviances = [_deviances(model, X, data.y[test], offset) for model in models]
        means = np.array([weights[test] @ deviance for deviance in deviances])
        means /= weights[test].sum() or 1.0
        losses.append(dict(zip(models.sizes, means, strict=True)))
    sizes = sorted(set(models.sizes).intersection(*losses))
    return np.array(sizes), np.array([[fold[size] for fold in losses] for size in sizes])


def choose(losses: Floats, rule: str) -> int:
    """The place of the least size that is as good as the best, or within its standard error."""
    mean, error = mean_and_error(losses)
    enough = mean.min() * (1 + _TIE) + error[mean.argmin()] * (rule == "1se")
    return int(np.argmax(mean <= enough))
