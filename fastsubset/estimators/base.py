"""What the estimators share: the options of `solve`, and scikit-learn's ways with data."""

import sys
from collections.abc import Hashable
from dataclasses import dataclass, fields
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_array, check_is_fitted, column_or_1d, validate_data

from .. import Result
from ..compiler.jit import Floats
from ..containers.categorical import read_categorical
from ..containers.kinds import column_names, is_frame, is_labelled
from ..containers.responses import has_two_columns
from ..families.base import Family
from ..families.listing import FAMILIES, FamilyName
from ..inputs import table
from ..inputs.constraints import resolve
from ..inputs.model import Model
from ..inputs.table import Table
from ..inputs.weights import with_relative_weights
from ..results.aliases import (
    Caps,
    CoefBounds,
    ColumnSet,
    Groups,
    Method,
    Missing,
    Requirements,
    Seed,
    WeightType,
)
from ..runtime import checks
from ..runtime.status import warn
from .arguments import by_position, given
from .categories import explaining_text, require_one_coefficient_each

_SPARSE_FORMATS = "csr", "csc", "coo"
_COUNT_FAMILIES = [name for name, family in FAMILIES.items() if family.has_rate]


@dataclass(eq=False, repr=False, kw_only=True)
class Estimator(BaseEstimator):
    """The base of all the estimators. Its parameters are options of `solve`."""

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
        if _caller_of_caller().startswith("sklearn.feature_selection"):
            require_one_coefficient_each(self.result_._schema)
        return vars(self)["coef_"]

    @coef_.setter
    def coef_(self, coef: Floats) -> None:
        self.__dict__["coef_"] = coef

    @property
    def _distribution(self) -> Family:
        return FAMILIES[checks.choice("family", self.family, FAMILIES)]

    def _options(self) -> dict[str, Any]:
        """Return the parameters that are passed on to `solve`, `path` or `select`."""
        return {option.name: getattr(self, option.name) for option in fields(Estimator)}

    def _model(self, **rows: Any) -> Model:
        """Make the model. ``rows`` are the options that have a value for each row."""
        options = self._options()
        of_model = {name: options[name] for name in options if name in Model.__match_args__}
        return Model(**of_model, **rows)

    def _read(self, X: Any, y: Any, **rows: Any) -> tuple[Any, Any, Table]:
        """Read the arguments of ``fit``, and set the attributes that describe them.

        Return ``X`` and ``y`` as a splitter should see them, and the table.
        """
        names = column_names(X, warn_if_lost=self.groups is None)
        if names is None:
            with explaining_text(X):
                X = check_array(
                    X, accept_sparse=_SPARSE_FORMATS, ensure_all_finite=False, estimator=self
                )
        # scikit-learn only counts the columns here, since it does not know every kind of table.
        stand_in = X if names is None else np.empty((1, len(names)))
        validate_data(self, stand_in, y, skip_check_array=True)
        if names and all(isinstance(name, str) for name in names):
            self.feature_names_in_ = np.array(names, object)
        self._fitted_with = tuple(given(offset=rows["offset"], exposure=rows.get("exposure")))
        plain, response = self._response(y)
        return X, plain, self._table(X, response, self._model(**rows))

    def _response(self, y: Any) -> tuple[Any, Any]:
        """Return ``y`` as a plain array, and in a form that keeps the order of its levels."""
        if self._distribution.has_baseline:
            return y, y  # its columns keep their names and their types
        if self._distribution.has_classes:
            categorical = read_categorical(y)
            if categorical is not None:
                return categorical.labels(), categorical
            if has_two_columns(y):
                return np.asarray(y), y
        y = column_or_1d(y, warn=True)
        return y, y

    def _uses_penalty(self) -> bool:
        """Tell whether a named criterion chooses the size, so that the weights' scale matters."""
        return False

    def _table(self, X: Any, y: Any, model: Model) -> Table:
        """Read the data into the table that every search of this fit uses."""
        data = table.read(X, y, model, by_position=True)
        if self._uses_penalty() and self.weight_type == "auto":
            return with_relative_weights(data, self._distribution)
        return data

    def _keep(self, result: Result) -> Self:
        """Set the fitted attributes. The arrays are copies, since a result's are read-only."""
        self.result_ = result
        self.coef_ = result.coef.copy()
        self.intercept_ = result.intercept
        self.support_ = result.support.copy()
        return self

    def _check_new(self, X: Any, **array_options: Any) -> Any:
        """Check new rows against those of ``fit``, and return them.

        A data frame must have the columns of ``fit`` in their order, or lack only unused ones.
        """
        check_is_fitted(self)
        schema = self.result_._schema
        names = column_names(X, warn_if_lost=False)
        is_labelled_row = is_labelled(X) and bool(schema.sources)
        if names is None and not is_labelled_row:
            return self._check_new_array(X, **array_options)

        if is_frame(X):
            columns = tuple(names or ())
            is_as_fitted = bool(schema.sources) and columns == schema.source_names
            if not is_as_fitted and not self._lacks_only_unused(set(columns)):
                # scikit-learn says what is wrong with the columns, in its usual words.
                validate_data(self, X, reset=False, skip_check_array=True)
        return X

    def _check_new_array(self, X: Any, **array_options: Any) -> Any:
        """Check new rows that have no names. They may have gaps if those of ``fit`` could."""
        must_be_finite = False
        if self.missing == "raise":
            excluded = resolve(self._model(), self.result_._schema, None).excluded
            must_be_finite = len(excluded) == 0
        with explaining_text(X):
            return validate_data(
                self,
                X,
                reset=False,
                accept_sparse=_SPARSE_FORMATS,
                ensure_all_finite=must_be_finite,
                **array_options,
            )

    def _lacks_only_unused(self, columns: set[Hashable]) -> bool:
        """Tell whether these are some, but not all, of the columns of ``fit``, with all in use."""
        schema = self.result_._schema
        used = {schema.source_names[j] for j in schema.source_of[self.support_]}
        if columns and not used:  # an empty model cannot tell such a data frame from a slip
            return False
        return used <= columns and columns < set(schema.source_names)

    def _predict(self, X: Any, method: Any, offset: Any, exposure: Any = None) -> Any:
        """Apply `Result.predict` or `Result.linear_predictor` to new rows."""
        X = self._check_new(X)
        return method(
            self.result_,
            X,
            offset=by_position(offset),
            exposure=by_position(exposure),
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
        """Apply a metric of scikit-learn; with ``missing="drop"``, to the complete rows only."""
        if self.missing != "drop":
            return float(metric(y, predicted, sample_weight=weights))
        y = column_or_1d(y)
        weights = np.ones(len(y)) if weights is None else np.asarray(weights, float)
        complete = ~np.isnan(y + predicted + weights)
        return float(metric(y[complete], predicted[complete], sample_weight=weights[complete]))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.allow_nan = self.missing == "drop"
        tags.target_tags.required = True
        tags.target_tags.positive_only = self.family in _COUNT_FAMILIES
        return tags


def _caller_of_caller() -> str:
    """Return the name of the module whose code called the function that calls this one."""
    try:
        return sys._getframe(2).f_globals.get("__name__", "")
    except ValueError:  # it was not called from Python
        return ""
