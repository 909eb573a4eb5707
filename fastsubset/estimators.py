"""Best subset selection as scikit-learn regressors."""

from dataclasses import KW_ONLY, dataclass, fields
from typing import Any, Self

import numpy as np

from . import Result, path, select, solve
from .compiler.jit import Floats
from .problem.constraints import Model, resolve
from .problem.schema import Schema, is_frame
from .problem.table import count_rows, read_features, read_weights, require_aligned
from .runtime.checks import needs_extra

with needs_extra("sklearn"):
    from sklearn.base import BaseEstimator, RegressorMixin
    from sklearn.model_selection import check_cv
    from sklearn.utils.validation import check_is_fitted, column_or_1d, validate_data

_SPARSE = "csr", "csc", "coo"
_MOST_MODELS = 1e9


def size_cap(rows: float, columns: int) -> int | None:
    """The largest size that is tried when none is given; `None` where all can be.

    With fewer than two rows for each column, that is a quarter of the rows, at least 1, and
    then no more than leaves a billion subsets of that size.
    """
    if rows >= 2 * columns + 2:
        return None
    size, models = 1, float(columns)
    while size + 1 <= min(rows / 4, columns):
        models *= (columns - size) / (size + 1)
        if models > _MOST_MODELS:
            break
        size += 1
    return size


@dataclass(eq=False, repr=False, kw_only=True)
class _Regressor(RegressorMixin, BaseEstimator):
    """What the two share. Its parameters are options of `solve`."""

    fit_intercept: bool = True
    ridge: float = 0.0
    include: Any = ()
    exclude: Any = ()
    groups: Any = None
    nonnegative: bool = False
    method: str = "exact"
    time_limit: float | None = 60.0
    gap_tol: float = 1e-9
    n_jobs: int | None = None
    seed: Any = 0

    def _options(self) -> dict[str, Any]:
        return {option.name: getattr(self, option.name) for option in fields(_Regressor)}

    def _validate(self, X: Any, y: Any, sample_weight: Any) -> tuple[Any, Floats, Any]:
        """Data frames stay as they are, since they may hold categories."""
        require_aligned(X=X, y=y, sample_weight=sample_weight)
        if is_frame(X):
            validate_data(self, X, y, skip_check_array=True)
            y = column_or_1d(y, warn=True)
        else:
            X, y = validate_data(self, X, y, accept_sparse=_SPARSE, y_numeric=True)
        return X, y, read_weights(sample_weight, X.shape)

    def _size_cap(self, X: Any, weights: Floats | None, share: float = 1.0) -> int | None:
        matrix, schema = read_features(X, self.fit_intercept)
        cap = size_cap(share * count_rows(matrix.shape[0], weights)[0], schema.width)
        return cap and cap + len(schema.locate("include", self.include))

    def _keep(self, result: Result) -> Self:
        self.result_ = result
        self.coef_, self.intercept_ = result.coef.copy(), result.intercept
        self.support_ = result.support.copy()
        return self

    def predict(self, X: Any) -> Floats:
        """A data frame's columns must be those of ``fit``, in their order."""
        check_is_fitted(self)
        checked = validate_data(
            self, X, accept_sparse=_SPARSE, reset=False, skip_check_array=is_frame(X)
        )
        return self.result_.predict(checked)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags


@dataclass(eq=False, repr=False)
class BestSubsetRegressor(_Regressor):
    """Least squares on the best ``k`` columns, or with ``k=None`` on those that a criterion picks.

    ``k_max`` limits that choice; by default it is `size_cap`. The other parameters are those of
    `fastsubset.solve`. After `fit` there are ``coef_``, ``intercept_``, ``support_`` (indices)
    and ``result_``.
    """

    k: int | None = None
    _: KW_ONLY
    criterion: str | float = "bic"
    k_max: int | None = None

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        X, y, weights = self._validate(X, y, sample_weight)
        options = self._options() | {"sample_weight": weights}
        if self.k is not None:
            return self._keep(solve(X, y, self.k, **options))
        k_max = self._size_cap(X, weights) if self.k_max is None else self.k_max
        return self._keep(select(X, y, self.criterion, k_max, **options))


@dataclass(eq=False, repr=False)
class BestSubsetRegressorCV(_Regressor):
    """Chooses the size by cross-validation, selecting the columns anew inside each fold.

    ``k_max`` is by default `size_cap` for the smallest training set. ``time_limit`` applies to
    each fold. After `fit` there are also ``k_``, ``sizes_`` and ``mse_path_`` (sizes by folds).
    """

    k_max: int | None = None
    _: KW_ONLY
    cv: Any = 5

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        X, y, weights = self._validate(X, y, sample_weight)
        folds = list(check_cv(self.cv).split(np.zeros(len(y)), y))
        rows = np.ones(len(y)) if weights is None else weights
        k_max = self.k_max
        if k_max is None:
            k_max = self._size_cap(X, weights, min(rows[t].sum() for t, _ in folds) / rows.sum())

        # Categories are coded once, so that a fold may hold one that its training rows lack.
        matrix, schema = read_features(X, self.fit_intercept)
        options = self._options()
        coded = options | _by_position(schema, options)
        errors = []
        for train, test in folds:
            models = path(matrix[train], y[train], k_max, sample_weight=rows[train], **coded)
            squares = [rows[test] @ (y[test] - m.predict(matrix[test])) ** 2 for m in models]
            errors.append(np.array(squares) / (rows[test].sum() or 1.0))
        count = min(map(len, errors))
        self.sizes_ = np.array(models.sizes[:count])
        self.mse_path_ = np.column_stack([fold[:count] for fold in errors])
        mean = self.mse_path_.mean(axis=1)
        self.k_ = int(self.sizes_[np.flatnonzero(mean <= mean.min() * (1 + 1e-9))[0]])
        return self._keep(solve(X, y, self.k_, sample_weight=weights, **options))


def _by_position(schema: Schema, options: dict[str, Any]) -> dict[str, Any]:
    """The constraints, restated for the coded matrix."""
    model = Model(include=options["include"], exclude=options["exclude"], groups=options["groups"])
    constraints = resolve(model, schema, None)
    return {
        "groups": constraints.group_of,
        "include": constraints.columns(constraints.included),
        "exclude": constraints.columns(constraints.excluded),
    }
