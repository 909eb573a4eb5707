"""The estimator of Cox's proportional hazards."""

from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.metadata_routing import UNUSED

from .. import Result, solve
from ..api.docstrings import copy_parameters
from ..compiler.jit import Floats
from ..containers.survival import read_survival
from ..families.listing import FamilyName
from ..inputs.table import read_weights, survival_of_rows
from ..results.aliases import Dispersion, Labels, Matrix, Response, Ties
from ..results.result import hazards_of
from ..runtime.status import warn
from .arguments import by_position, given
from .concordance import concordance
from .fitting import ByCriterion
from .regressors import BestSubsetRegressor


@copy_parameters(BestSubsetRegressor, solve)
@dataclass(eq=False, repr=False, kw_only=True)
class BestSubsetCox(ByCriterion):
    """A Cox model on the best ``k`` columns, or on those that a criterion picks.

    The options that have a value for each row go to ``fit``: ``sample_weight``, ``offset`` and
    ``strata``. To choose the size by cross-validation, search over ``k`` with ``GridSearchCV``.

    Parameters
    ----------
    k_max : int, optional
        The largest size that the criterion may choose. By default it is `size_cap`, with the
        events as its rows.

    Attributes
    ----------
    coef_ : numpy.ndarray
        The logarithm of the hazard ratio of each coded column, as in `BestSubsetRegressor`.
    support_ : numpy.ndarray
        As in `BestSubsetRegressor`.
    result_ : fastsubset.Result
        The result of the search, with its status and gap.

    Examples
    --------
    >>> from fastsubset.datasets import make_outcomes
    >>> from fastsubset.estimators import BestSubsetCox
    >>> X, y = make_outcomes(200, 8, 2, "cox")
    >>> BestSubsetCox().fit(X, y).support_
    array([0, 4])
    """

    # No fit or score is right without these, so metadata routing sends them unless told not to.
    __metadata_request__fit: ClassVar = {"offset": True, "strata": True, "exposure": UNUSED}
    __metadata_request__predict: ClassVar = {"offset": True}
    __metadata_request__score: ClassVar = {"offset": True, "strata": True}

    ties: Ties = "efron"
    # These parameters of the other estimators are none of this one.
    family: FamilyName = field(default="cox", init=False)
    fit_intercept: bool = field(default=False, init=False)
    coef_sum: float | None = field(default=None, init=False)
    dispersion: Dispersion = field(default=None, init=False)

    def _options(self) -> dict[str, Any]:
        return super()._options() | {"ties": self.ties}

    @copy_parameters(solve)
    def fit(  # type: ignore[override]
        self,
        X: Matrix,
        y: Response,
        sample_weight: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
        strata: Labels | None = None,
    ) -> Self:
        """Choose the columns and fit them.

        Parameters
        ----------
        y : array_like or data frame
            The time and the event of each row, as `fastsubset.solve` takes them. Rows are matched
            by position.

        Returns
        -------
        self
            The fitted estimator.

        Examples
        --------
        >>> from fastsubset.datasets import make_outcomes
        >>> from fastsubset.estimators import BestSubsetCox
        >>> X, y = make_outcomes(200, 8, 2, "cox")
        >>> BestSubsetCox(k=2).fit(X, y, strata=["north", "south"] * 100).support_
        array([0, 4])
        """
        return self._fit_once(X, y, sample_weight=sample_weight, offset=offset, strata=strata)

    @copy_parameters(BestSubsetRegressor.predict)
    def predict(self, X: Matrix, *, offset: ArrayLike | None = None) -> Floats:
        """Predict the risk of new rows, as the logarithm of their relative hazard.

        Parameters
        ----------
        offset : array_like or float, optional
            As in `fastsubset.Result.predict`.

        Returns
        -------
        numpy.ndarray
            ``X @ coef_ + offset``, as in scikit-survival. A higher value means an earlier event.
            With ``missing="drop"``, NaN for a row that lacks a chosen column.

        Examples
        --------
        >>> from fastsubset.datasets import make_outcomes
        >>> from fastsubset.estimators import BestSubsetCox
        >>> X, y = make_outcomes(200, 8, 2, "cox")
        >>> BestSubsetCox(k=2).fit(X, y).predict(X[:5]).shape
        (5,)
        """
        return self._predict(X, Result.linear_predictor, offset)

    @copy_parameters(predict, Result.survival)
    def survival(
        self,
        X: Matrix,
        times: ArrayLike,
        *,
        strata: Labels | None = None,
        offset: ArrayLike | None = None,
    ) -> Floats:
        """Predict the chance that each new row lasts beyond each time.

        Parameters
        ----------
        times : array_like or float
            As in `fastsubset.Result.survival`.

        Returns
        -------
        numpy.ndarray
            A row for each row of ``X``, and a column for each time.

        Examples
        --------
        >>> from fastsubset.datasets import make_outcomes
        >>> from fastsubset.estimators import BestSubsetCox
        >>> X, y = make_outcomes(200, 8, 2, "cox")
        >>> BestSubsetCox(k=2).fit(X, y).survival(X[:5], [0.5, 1, 2]).shape
        (5, 3)
        """
        X = self._check_new(X)
        return self.result_.survival(
            X,
            times,
            strata=by_position(strata),
            offset=by_position(offset),
            missing="nan" if self.missing == "drop" else "raise",
        )

    @copy_parameters(predict, fit)
    def score(
        self,
        X: Matrix,
        y: Response,
        sample_weight: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
        strata: Labels | None = None,
    ) -> float:
        """Compute Harrell's concordance: how often the riskier of two rows has its event first.

        An event is compared with the rows that have a later time, or are censored at its own time.
        A pair with equal risks counts as half right.

        Parameters
        ----------
        sample_weight : array_like, optional
            The weight of each row in the score. A pair has the product of its rows' weights.
        strata : array_like or data frame, optional
            A label for each row. Only rows with the same label are compared.

        Returns
        -------
        float
            From 0 to 1, where chance gives 0.5. With ``missing="drop"``, it is that of the rows
            that have all that it needs.

        Examples
        --------
        >>> from fastsubset.datasets import make_outcomes
        >>> from fastsubset.estimators import BestSubsetCox
        >>> X, y = make_outcomes(200, 8, 2, "cox")
        >>> BestSubsetCox(k=2).fit(X, y).score(X, y) > 0.65
        True
        """
        risks = self.predict(X, **given(offset=offset))
        self._check_scoring(offset)
        self._check_strata(strata)
        shape = len(risks), len(self.coef_)
        model = self._model(sample_weight=sample_weight, strata=strata)
        response = read_survival(y, shape, self.result_.classes)
        survival = survival_of_rows(response, model)
        assert survival is not None
        weights = read_weights(model, shape)
        if weights is None:
            weights = np.ones(len(risks))

        used = ~np.isnan(risks + response.values + survival.times + weights)
        survival = survival.take(used)
        events = response.values[used]
        return concordance(risks[used], survival.times, events, survival.strata, weights[used])

    def _check_strata(self, strata: Labels | None) -> None:
        """Warn of a score that lacks the strata of the fit, as happens without metadata routing."""
        if strata is None and hazards_of(self.result_).events.labels is not None:
            warn(
                "The model was fitted with strata, but is scored without, so rows of different "
                "strata are compared. Pass strata to score. In cross-validation or a grid search, "
                "that takes sklearn.set_config(enable_metadata_routing=True).",
                UserWarning,
            )
