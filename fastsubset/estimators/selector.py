"""The selector: a transformer that keeps the best columns for a later step."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.feature_selection import SelectorMixin
from sklearn.utils.validation import check_is_fitted

from ..api.docstrings import copy_parameters
from ..containers.arrays import is_sparse
from ..containers.kinds import column_names, is_frame, unwrap
from ..results.aliases import (
    Folds,
    Matrix,
    Response,
    SizeRule,
)
from .fitting import ByCriterion, ByCrossValidation, CrossValidating
from .regressors import BestSubsetRegressor, BestSubsetRegressorCV


@copy_parameters(BestSubsetRegressor, BestSubsetRegressorCV)
@dataclass(eq=False, repr=False)
class BestSubsetSelector(SelectorMixin, ByCriterion, CrossValidating):
    """A transformer that keeps the columns which `BestSubsetRegressor` would choose.

    With ``family="binomial"``, ``y`` may hold any two labels, or successes and failures. With
    ``family="cox"`` it keeps what `BestSubsetCox` would choose, and takes no ``cv``.
    ``get_support``, ``transform`` and ``get_feature_names_out`` are all over the input's own
    columns, so a category is kept or dropped whole, and is not coded.

    Parameters
    ----------
    cv : int, splitter or iterable, optional
        Given this and no ``k``, it chooses the size as `BestSubsetRegressorCV` does, and then also
        has the attributes of that.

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

    Examples
    --------
    >>> from fastsubset.datasets import make_gaussian
    >>> from fastsubset.estimators import BestSubsetSelector
    >>> X, y = make_gaussian(100, 12, 3)
    >>> BestSubsetSelector(k=3).fit(X, y).get_feature_names_out().tolist()
    ['x0', 'x4', 'x8']
    """

    _: KW_ONLY
    cv: Folds = None
    rule: SizeRule = "min"

    @copy_parameters(ByCrossValidation.fit)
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
        """Choose the columns to keep.

        Parameters
        ----------
        groups : array_like, optional
            A label for each row, for the splitter. It is used only in cross-validation.

        Returns
        -------
        self
            The fitted estimator.

        Examples
        --------
        >>> from fastsubset.datasets import make_gaussian
        >>> from fastsubset.estimators import BestSubsetSelector
        >>> X, y = make_gaussian(100, 12, 3)
        >>> BestSubsetSelector(k_max=3, cv=4).fit(X, y).get_support(indices=True)
        array([0, 4, 8])
        """
        rows = {"sample_weight": sample_weight, "offset": offset, "exposure": exposure}
        if self.cv is None or self.k is not None:
            return self._fit_once(X, y, **rows)
        return self._cross_validate(X, y, groups, **rows)

    def _uses_penalty(self) -> bool:
        return self.cv is None and super()._uses_penalty()

    def _get_support_mask(self) -> np.ndarray:
        """Return a mask of the chosen columns of the input, for ``get_support``."""
        check_is_fitted(self)
        schema = self.result_._schema
        return np.isin(np.arange(schema.source_count), schema.source_of[self.support_])

    def transform(self, X: Matrix) -> Matrix:
        """Keep only the chosen columns.

        Parameters
        ----------
        X : array_like, sparse matrix or data frame
            The columns of ``fit``, in their order. A data frame may lack some that were not chosen.

        Returns
        -------
        numpy.ndarray, sparse matrix or data frame
            The chosen columns. They are a data frame only if ``set_output`` asks for one, or if
            they include a category.

        Examples
        --------
        >>> from fastsubset.datasets import make_gaussian
        >>> from fastsubset.estimators import BestSubsetSelector
        >>> X, y = make_gaussian(100, 12, 3)
        >>> BestSubsetSelector(k=3).fit(X, y).transform(X).shape
        (100, 3)
        """
        X = self._check_new(X, dtype=None)
        schema = self.result_._schema
        kept = self.get_support(indices=True)
        sources = [schema.sources[j] for j in kept] if schema.sources else []
        names = column_names(X, warn_if_lost=False)
        if names is not None and sources:  # some columns may be missing, so the places may differ
            kept = np.array([names.index(source.name) for source in sources])

        native = unwrap(X)[0]
        if is_frame(native):
            has_category = any(source.levels is not None for source in sources)
            return _take_from_data_frame(native, kept, has_category)
        if is_sparse(native):
            return native.tocsr()[:, kept]
        return np.asarray(native)[:, kept]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


def _take_from_data_frame(X: Any, columns: np.ndarray, has_category: bool) -> Any:
    """Return some columns as an array, or as a data frame if an array cannot hold them."""
    import narwhals as nw

    taken = nw.from_native(X)[:, columns.tolist()]
    if has_category:
        return taken.to_native()
    if len(columns) == 0:
        return np.empty((len(X), 0))
    return taken.to_numpy()
