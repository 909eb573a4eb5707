"""Choose a size by cross-validation.

Each fold runs `path` on its training rows, so the held-out rows play no part in choosing the
columns. The loss of a size in a fold is the weighted mean deviance of the held-out rows.
"""

import numbers
import warnings
from typing import Any

import numpy as np
from sklearn.model_selection import check_cv

from .. import Result, SeparationWarning, path
from ..compiler.jit import Floats, Ints
from ..families.base import Family
from ..families.listing import FAMILIES
from ..inputs.table import Table
from ..results.criteria import mean_and_error
from .arguments import as_arguments

Fold = tuple[Ints, Ints]  # the rows to fit and the rows to test on

_TIE = 1e-9  # mean losses that differ by less than this fraction differ only by rounding
_DROPPED = -1


def split(cv: Any, X: Any, y: Any, groups: Any, data: Table, family: Family) -> list[Fold]:
    """Return the folds, as numbers of rows of ``data``.

    The splitter sees the user's own rows, of which ``data`` may have dropped some.
    """
    place = np.arange(len(y))  # of each of the user's rows in `data`
    if data.kept is not None:
        place[:] = _DROPPED
        place[data.kept] = np.arange(len(data.kept))

    has_labels = family.has_classes and data.trials is None and not (data.y % 1).any()
    if has_labels and isinstance(cv, numbers.Integral | None):
        y = data.y[place]  # a dropped row gets the last label, and is left out below
        cv = check_cv(cv, y, classifier=True)
    splits = list(check_cv(cv).split(X, y, groups))
    if not splits:
        raise ValueError(
            "cv gave no folds. A generator is spent after one use: pass a list of its folds, or "
            "the splitter itself."
        )

    folds = []
    for user_train, user_test in splits:
        train = _without_dropped(place[user_train])
        test = _without_dropped(place[user_test])
        if len(train) and len(test):
            folds.append((train, test))
    if not folds:
        raise ValueError("No fold of cv has complete rows both to fit and to test on")
    return folds


def _without_dropped(places: Ints) -> Ints:
    return places[places != _DROPPED]


def held_out_losses(
    data: Table, folds: list[Fold], k_max: int | None, options: dict[str, Any]
) -> tuple[Ints, Floats]:
    """Return the sizes that every fold has, and their losses as sizes by folds."""
    by_fold = [_losses_of_fold(data, fold, k_max, options) for fold in folds]
    sizes = sorted(set(by_fold[0]).intersection(*by_fold))
    losses = [[of_fold[size] for of_fold in by_fold] for size in sizes]
    return np.array(sizes), np.array(losses)


def _losses_of_fold(
    data: Table, fold: Fold, k_max: int | None, options: dict[str, Any]
) -> dict[int, float]:
    """Return the held-out loss of each size in one fold.

    The table was coded once for all folds, so the test rows may have a level that the others lack.
    """
    train, test = fold
    with warnings.catch_warnings(action="ignore", category=SeparationWarning):
        models = path(*as_arguments(data.take(train)), k_max, **options)

    X = data.X[test]
    y = data.y[test]
    offset = None if data.offset is None else data.offset[test]
    all_weights = data.fitting_weights
    weights = np.ones(len(test)) if all_weights is None else all_weights[test]
    total_weight = weights.sum() or 1.0
    return {
        size: float(weights @ _deviances(models[size], X, y, offset) / total_weight)
        for size in models.sizes
    }


def _deviances(model: Result, X: Any, y: Floats, offset: Floats | None) -> Floats:
    """Return the deviance of each row.

    It comes from the linear predictor, since a separated model's probabilities round to 0 and 1.
    """
    return FAMILIES[model.family].deviances(y, model.linear_predictor(X, offset=offset))


def choose_size(sizes: Ints, losses: Floats, rule: str) -> int:
    """Return the least size that is as good as the best, or by ``"1se"`` nearly as good."""
    mean, error = mean_and_error(losses)
    best = mean.argmin()
    good_enough = mean[best] * (1 + _TIE)
    if rule == "1se":
        good_enough += error[best]
    return int(sizes[np.argmax(mean <= good_enough)])
