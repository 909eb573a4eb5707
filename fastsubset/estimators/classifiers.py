"""The classifiers: logistic regression on two labels."""

from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import ClassifierMixin
from sklearn.metrics import accuracy_score
from sklearn.utils import assert_all_finite
from sklearn.utils.multiclass import check_classification_targets

from .. import Result
from ..api.docstrings import copy_parameters
from ..compiler.jit import Floats
from ..containers.arrays import DROP_ADVICE
from ..containers.categorical import Categorical
from ..containers.responses import Classes, has_two_columns, is_gap, require_two, seen_levels
from ..inputs.model import Model
from ..inputs.table import Table
from ..results.aliases import (
    ClassWeight,
    Matrix,
)
from ..runtime import checks
from ..runtime.status import warn
from .arguments import given
from .base import Estimator
from .class_weights import with_class_weights
from .fitting import ByCriterion, ByCrossValidation
from .regressors import BestSubsetRegressor, BestSubsetRegressorCV


def _is_known(labels: np.ndarray) -> np.ndarray:
    """Return a mask of the labels that are not missing."""
    return np.array([not is_gap(label) for label in labels.tolist()], bool)


def _warn_if_reversed(y: Categorical, classes: Classes) -> None:
    """Warn if ``y`` declares its classes out of sorted order, which scikit-learn's metrics need."""
    declared = tuple(seen_levels(y))
    if declared == classes[::-1]:
        warn(
            f"y declares its categories in the order {declared}, but a scikit-learn classifier "
            f"sorts its classes_. So coef_ and decision_function are for {classes[1]!r}. To have "
            f"them for {declared[1]!r}, pass y == {declared[1]!r}.",
            UserWarning,
        )


