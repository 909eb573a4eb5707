"""What the estimators share: the options of `solve`, and scikit-learn's ways with data."""

import inspect
from dataclasses import KW_ONLY, dataclass, fields
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils.metadata_routing import MetadataRequest, get_routing_for_object
from sklearn.utils.validation import check_array, check_is_fitted, column_or_1d, validate_data

from .. import Result, select, solve
from ..api.docstrings import copy_parameters
from ..api.options import check_time_limit
from ..compiler.jit import Floats
from ..containers.categorical import read_categorical
from ..containers.kinds import column_names, is_frame, is_labelled
from ..containers.responses import has_two_columns
from ..families.base import Family
from ..families.listing import FAMILIES
from ..inputs import table
from ..inputs.constraints import resolve
from ..inputs.model import Model
from ..inputs.table import Table
from ..inputs.weights import with_relative_weights
from ..results.aliases import (
    Caps,
    CoefBounds,
    ColumnSet,
    Criterion,
    FamilyName,
    Folds,
    Groups,
    Matrix,
    Method,
    Missing,
    Requirements,
    Response,
    Seed,
    SizeRule,
    WeightType,
)
from ..runtime import checks
from ..runtime.status import warn
from .categories import explaining_text, require_one_coefficient_each
from .sizes import as_arguments, choose, held_out_losses, least_size, size_cap, split

_COUNTS = [name for name, family in FAMILIES.items() if family.has_rate]
_SPARSE = "csr", "csc", "coo"


def _by_position(values: Any) -> Any:
    """Without its index, since scikit-learn matches rows by position."""
    return values.to_numpy() if hasattr(values, "iloc") else values


def given(**arguments: Any) -> dict[str, Any]:
    """Those that are not `None`, for a method that a subclass may have written without them."""
    return {name: value for name, value in arguments.items() if value is not None}


