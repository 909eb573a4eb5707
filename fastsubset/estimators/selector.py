"""The selector."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, Self

import numpy as np
from sklearn.feature_selection import SelectorMixin
from sklearn.utils.validation import check_is_fitted

from ..containers.arrays import is_sparse
from ..containers.kinds import column_names, is_frame, unwrap
from .base import ByCriterion, CrossValidating


@dataclass(eq=False, repr=False)
class BestSubsetSelector(SelectorMixin, ByCriterion, CrossValidating):
    """Keeps the columns that `BestSubsetRegressor` would choose, and has its parameters.

    Given ``cv`` and no ``k``, it chooses as `BestSubsetRegressorCV` does. With
    ``family="binomial"``, ``y`` may hold any two labels, or successes and failures.

    `get_support`, `transform` and `get_feature_names_out` are all over the input's own columns, so
    a category is kept or dropped whole, uncoded. ``support_`` and ``coef_`` are the regressor's.
    """

    _: KW_ONLY
    cv: Any = None
    rule: str = "min"

    def fit(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        groups: Any = None,
        *,
        offset: Any = None,
        exposure: Any = None,
    ) -> Self:
        """Choose the columns and fit them. ``groups`` are those of the rows, for the splitter."""
        rows = {"sample_weight": sample_weight, "offset": offset, "exposure": exposure}
        if self.cv is None or self.k is not None:
            return self._fit_once(X, y, **rows)
        return self._cross_validate(X, y, groups, **rows)

    def _uses_penalty(self) -> bool:
        return self.cv is None and super()._uses_penalty()

    def _get_support_mask(self) -> np.ndarray:
        check_is_fitted(self)
        schema = self.result_._schema
        return np.isin(np.arange(schema.source_count), schema.source_of[self.support_])

    def transform(self, X: Any) -> Any:
        """An array, unless `set_output` asks for a frame or only a frame can hold a category."""
        X = self._check_new(X, dtype=None)
        names, schema, kept = column_names(X), self.result_._schema, self.get_support(indices=True)
        X, sources = unwrap(X)[0], [schema.sources[j] for j in kept] if schema.sources else []
        if names is not None and sources:
            kept = np.array([names.index(source.name) for source in sources])
        if not is_frame(X):
            return X.tocsr()[:, kept] if is_sparse(X) else np.asarray(X)[:, kept]
        import narwhals as nw

        frame = nw.from_native(X)[:, kept.tolist()]
        if any(source.levels is not None for source in sources):
            return frame.to_native()
        return frame.to_numpy() if len(kept) else np.empty((len(X), 0))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags
