"""The regressors."""

from typing import Any, ClassVar

import numpy as np
from sklearn.base import RegressorMixin
from sklearn.metrics import r2_score

from .. import Result
from ..compiler.jit import Floats
from ..containers.arrays import as_vector, for_each_row
from ..containers.responses import read_as_fitted
from .base import ByCriterion, ByCrossValidation, Estimator, given


class _Regressor(RegressorMixin, Estimator):
    __metadata_request__predict: ClassVar = {"offset": True, "exposure": True}
    __metadata_request__score: ClassVar = {"offset": True, "exposure": True}

    def predict(self, X: Any, *, offset: Any = None, exposure: Any = None) -> Floats:
        """The mean of each row, by default at an offset of 0 and an exposure of 1.

        With ``missing="drop"``, a row that lacks a chosen column is predicted as NaN.
        """
        return self._predict(X, Result.predict, offset, exposure)

    def score(
        self, X: Any, y: Any, sample_weight: Any = None, *, offset: Any = None, exposure: Any = None
    ) -> float:
        """R2. Of successes and failures, it is that of the proportions, weighted by their trials.

        With ``missing="drop"``, it is of the rows that have all that it needs.
        """
        predicted = self.predict(X, **given(offset=offset, exposure=exposure))
        self._check_scoring(offset, exposure)
        if self._distribution.is_least_squares:
            return self._score(r2_score, np.asarray(y, float), predicted, sample_weight)

        shape = len(predicted), len(self.coef_)
        weights = for_each_row("sample_weight", sample_weight, shape)
        if weights is None:
            weights = np.ones(len(predicted))
        if self._distribution.has_classes:
            observed, _, trials = read_as_fitted(y, self.result_.classes, shape)
            if trials is not None:
                weights = weights * trials
        else:
            observed = as_vector("y", y, shape)
        if offset is not None or exposure is not None:
            unexposed = (predicted == 0) & (observed == 0)
            weights = np.where(unexposed, 0.0, weights)
        return self._score(r2_score, observed, predicted, weights)


class BestSubsetRegressor(_Regressor, ByCriterion):
    """Least squares on the best ``k`` columns, or with ``k=None`` on those that a criterion picks.

    With ``family="poisson"`` it fits counts, and with ``"binomial"`` proportions, two classes in
    their own order, or two columns of successes and failures.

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
