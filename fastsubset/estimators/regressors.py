"""The regressors."""

from typing import Any

import numpy as np
from sklearn.base import RegressorMixin
from sklearn.metrics import r2_score

from ..compiler.jit import Floats
from .base import ByCriterion, ByCrossValidation, Estimator


class _Regressor(RegressorMixin, Estimator):
    def predict(self, X: Any) -> Floats:
        """With ``missing="drop"``, a row that lacks a chosen column is predicted as NaN."""
        return self._predict(X)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """R². With ``missing="drop"``, it is of the rows that have all that it needs."""
        return self._score(r2_score, np.asarray(y, float), self.predict(X), sample_weight)


class BestSubsetRegressor(_Regressor, ByCriterion):
    """Least squares on the best ``k`` columns, or with ``k=None`` on those that a criterion picks.

    With ``family="poisson"`` it fits counts, and with ``"binomial"`` proportions.

    ``k_max`` limits that choice; by default it is `size_cap`. The other parameters are those of
    `fastsubset.solve`. After `fit` there are ``coef_``, ``intercept_``, ``support_`` and
    ``result_``. ``support_`` indexes ``coef_`` and ``result_.feature_names``, in which a category
    has a column for each dummy; so it does not index ``feature_names_in_``. The chosen columns
    under their own names are ``result_.features``.
    """


class BestSubsetRegressorCV(_Regressor, ByCrossValidation):
    """Chooses the size by cross-validation, selecting the columns anew inside each fold.

    ``rule="min"`` takes the size with the least error, and ``"1se"`` the least size within one
    standard error of that. ``k_max`` is by default `size_cap` for the smallest training set, and
    ``time_limit`` applies to each fold. After `fit` there are the attributes of
    `BestSubsetRegressor`, where ``support_`` indexes the coded columns and ``result_.features``
    names your own; and ``k_``, ``sizes_`` and ``deviance_path_`` (sizes by folds), which for
    least squares is also ``mse_path_``.
    """
