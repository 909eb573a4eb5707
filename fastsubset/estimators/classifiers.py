"""The classifiers."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from sklearn.base import ClassifierMixin
from sklearn.metrics import accuracy_score
from sklearn.utils import assert_all_finite
from sklearn.utils.multiclass import check_classification_targets

from .. import Result
from ..compiler.jit import Floats
from ..problem.arrays import DROP_ADVICE
from ..problem.model import Model
from ..problem.responses import is_gap, require_two
from ..problem.table import Table
from ..runtime import checks
from .base import ByCriterion, ByCrossValidation, Estimator


def _gaps(labels: np.ndarray) -> np.ndarray:
    return np.array([is_gap(label) for label in labels.tolist()], bool)


class _Classifier(ClassifierMixin, Estimator):
    def _table(self, X: Any, y: Any, model: Model) -> Table:
        checks.choice("family", self.family, ["binomial"])
        if not (known := ~_gaps(y)).all() and self.missing != "drop":
            raise ValueError(f"y has a missing value (NaN) at row {known.argmin()}{DROP_ADVICE}")
        assert_all_finite(labels := np.array(y[known].tolist()), input_name="y")
        check_classification_targets(labels)
        self.classes_, codes = np.unique(labels, return_inverse=True)
        require_two(self.classes_.tolist(), "Only binary classification is supported.")
        coded = np.full(len(y), np.nan)
        coded[known] = codes
        return replace(super()._table(X, coded, model), classes=tuple(self.classes_.tolist()))

    def decision_function(self, X: Any) -> Floats:
        """The log odds of ``classes_[1]``. With ``missing="drop"``, NaN for an incomplete row."""
        return self._predict(X, Result.linear_predictor)

    def predict_proba(self, X: Any) -> Floats:
        return np.exp(self.predict_log_proba(X))

    def predict_log_proba(self, X: Any) -> Floats:
        odds = self.decision_function(X)
        with np.errstate(invalid="ignore"):
            return -np.logaddexp(0, np.column_stack([odds, -odds]))

    def predict(self, X: Any) -> np.ndarray:
        """With ``missing="drop"``, a row that lacks a chosen column is predicted as `None`."""
        odds = self.decision_function(X)
        labels = self.classes_[(odds > 0).astype(int)]
        return np.where(np.isnan(odds), np.array(None), labels) if np.isnan(odds).any() else labels

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Accuracy. With ``missing="drop"``, it is of the rows that have all that it needs."""
        if self.missing != "drop":
            return super().score(X, y, sample_weight)
        y, predicted = np.asarray(y).ravel(), self.predict(X)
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

    It takes two classes with any labels, which are ``classes_``. Its parameters and its other
    attributes are those of `BestSubsetRegressor`, so ``coef_`` has one dimension.
    """

    family: str = field(default="binomial", kw_only=True)


@dataclass(eq=False, repr=False)
class BestSubsetClassifierCV(_Classifier, ByCrossValidation):
    """Chooses the size by the held-out deviance, as `BestSubsetRegressorCV` does.

    A number as ``cv`` gives stratified folds.
    """

    family: str = field(default="binomial", kw_only=True)
