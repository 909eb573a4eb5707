"""The two ways in which an estimator chooses its size: by a criterion, or by cross-validation."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, Self, get_args

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.metadata_routing import MetadataRequest, get_routing_for_object

from .. import select, solve
from ..api.docstrings import copy_parameters
from ..results.aliases import (
    Criterion,
    Dispersion,
    Folds,
    Matrix,
    Response,
    SizeRule,
)
from ..runtime import checks
from .arguments import as_arguments
from .base import Estimator
from .cross_validation import choose_size, held_out_losses, split
from .sizes import default_k_max


@dataclass(eq=False, repr=False)
class ByCriterion(Estimator):
    """An estimator that is given its size, or chooses it by a criterion."""

    k: int | None = None
    _: KW_ONLY
    criterion: Criterion = "bic"
    k_max: int | None = None
    dispersion: Dispersion = None

    @copy_parameters(solve)
    def fit(
        self,
        X: Matrix,
        y: Response,
        sample_weight: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
        exposure: ArrayLike | None = None,
    ) -> Self:
        """Choose the columns and fit them.

        Parameters
        ----------
        y : array_like
            The response, as `fastsubset.solve` takes it. A classifier takes any two labels. Rows
            are matched by position.

        Returns
        -------
        self
            The fitted estimator.

        Examples
        --------
        >>> from fastsubset.datasets import make_gaussian
        >>> from fastsubset.estimators import BestSubsetRegressor
        >>> X, y = make_gaussian(100, 12, 3)
        >>> BestSubsetRegressor(k=3).fit(X, y).support_
        array([0, 4, 8])
        """
        rows = {"sample_weight": sample_weight, "offset": offset, "exposure": exposure}
        return self._fit_once(X, y, **rows)

    def _uses_penalty(self) -> bool:
        return self.k is None and isinstance(self.criterion, str)

    def _fit_once(self, X: Any, y: Any, **rows: Any) -> Self:
        """Fit by one search. ``rows`` are the options that have a value for each row."""
        _, _, data = self._read(X, y, **rows)
        if self.k is not None:
            return self._keep(solve(*as_arguments(data), self.k, **self._options()))
        k_max = self.k_max
        if k_max is None:
            k_max = default_k_max(data, self._model(), self.time_limit)
        options = self._options()
        options["dispersion"] = self.dispersion
        return self._keep(select(*as_arguments(data), self.criterion, k_max, **options))


class CrossValidating(Estimator):
    """An estimator that can choose its size by cross-validation. A subclass has the parameters."""

    k_max: int | None
    cv: Folds
    rule: SizeRule

    def _cross_validate(self, X: Any, y: Any, groups: Any, **rows: Any) -> Self:
        """Choose a size from the held-out losses, and solve that size on all rows."""
        checks.choice("rule", self.rule, get_args(SizeRule))
        if self._distribution.has_baseline:
            raise ValueError(
                f"{type(self).__name__} cannot cross-validate family={self.family!r}, which has no "
                "deviance for each row. Use BestSubsetCox, with GridSearchCV over k."
            )
        X, y, data = self._read(X, y, **rows)
        folds = split(self.cv, X, y, groups, data, self._distribution)
        k_max = self.k_max
        if k_max is None:
            weights = np.ones(len(data.y)) if data.weights is None else data.weights
            smallest_fraction = min(weights[train].sum() for train, _ in folds) / weights.sum()
            k_max = default_k_max(data, self._model(), self.time_limit, smallest_fraction)

        self.sizes_, self.deviance_path_ = held_out_losses(data, folds, k_max, self._options())
        if self._distribution.is_least_squares:
            self.mse_path_ = self.deviance_path_
        self.k_ = choose_size(self.sizes_, self.deviance_path_, self.rule)
        return self._keep(solve(*as_arguments(data), self.k_, **self._options()))

    def get_metadata_routing(self) -> MetadataRequest:
        """Tell scikit-learn which metadata the estimator asks for.

        Unless told otherwise, it asks for ``groups`` exactly if its splitter does.

        Returns
        -------
        sklearn.utils.metadata_routing.MetadataRequest
            The requests of each method.

        Examples
        --------
        >>> from sklearn.model_selection import GroupKFold
        >>> from fastsubset.estimators import BestSubsetRegressorCV
        >>> BestSubsetRegressorCV(cv=GroupKFold()).get_metadata_routing().fit.requests["groups"]
        True
        """
        request = get_routing_for_object(super().get_metadata_routing())
        if request.fit.requests.get("groups") is None:
            splitter = self.cv if hasattr(self.cv, "split") else None
            takes_groups = bool(get_routing_for_object(splitter).consumes("split", ["groups"]))
            request.fit.add_request(param="groups", alias=takes_groups)
        return request


@dataclass(eq=False, repr=False)
class ByCrossValidation(CrossValidating):
    """An estimator that always chooses its size by cross-validation."""

    k_max: int | None = None
    _: KW_ONLY
    cv: Folds = 5
    rule: SizeRule = "min"

    @copy_parameters(ByCriterion.fit)
    def fit(
        self,
        X: Matrix,
        y: Response,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
        exposure: ArrayLike | None = None,
    ) -> Self:
        """Choose a size by cross-validation, and fit the best columns of that size on all rows.

        Parameters
        ----------
        groups : array_like, optional
            A label for each row, for a splitter such as ``GroupKFold``. The groups of the columns
            are a parameter of the estimator.

        Returns
        -------
        self
            The fitted estimator.

        Examples
        --------
        >>> from fastsubset.datasets import make_gaussian
        >>> from fastsubset.estimators import BestSubsetRegressorCV
        >>> X, y = make_gaussian(100, 12, 3)
        >>> from sklearn.model_selection import GroupKFold
        >>> model = BestSubsetRegressorCV(k_max=3, cv=GroupKFold(4))
        >>> model.fit(X, y, groups=[row // 5 for row in range(100)]).k_
        3
        """
        rows = {"sample_weight": sample_weight, "offset": offset, "exposure": exposure}
        return self._cross_validate(X, y, groups, **rows)
