"""The regressors: least squares, and the likelihoods of counts and proportions."""

from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin
from sklearn.metrics import r2_score

from .. import Result, select
from ..api.docstrings import copy_parameters
from ..compiler.jit import Floats
from ..containers.arrays import as_vector, for_each_row
from ..containers.responses import read_as_fitted
from ..results.aliases import Matrix, Response
from .arguments import given
from .base import Estimator
from .fitting import ByCriterion, ByCrossValidation


class _Regressor(RegressorMixin, Estimator):
    """What the regressors share: their predictions and their score."""

    # No prediction is right without these, so metadata routing sends them unless told not to.
    __metadata_request__predict: ClassVar = {"offset": True, "exposure": True}
    __metadata_request__score: ClassVar = {"offset": True, "exposure": True}

    def _response(self, y: Any) -> tuple[Any, Any]:
        if self._distribution.has_baseline:
            raise ValueError(
                f"{type(self).__name__} does not offer family={self.family!r}; use BestSubsetCox"
            )
        return super()._response(y)

    @copy_parameters(Result.predict)
    def predict(
        self, X: Matrix, *, offset: ArrayLike | None = None, exposure: ArrayLike | None = None
    ) -> Floats:
        """Predict the mean of the response for new rows.

        Parameters
        ----------
        X : array_like, sparse matrix or data frame
            The columns of ``fit``, in their order. A data frame may lack some that were not chosen.

        Returns
        -------
        numpy.ndarray
            The mean of each row. With ``missing="drop"``, NaN for a row that lacks a chosen column.

        Examples
        --------
        >>> from fastsubset.datasets import make_gaussian
        >>> from fastsubset.estimators import BestSubsetRegressor
        >>> X, y = make_gaussian(100, 12, 3)
        >>> BestSubsetRegressor(k=3).fit(X, y).predict(X[:5]).shape
        (5,)
        """
        return self._predict(X, Result.predict, offset, exposure)

    @copy_parameters(predict)
    def score(
        self,
        X: Matrix,
        y: Response,
        sample_weight: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
        exposure: ArrayLike | None = None,
    ) -> float:
        """Compute the R² of the predictions for some rows.

        Parameters
        ----------
        y : array_like
            The true response. Successes and failures count as proportions, weighted by the trials.
        sample_weight : array_like, optional
            The weight of each row in the score.

        Returns
        -------
        float
            R². With ``missing="drop"``, it is that of the rows that have all that it needs.

        Examples
        --------
        >>> from fastsubset.datasets import make_gaussian
        >>> from fastsubset.estimators import BestSubsetRegressor
        >>> X, y = make_gaussian(100, 12, 3)
        >>> BestSubsetRegressor(k=3).fit(X, y).score(X, y) > 0.8
        True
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
            response = read_as_fitted(y, self.result_.classes, shape)
            observed = response.values
            if response.trials is not None:
                weights = weights * response.trials
        else:
            observed = as_vector("y", y, shape)
        if offset is not None or exposure is not None:
            # A row with no exposure has no event whatever the model, so it is not scored.
            unexposed = (predicted == 0) & (observed == 0)
            weights = np.where(unexposed, 0.0, weights)
        return self._score(r2_score, observed, predicted, weights)


@copy_parameters(select)
class BestSubsetRegressor(_Regressor, ByCriterion):
    """Regression on the best ``k`` columns, or on those that a criterion picks.

    It fits least squares by default. With ``family="poisson"`` it fits counts. With
    ``"binomial"`` it fits proportions, two classes in their own order, or two columns of successes
    and failures.

    The options that have a value for each row go to ``fit``: ``sample_weight``, ``offset`` and
    ``exposure``. The pickle of a fitted estimator opens in later releases.

    Parameters
    ----------
    k : int, optional
        The most columns, or groups, that the model may have. By default the criterion chooses.
    fit_intercept : bool, default True
        As in `fastsubset.solve`, but on by default.
    k_max : int, optional
        The largest size that the criterion may choose. By default it is `size_cap`.
    dispersion : float or "pearson", optional
        As in `fastsubset.select`. It has an effect only where the criterion chooses the size, and
        ``result_.dispersion`` is then the value that was used.

    Attributes
    ----------
    coef_ : numpy.ndarray
        One coefficient for each coded column. A category has a column for each of its dummies,
        and ``result_.feature_names`` names them all.
    intercept_ : float
        The intercept.
    support_ : numpy.ndarray
        The chosen columns. ``support_`` indexes ``coef_``, and not ``feature_names_in_``. Under
        your own names, the chosen columns are ``result_.features``.
    result_ : fastsubset.Result
        The result of the search, with its status and gap.

    Examples
    --------
    >>> from fastsubset.datasets import make_gaussian
    >>> from fastsubset.estimators import BestSubsetRegressor
    >>> X, y = make_gaussian(200, 12, 3)
    >>> model = BestSubsetRegressor(criterion="ebic").fit(X, y)
    >>> model.result_.features
    ('x0', 'x4', 'x8')
    """


@copy_parameters(BestSubsetRegressor)
class BestSubsetRegressorCV(_Regressor, ByCrossValidation):
    """Regression on the best columns, with their number chosen by cross-validation.

    The columns are selected anew inside each fold, so the held-out rows play no part in that. It
    fits the same families as `BestSubsetRegressor`.

    Parameters
    ----------
    k_max : int, optional
        The largest size to try. By default it is `size_cap` for the smallest training set.
    time_limit : float or None, default 60.0
        Seconds for each fold, and for the last fit. ``None`` is no limit.
    cv : int, splitter or iterable, default 5
        The number of folds, a splitter of scikit-learn, or pairs of training and test indices.
        For two classes, a number gives stratified folds.
    rule : {"min", "1se"}, default "min"
        ``"min"`` takes the size with the least held-out loss. ``"1se"`` takes the least size
        within one standard error of that.

    Attributes
    ----------
    coef_ : numpy.ndarray
        As in `BestSubsetRegressor`.
    intercept_ : float
        The intercept.
    support_ : numpy.ndarray
        As in `BestSubsetRegressor`.
    result_ : fastsubset.Result
        The result of the search on all rows.
    k_ : int
        The size that was chosen.
    sizes_ : numpy.ndarray
        The sizes that were tried.
    deviance_path_ : numpy.ndarray
        The mean held-out deviance, sizes by folds.
    mse_path_ : numpy.ndarray
        The same as ``deviance_path_``. Only least squares has it.

    Examples
    --------
    >>> from fastsubset.datasets import make_gaussian
    >>> from fastsubset.estimators import BestSubsetRegressorCV
    >>> X, y = make_gaussian(100, 12, 3)
    >>> model = BestSubsetRegressorCV(k_max=6, rule="1se").fit(X, y)
    >>> model.k_, model.mse_path_.shape
    (3, (7, 5))
    """