class _Classifier(ClassifierMixin, Estimator):
    """What the classifiers share: their labels, their predictions and their score."""

    # No prediction is right without the offset, so metadata routing sends it unless told not to.
    __metadata_request__decision_function: ClassVar = {"offset": True}
    __metadata_request__predict: ClassVar = {"offset": True}
    __metadata_request__predict_log_proba: ClassVar = {"offset": True}
    __metadata_request__predict_proba: ClassVar = {"offset": True}
    __metadata_request__score: ClassVar = {"offset": True}

    class_weight: ClassWeight

    def _response(self, y: Any) -> tuple[np.ndarray, Any]:
        checks.choice("family", self.family, ["binomial"])
        if has_two_columns(y):
            raise ValueError(
                "y should be a 1d array of labels, but has two columns. For successes and "
                "failures, use BestSubsetRegressor(family='binomial')."
            )
        return super()._response(y)

    def _table(self, X: Any, response: Any, model: Model) -> Table:
        """Read the data with the labels coded as 0 and 1, and the classes weighted."""
        labels = response.labels() if isinstance(response, Categorical) else response
        self.classes_, codes = self._encode(labels)
        classes = tuple(self.classes_.tolist())
        if isinstance(response, Categorical):
            _warn_if_reversed(response, classes)
        data = replace(super()._table(X, codes, model), classes=classes)
        return with_class_weights(data, self.class_weight, classes)

    def _encode(self, y: np.ndarray) -> tuple[np.ndarray, Floats]:
        """Return the two classes in sorted order, and for each row 0, 1 or NaN."""
        known = _is_known(y)
        if self.missing != "drop" and not known.all():
            raise ValueError(f"y has a missing value (NaN) at row {known.argmin()}{DROP_ADVICE}")
        labels = np.array(y[known].tolist())  # without the gaps, they may have a plainer type
        assert_all_finite(labels, input_name="y")
        check_classification_targets(labels)
        classes, known_codes = np.unique(labels, return_inverse=True)
        require_two(classes.tolist(), "Only binary classification is supported.")
        codes = np.full(len(y), np.nan)
        codes[known] = known_codes
        return classes, codes

    @copy_parameters(Result.predict)
    def decision_function(self, X: Matrix, *, offset: ArrayLike | None = None) -> Floats:
        """Predict the log odds of ``classes_[1]``.

        Parameters
        ----------
        X : array_like, sparse matrix or data frame
            The columns of ``fit``, in their order. A data frame may lack some that were not chosen.

        Returns
        -------
        numpy.ndarray
            The log odds. With ``missing="drop"``, NaN for a row that lacks a chosen column.

        Examples
        --------
        >>> from fastsubset.datasets import make_outcomes
        >>> from fastsubset.estimators import BestSubsetClassifier
        >>> X, y = make_outcomes(200, 8, 2, "binomial", spread=2.0)
        >>> model = BestSubsetClassifier(k=2).fit(X, y)
        >>> model.decision_function(X[:5]).shape
        (5,)
        """
        return self._predict(X, Result.linear_predictor, offset)

    @copy_parameters(decision_function)
    def predict_proba(self, X: Matrix, *, offset: ArrayLike | None = None) -> Floats:
        """Predict the probability of each class.

        Parameters
        ----------
        X : array_like, sparse matrix or data frame
            The new rows, as ``decision_function`` takes them.

        Returns
        -------
        numpy.ndarray
            A row for each row of ``X``, and a column for each of ``classes_``.

        Examples
        --------
        >>> from fastsubset.datasets import make_outcomes
        >>> from fastsubset.estimators import BestSubsetClassifier
        >>> X, y = make_outcomes(200, 8, 2, "binomial", spread=2.0)
        >>> model = BestSubsetClassifier(k=2).fit(X, y)
        >>> model.predict_proba(X[:3]).sum(axis=1).round(6)
        array([1., 1., 1.])
        """
        return np.exp(self.predict_log_proba(X, **given(offset=offset)))

    @copy_parameters(decision_function)
    def predict_log_proba(self, X: Matrix, *, offset: ArrayLike | None = None) -> Floats:
        """Predict the logarithm of the probability of each class.

        Parameters
        ----------
        X : array_like, sparse matrix or data frame
            The new rows, as ``decision_function`` takes them.

        Returns
        -------
        numpy.ndarray
            A row for each row of ``X``, and a column for each of ``classes_``.

        Examples
        --------
        >>> from fastsubset.datasets import make_outcomes
        >>> from fastsubset.estimators import BestSubsetClassifier
        >>> X, y = make_outcomes(200, 8, 2, "binomial", spread=2.0)
        >>> model = BestSubsetClassifier(k=2).fit(X, y)
        >>> model.predict_log_proba(X[:5]).shape
        (5, 2)
        """
        log_odds = self.decision_function(X, **given(offset=offset))
        with np.errstate(invalid="ignore"):  # an incomplete row is NaN
            return -np.logaddexp(0, np.column_stack([log_odds, -log_odds]))

    @copy_parameters(decision_function)
    def predict(self, X: Matrix, *, offset: ArrayLike | None = None) -> np.ndarray:
        """Predict the more probable class of each row.

        Parameters
        ----------
        X : array_like, sparse matrix or data frame
            The new rows, as ``decision_function`` takes them.

        Returns
        -------
        numpy.ndarray
            The labels. With ``missing="drop"``, ``None`` for a row that lacks a chosen column.

        Examples
        --------
        >>> from fastsubset.datasets import make_outcomes
        >>> from fastsubset.estimators import BestSubsetClassifier
        >>> X, y = make_outcomes(200, 8, 2, "binomial", spread=2.0)
        >>> model = BestSubsetClassifier(k=2).fit(X, y)
        >>> model.predict([[2.0] * 8, [-2.0] * 8])
        array([1., 0.])
        """
        log_odds = self.decision_function(X, **given(offset=offset))
        labels = self.classes_[(log_odds > 0).astype(int)]
        incomplete = np.isnan(log_odds)
        if incomplete.any():
            return np.where(incomplete, np.array(None), labels)
        return labels

    @copy_parameters(predict)
    def score(
        self,
        X: Matrix,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
    ) -> float:
        """Compute the proportion of some rows whose class is predicted rightly.

        Parameters
        ----------
        y : array_like
            The true labels.
        sample_weight : array_like, optional
            The weight of each row in the score.

        Returns
        -------
        float
            The accuracy. With ``missing="drop"``, that of the rows that have all that it needs.

        Examples
        --------
        >>> from fastsubset.datasets import make_outcomes
        >>> from fastsubset.estimators import BestSubsetClassifier
        >>> X, y = make_outcomes(200, 8, 2, "binomial", spread=2.0)
        >>> BestSubsetClassifier(k=2).fit(X, y).score(X, y) > 0.7
        True
        """
        predicted = self.predict(X, **given(offset=offset))
        self._check_scoring(offset)
        if self.missing != "drop":
            return float(accuracy_score(y, predicted, sample_weight=sample_weight))
        y = np.asarray(y).ravel()
        known = _is_known(y) & _is_known(predicted)
        # The labels may be text, so the rows are scored as 1 for right, 0 for wrong, or NaN.
        is_right = np.full(len(y), np.nan)
        is_right[known] = y[known] == predicted[known]
        return self._score(accuracy_score, np.ones(len(y)), is_right, sample_weight)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags


