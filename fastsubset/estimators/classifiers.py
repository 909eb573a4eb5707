"""The classifiers."""

from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np
from sklearn.base import ClassifierMixin
from sklearn.metrics import accuracy_score
from sklearn.utils import assert_all_finite
from sklearn.utils.multiclass import check_classification_targets

from .. import Result
from ..compiler.jit import Floats
from ..containers.arrays import DROP_ADVICE
from ..containers.categorical import Categorical
from ..containers.responses import Classes, has_two_columns, is_gap, require_two, seen_levels
from ..inputs.model import Model
from ..inputs.table import Table
from ..runtime import checks
from ..runtime.status import warn
from .base import ByCriterion, ByCrossValidation, Estimator, given
from .class_weights import with_class_weights


def _gaps(labels: np.ndarray) -> np.ndarray:
    return np.array([is_gap(label) for label in labels.tolist()], bool)


def _warn_if_reversed(y: Categorical, classes: Classes) -> None:
    """scikit-learn's metrics take ``classes_`` to be sorted, so a declared order cannot hold."""
    declared = tuple(seen_levels(y))
    if declared == classes[::-1]:
        warn(
            f"y declares its categories in the order {declared}, but a scikit-learn classifier "
            f"sorts its classes_. So coef_ and decision_function are for {classes[1]!r}. To have "
            f"them for {declared[1]!r}, pass y == {declared[1]!r}.",
            UserWarning,
        )


class _Classifier(ClassifierMixin, Estimator):
    __metadata_request__decision_function: ClassVar = {"offset": True}
    __metadata_request__predict: ClassVar = {"offset": True}
    __metadata_request__predict_log_proba: ClassVar = {"offset": True}
    __metadata_request__predict_proba: ClassVar = {"offset": True}
    __metadata_request__score: ClassVar = {"offset": True}

    class_weight: Any

    def _response(self, y: Any) -> tuple[np.ndarray, Any]:
        if has_two_columns(y):
            raise ValueError(
                "y should be a 1d array of labels, but has two columns. For successes and "
                "failures, use BestSubsetRegressor(family='binomial')."
            )
        return super()._response(y)

    def _table(self, X: Any, response: Any, model: Model) -> Table:
        checks.choice("family", self.family, ["binomial"])
        y = response.labels() if isinstance(response, Categorical) else response
        if not (known := ~_gaps(y)).all() and self.missing != "drop":
            raise ValueError(f"y has a missing value (NaN) at row {known.argmin()}{DROP_ADVICE}")
        assert_all_finite(labels := np.array(y[known].tolist()), input_name="y")
        check_classification_targets(labels)
        self.classes_, codes = np.unique(labels, return_inverse=True)
        require_two(self.classes_.tolist(), "Only binary classification is supported.")
        coded = np.full(len(y), np.nan)
        coded[known] = codes
        classes = tuple(self.classes_.tolist())
        if isinstance(response, Categorical):
            _warn_if_reversed(response, classes)
        data = replace(super()._table(X, coded, model), classes=classes)
        return with_class_weights(data, self.class_weight, classes)

    def decision_function(self, X: Any, *, offset: Any = None) -> Floats:
        """The log odds of ``classes_[1]``. With ``missing="drop"``, NaN for an incomplete row."""
        return self._predict(X, Result.linear_predictor, offset)

    def predict_proba(self, X: Any, *, offset: Any = None) -> Floats:
        return np.exp(self.predict_log_proba(X, **given(offset=offset)))

    def predict_log_proba(self, X: Any, *, offset: Any = None) -> Floats:
        odds = self.decision_function(X, **given(offset=offset))
        with np.errstate(invalid="ignore"):
            return -np.logaddexp(0, np.column_stack([odds, -odds]))

    def predict(self, X: Any, *, offset: Any = None) -> np.ndarray:
        """With ``missing="drop"``, a row that lacks a chosen column is predicted as `None`."""
        odds = self.decision_function(X, **given(offset=offset))
        labels = self.classes_[(odds > 0).astype(int)]
        return np.where(np.isnan(odds), np.array(None), labels) if np.isnan(odds).any() else labels

    def score(self, X: Any, y: Any, sample_weight: Any = None, *, offset: Any = None) -> float:
        """Accuracy. With ``missing="drop"``, it is of the rows that have all that it needs."""
        predicted = self.predict(X, **given(offset=offset))
        self._check_scoring(offset)
        if self.missing != "drop":
            return float(accuracy_score(y, predicted, sample_weight=sample_weight))
        y = np.asarray(y).ravel()
        known = ~_gaps(y) & ~_gaps(predicted)
        right = np.full(len(y), np.nan)
        right[known] = y[known] == predicted[known]
        return self._score(accuracy_score, np.ones(len(y)), right, sample_weight)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags


@dataclass(eq=False, repr=False)
class BestSubsetClassifier(_Classifier, ByCriterion):
    """Logistic regression on the best ``k`` columns, or on those that a criterion picks.

    It takes two classes with any labels, which are ``classes_`` in sorted order. ``class_weight``
    is ``"balanced"`` or a dictionary by label, and multiplies ``sample_weight``. Its other
    parameters and attributes are those of `BestSubsetRegressor`, so ``coef_`` has one dimension.
    """

    family: str = field(default="binomial", kw_only=True)
    class_weight: Any = field(default=None, kw_only=True)


@dataclass(eq=False, repr=False)
class BestSubsetClassifierCV(_Classifier, ByCrossValidation):
    """Chooses the size by the held-out deviance, as `BestSubsetRegressorCV` does.

    A number as ``cv`` gives stratified folds. ``class_weight`` also weights the held-out rows.
    """

    family: str = field(default="binomial", kw_only=True)
    class_weight: Any = field(default=None, kw_only=True)