@dataclass(eq=False, repr=False, kw_only=True)
class Estimator(BaseEstimator):
    """Its parameters are options of `solve`."""

    # No fit is right without these, so metadata routing sends them unless told not to.
    __metadata_request__fit: ClassVar = {"offset": True, "exposure": True}

    family: FamilyName = "gaussian"
    fit_intercept: bool = True
    ridge: float = 0.0
    include: ColumnSet = ()
    exclude: ColumnSet = ()
    groups: Groups | None = None
    nonnegative: bool = False
    requires: Requirements | None = None
    at_most: Caps | None = ()
    max_correlation: float | None = None
    coef_bounds: CoefBounds | None = None
    coef_sum: float | None = None
    missing: Missing = "raise"
    weight_type: WeightType = "auto"
    method: Method = "exact"
    time_limit: float | None = 60.0
    gap_tol: float = 1e-9
    n_jobs: int | None = None
    seed: Seed = 0

    @property
    def coef_(self) -> Floats:
        """One coefficient for each coded column, of which a category may have several."""
        if "coef_" not in vars(self):
            raise AttributeError(f"This {type(self).__name__} has no coef_ until it is fitted")
        # SelectFromModel has no hook but this attribute, and never checks its length.
        frame = inspect.currentframe()
        reader = frame.f_back.f_globals.get("__name__", "") if frame and frame.f_back else ""
        if reader.startswith("sklearn.feature_selection"):
            require_one_coefficient_each(self.result_._schema)
        return vars(self)["coef_"]

    @coef_.setter
    def coef_(self, coef: Floats) -> None:
        self.__dict__["coef_"] = coef

    @property
    def _distribution(self) -> Family:
        return FAMILIES[checks.choice("family", self.family, FAMILIES)]

    def _options(self) -> dict[str, Any]:
        return {option.name: getattr(self, option.name) for option in fields(Estimator)}

    def _model(self, **rows: Any) -> Model:
        options = {name: v for name, v in self._options().items() if name in Model.__match_args__}
        return Model(**options, **rows)

    def _read(self, X: Any, y: Any, **rows: Any) -> tuple[Any, Any, Table]:
        """``X`` and ``y`` as a splitter should see them, and the table."""
        if (names := column_names(X)) is None:
            with explaining_text(X):
                X = check_array(X, accept_sparse=_SPARSE, ensure_all_finite=False, estimator=self)
        stand_in = X if names is None else np.empty((1, len(names)))
        validate_data(self, stand_in, y, skip_check_array=True)
        if names and all(isinstance(name, str) for name in names):
            self.feature_names_in_ = np.array(names, object)
        self._fitted_with = tuple(given(offset=rows["offset"], exposure=rows["exposure"]))
        plain, response = self._response(y)
        return X, plain, self._table(X, response, self._model(**rows))

    def _response(self, y: Any) -> tuple[np.ndarray, Any]:
        """``y`` as a plain array, and in a form that keeps the order of its levels."""
        if self._distribution.has_classes:
            categorical = read_categorical(y)
            if categorical is not None:
                return categorical.labels(), categorical
            if has_two_columns(y):
                return np.asarray(y), y
        y = column_or_1d(y, warn=True)
        return y, y

    def _uses_penalty(self) -> bool:
        """Whether a named criterion chooses the size, so that the scale of the weights matters."""
        return False

    def _table(self, X: Any, y: Any, model: Model) -> Table:
        data = table.read(X, y, model, by_position=True)
        if self._uses_penalty() and self.weight_type == "auto":
            return with_relative_weights(data, self._distribution)
        return data

    def _size_cap(self, data: Table, share: float = 1.0) -> int | None:
        """The default ``k_max``, for a fit on this share of the rows."""
        cap = size_cap(share * data.sample_size(self.weight_type)[0], data.schema.width)
        if cap is None:
            return None
        model = self._model()
        constraints = resolve(model, data.schema, None)
        least = least_size(data, constraints, model, check_time_limit(self.time_limit))
        return max(cap + len(constraints.included), least)

    def _keep(self, result: Result) -> Self:
        self.result_ = result
        self.coef_, self.intercept_ = result.coef.copy(), result.intercept
        self.support_ = result.support.copy()
        return self

    def _check_new(self, X: Any, **array_options: Any) -> Any:
        """A frame has the columns of `fit` in their order, or leaves out some that are not used."""
        check_is_fitted(self)
        schema, names = self.result_._schema, column_names(X)
        if names is None and not (is_labelled(X) and schema.sources):
            strict = self.missing == "raise" and not len(
                resolve(self._model(), schema, None).excluded
            )
            options = {"accept_sparse": _SPARSE, "ensure_all_finite": strict} | array_options
            with explaining_text(X):
                return validate_data(self, X, reset=False, **options)
        used = {schema.source_names[j] for j in schema.source_of[self.support_]}
        fewer = used <= set(names or ()) < set(schema.source_names) and (used or not names)
        if (
            is_frame(X)
            and not fewer
            and (not schema.sources or tuple(names or ()) != schema.source_names)
        ):
            validate_data(self, X, reset=False, skip_check_array=True)
        return X

    def _predict(self, X: Any, method: Any, offset: Any, exposure: Any = None) -> Any:
        X = self._check_new(X)
        return method(
            self.result_,
            X,
            offset=_by_position(offset),
            exposure=_by_position(exposure),
            missing="nan" if self.missing == "drop" else "raise",
        )

    def _check_scoring(self, offset: Any, exposure: Any = None) -> None:
        """Warn of a score that lacks what the fit had, as happens without metadata routing."""
        fitted_with = getattr(self, "_fitted_with", ())  # older pickles lack it
        if fitted_with and offset is None and exposure is None:
            warn(
                f"The model was fitted with an {' and an '.join(fitted_with)}, but is scored "
                "without. Pass the same to score. In cross-validation or a grid search, that takes "
                "sklearn.set_config(enable_metadata_routing=True).",
                UserWarning,
            )

    def _score(self, metric: Any, y: Any, predicted: Any, weights: Any) -> float:
        if self.missing == "drop":
            y, weights = (
                column_or_1d(y),
                np.ones(len(y)) if weights is None else np.asarray(weights, float),
            )
            rows = ~np.isnan(y + predicted + weights)
            y, predicted, weights = y[rows], predicted[rows], weights[rows]
        return float(metric(y, predicted, sample_weight=weights))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse, tags.input_tags.allow_nan = True, self.missing == "drop"
        tags.target_tags.required, tags.target_tags.positive_only = True, self.family in _COUNTS
        return tags


@dataclass(eq=False, repr=False)
class ByCriterion(Estimator):
    k: int | None = None
    _: KW_ONLY
    criterion: Criterion = "bic"
    k_max: int | None = None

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
        data = self._read(X, y, **rows)[2]
        if self.k is not None:
            return self._keep(solve(*as_arguments(data), self.k, **self._options()))
        k_max = self._size_cap(data) if self.k_max is None else self.k_max
        return self._keep(select(*as_arguments(data), self.criterion, k_max, **self._options()))


class CrossValidating(Estimator):
    k_max: int | None
    cv: Folds
    rule: SizeRule

    def _cross_validate(self, X: Any, y: Any, groups: Any, **rows: Any) -> Self:
        checks.choice("rule", self.rule, ("min", "1se"))
        X, y, data = self._read(X, y, **rows)
        folds, k_max = split(self.cv, X, y, groups, data, self._distribution), self.k_max
        if k_max is None:
            weights = np.ones(len(data.y)) if data.weights is None else data.weights
            smallest = min(weights[train].sum() for train, _ in folds)
            k_max = self._size_cap(data, smallest / weights.sum())
        self.sizes_, self.deviance_path_ = held_out_losses(data, folds, k_max, self._options())
        if self._distribution.is_least_squares:
            self.mse_path_ = self.deviance_path_
        self.k_ = int(self.sizes_[choose(self.deviance_path_, self.rule)])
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
            splitter = get_routing_for_object(self.cv if hasattr(self.cv, "split") else None)
            request.fit.add_request(
                param="groups", alias=bool(splitter.consumes("split", ["groups"]))
            )
        return request


@dataclass(eq=False, repr=False)
class ByCrossValidation(CrossValidating):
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