@copy_parameters(BestSubsetRegressor)
@dataclass(eq=False, repr=False)
class BestSubsetClassifier(_Classifier, ByCriterion):
    """Logistic regression on the best ``k`` columns, or on those that a criterion picks.

    It takes two classes with any labels. As in `BestSubsetRegressor`, ``coef_`` has one dimension.

    Parameters
    ----------
    family : {"binomial"}, default "binomial"
        Any other family is refused.
    class_weight : "balanced" or mapping, optional
        A weight for each label, which multiplies ``sample_weight``. A label that is not listed has
        a weight of 1. ``"balanced"`` gives both classes the same total weight.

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
    classes_ : numpy.ndarray
        The two labels, sorted. The coefficients are for the log odds of the second.

    Examples
    --------
    >>> from fastsubset.datasets import make_outcomes
    >>> from fastsubset.estimators import BestSubsetClassifier
    >>> X, y = make_outcomes(200, 8, 2, "binomial", spread=2.0)
    >>> BestSubsetClassifier(k=2).fit(X, y).support_
    array([0, 4])
    """

    family: Literal["binomial"] = field(default="binomial", kw_only=True)
    class_weight: ClassWeight = field(default=None, kw_only=True)


@copy_parameters(BestSubsetRegressorCV, BestSubsetClassifier)
@dataclass(eq=False, repr=False)
class BestSubsetClassifierCV(_Classifier, ByCrossValidation):
    """Logistic regression on the best columns, with their number chosen by cross-validation.

    It chooses by the held-out deviance, as `BestSubsetRegressorCV` does. ``class_weight`` also
    weights the held-out rows.

    Parameters
    ----------
    family : {"binomial"}, default "binomial"
        Any other family is refused.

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
    classes_ : numpy.ndarray
        The two labels, sorted. The coefficients are for the log odds of the second.
    k_ : int
        The size that was chosen.
    sizes_ : numpy.ndarray
        The sizes that were tried.
    deviance_path_ : numpy.ndarray
        The mean held-out deviance, sizes by folds.

    Examples
    --------
    >>> from fastsubset.datasets import make_outcomes
    >>> from fastsubset.estimators import BestSubsetClassifierCV
    >>> X, y = make_outcomes(200, 8, 2, "binomial", spread=2.0)
    >>> BestSubsetClassifierCV(k_max=3, cv=3, rule="1se").fit(X, y).support_
    array([0, 4])
    """

    family: Literal["binomial"] = field(default="binomial", kw_only=True)
    class_weight: ClassWeight = field(default=None, kw_only=True)
