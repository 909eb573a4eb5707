"""What `near_best` returns."""

import operator
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple, overload

import numpy as np
from numpy.typing import ArrayLike

from ..compiler.jit import Floats, Ints
from ..containers.arrays import row_blocks
from ..families.listing import FAMILIES
from ..inputs.new_rows import multiply
from ..runtime import checks
from ..runtime.status import Status
from .aliases import Labels, NewRows
from .baseline import RiskSets
from .criteria import label
from .read_only import ReadOnly
from .result import Result, hazards_of, offset_of_new_rows, steps_of_new_rows
from .tables import Summary, stacked, table

FIGURES = np.dtype(
    [
        ("intercept", float),
        ("rss", float),
        ("objective", float),
        ("r2", float),
        ("lower_bound", float),
        ("gap", float),
        ("separated", bool),
    ]
)
"""The fields of a `Result` that are single numbers, and differ from model to model."""

_CACHED = 1 << 18  # predictions that are held at once


class Fits(NamedTuple):
    """The fits of the models in a set."""

    figures: np.ndarray  # `FIGURES` for each
    # Their supports and their coefficients, end to end, and where each model's begin.
    columns: np.ndarray
    values: Floats
    starts: Ints


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ModelSet(ReadOnly):
    """The models near the best one under a criterion, best first.

    ``models[i]`` is the `Result` of a model, which is made when it is asked for, and a slice gives
    a list of them. ``print`` shows the summary.

    Attributes
    ----------
    criterion : numpy.ndarray
        The value of the criterion for each model.
    importance : numpy.ndarray
        For each column, the summed weight of the models that hold it. A model also counts for each
        column that could stand in for one of its own, such as a copy.
    status : Status
        ``"optimal"`` proves that no model is missing. Otherwise it names what came first: a limit,
        ``"max_models"`` or an interruption.
    within : float
        The distance from the best up to which the set is proven complete. It is the one that was
        asked for if the status is ``"optimal"``, and 0 if not even the best model is proven.
    dispersion : float or None
        What the likelihood term was divided by, if anything.

    Examples
    --------
    >>> import fastsubset
    >>> from fastsubset.datasets import make_gaussian
    >>> models = fastsubset.near_best(*make_gaussian(200, 12, 3), within=4)
    >>> models[0].names
    ('x0', 'x4', 'x8')
    >>> float(models.weights.sum().round(9))
    1.0
    """

    criterion: Floats
    importance: Floats
    status: Status
    within: float
    dispersion: float | None
    _name: str  # of the criterion
    _best: Result  # as `select` gives it. It lends the others the fields that they all share.
    _other_status: Status  # of a model that is not proven best
    _gap_tol: float
    _fit: Callable[[], Fits] | None  # until it has been called
    _risk_sets: RiskSets | None = None  # from which Cox models make their baselines

    @property
    def _fits(self) -> Fits:
        """The fits of all models, which are made when they are first needed."""
        state = vars(self)
        fit = self._fit
        if fit is not None:
            state["_arrays"] = tuple(fit())
            state["_fit"] = None  # it holds the data
        return Fits(*state["_arrays"])

    def __getstate__(self) -> dict[str, Any]:
        """A pickle has the fits as plain arrays. Of the data it has only any risk sets."""
        return vars(self) | {"_arrays": tuple(self._fits), "_fit": None}

    def __len__(self) -> int:
        return len(self.criterion)

    @overload
    def __getitem__(self, place: int) -> Result: ...

    @overload
    def __getitem__(self, place: slice) -> list[Result]: ...

    def __getitem__(self, place: int | slice) -> Result | list[Result]:
        if isinstance(place, slice):
            return [self[each] for each in range(len(self))[place]]
        index = operator.index(place)
        if not -len(self) <= index < len(self):
            raise IndexError(f"the set has {len(self):,} models, so there is no model {place}")
        return self._result(index % len(self))

    def __iter__(self) -> Iterator[Result]:
        return (self._result(place) for place in range(len(self)))

    def _support_and_coef(self, place: int) -> tuple[Ints, Floats]:
        terms = slice(self._fits.starts[place], self._fits.starts[place + 1])
        support = self._fits.columns[terms].astype(np.int64)
        coef = np.zeros(len(self.importance))
        coef[support] = self._fits.values[terms]
        return support, coef

    def _result(self, place: int) -> Result:
        support, coef = self._support_and_coef(place)
        record = self._fits.figures[place]
        figures = dict(zip(record.dtype.names, record.item(), strict=True))
        is_proven = figures["gap"] <= self._gap_tol
        return replace(
            self._best,
            **figures,
            coef=coef,
            support=support,
            criterion=float(self.criterion[place]),
            status=Status.OPTIMAL if is_proven else self._other_status,
            history=self._best.history if place == 0 else np.empty((0, 3)),
            _hazards=self._risk_sets,
        )

    @property
    def feature_names(self) -> tuple[Hashable, ...]:
        """The names of all columns after dummy coding, in the order of ``importance``."""
        return self._best.feature_names

    @cached_property
    def which(self) -> np.ndarray:
        """A row of booleans for each model, which says what columns it has."""
        which = np.zeros((len(self), len(self.importance)), bool)
        which[self._model_of_terms(), self._fits.columns] = True
        return _read_only(which)

    @cached_property
    def delta(self) -> Floats:
        """By how much each model's criterion is above the best."""
        delta = np.zeros(len(self))
        delta[1:] = self.criterion[1:] - self.criterion[0]  # a lone model's may be infinite
        return _read_only(delta)

    @cached_property
    def weights(self) -> Floats:
        """Each model's ``exp(-delta / 2)``, scaled to sum to 1 over the set."""
        return _read_only(weights_of(self.delta))

    @cached_property
    def coef(self) -> Floats:
        """The weighted mean of the coefficients, with 0 where a model lacks the column."""
        terms = self._fits.values * self.weights[self._model_of_terms()]
        sums = np.bincount(self._fits.columns, terms, minlength=len(self.importance))
        return _read_only(sums.astype(np.float64))

    @property
    def intercept(self) -> float:
        """The weighted mean of the intercepts."""
        return float(self.weights @ self._fits.figures["intercept"])

    def _model_of_terms(self, models: slice = slice(None)) -> Ints:
        """For each term of a range of models, the place of its model in that range."""
        starts = self._fits.starts
        sizes = starts[1:][models] - starts[:-1][models]
        return np.arange(len(sizes)).repeat(sizes)

    def _read_new_rows(
        self, X: NewRows, offset: ArrayLike | None, exposure: ArrayLike | None, missing: str
    ) -> tuple[Ints, Floats, Floats | float]:
        """Return the columns that some model uses, their values in ``X``, and the rows' offset."""
        allows_gaps = checks.choice("missing", missing, ("raise", "nan")) == "nan"
        family = FAMILIES[self._best.family]
        used = np.unique(self._fits.columns[self._fits.values != 0])
        picking = np.zeros((len(self.importance), len(used)))
        picking[used, np.arange(len(used))] = 1.0
        columns = multiply(X, self._best._schema, picking, allows_gaps)
        shape = len(columns), len(self.importance)
        return used, columns, offset_of_new_rows(X, shape, family, offset, exposure, allows_gaps)

    def predict(
        self,
        X: NewRows,
        *,
        offset: ArrayLike | None = None,
        exposure: ArrayLike | None = None,
        missing: Literal["raise", "nan"] = "raise",
    ) -> Floats:
        """Predict for new rows by the weighted mean of the models' predictions.

        Parameters
        ----------
        X : array_like, sparse matrix or data frame
            As in `Result.predict`. It needs every column that some model uses.
        offset : array_like or float, optional
            As in `Result.predict`.
        exposure : array_like or float, optional
            As in `Result.predict`.
        missing : {"raise", "nan"}, default "raise"
            As in `Result.predict`.

        Returns
        -------
        numpy.ndarray
            For each row a fitted value, a probability, a mean count or a relative hazard, as the
            family has it. Except in least squares, that is not the prediction of the mean
            coefficients. Hazards are relative to a row of zeros, so their mean depends on where
            the columns have their zeros. Centre the columns, or use `survival`.

        Examples
        --------
        >>> import fastsubset
        >>> from fastsubset.datasets import make_gaussian
        >>> X, y = make_gaussian(200, 12, 3)
        >>> fastsubset.near_best(X, y > 0, family="binomial").predict(X[:2]).shape
        (2,)
        """
        family = FAMILIES[self._best.family]
        used, columns, added = self._read_new_rows(X, offset, exposure, missing)
        shape = len(columns), len(self.importance)
        if family.is_least_squares:
            return columns @ self.coef[used] + self.intercept + added

        means = np.zeros(len(columns))
        for models in row_blocks((len(self), max(shape)), size=_CACHED):
            terms = slice(self._fits.starts[models.start], self._fits.starts[models.stop])
            coef = np.zeros((models.stop - models.start, len(self.importance)))
            coef[self._model_of_terms(models), self._fits.columns[terms]] = self._fits.values[terms]
            linear = (
                coef[:, used] @ columns.T + self._fits.figures["intercept"][models, None] + added
            )
            means += self.weights[models] @ family.mean(linear)
        return means

    def survival(
        self,
        X: NewRows,
        times: ArrayLike,
        *,
        strata: Labels | None = None,
        offset: ArrayLike | None = None,
        missing: Literal["raise", "nan"] = "raise",
    ) -> Floats:
        """Predict the chance to last beyond each time, by the weighted mean of Cox models' curves.

        Parameters
        ----------
        X : array_like, sparse matrix or data frame
            As in `ModelSet.predict`.
        times : array_like or float
            As in `Result.survival`.
        strata : array_like, data frame or label, optional
            As in `Result.survival`.
        offset : array_like or float, optional
            As in `Result.predict`.
        missing : {"raise", "nan"}, default "raise"
            As in `Result.predict`.

        Returns
        -------
        numpy.ndarray
            A row for each row of ``X``, and a column for each time.

        Examples
        --------
        >>> import fastsubset
        >>> from fastsubset.datasets import make_outcomes
        >>> X, y = make_outcomes(200, 8, 2, "cox")
        >>> fastsubset.near_best(X, y, family="cox").survival(X[:5], [0.5, 1, 2]).shape
        (5, 3)
        """
        hazards = hazards_of(self[0])
        used, columns, added = self._read_new_rows(X, offset, None, missing)
        steps, lacks_stratum = steps_of_new_rows(self[0], X, len(columns), times, strata, missing)
        added = np.where(lacks_stratum, np.nan, added)
        means = np.zeros(steps.shape)
        for place, weight in enumerate(self.weights):
            _, coef = self._support_and_coef(place)
            means += weight * hazards.baseline(coef).curves(columns @ coef[used] + added, steps)
        return np.minimum(means, 1.0)  # which rounding may pass

    def summary(self, count: int = 10) -> Summary:
        """Make tables of the best models and of the columns, for people to read.

        Parameters
        ----------
        count : int, default 10
            How many models to list.

        Returns
        -------
        str
            Text that shows as itself at a prompt, and as tables in a notebook.

        Examples
        --------
        >>> import fastsubset
        >>> from fastsubset.datasets import make_gaussian
        >>> models = fastsubset.near_best(*make_gaussian(200, 12, 3))
        >>> models.summary().splitlines()[1].split()
        ['rank', 'BIC', 'delta', 'weight', 'columns']
        """
        count = checks.integer("count", count)
        return stacked(self._table_of_models(count), self._table_of_columns())

    def _table_of_models(self, count: int) -> Summary:
        rows = []
        for place, result in enumerate(self[:count]):
            rows.append(
                (
                    str(place + 1),
                    f"{self.criterion[place]:.2f}",
                    f"{self.delta[place]:.2f}",
                    f"{self.weights[place]:.4f}",
                    ", ".join(map(str, result.features)),
                )
            )
        counted = "1 model" if len(self) == 1 else f"{len(self):,} models"
        heading = f"{counted} within {self.within:g} of the best: proven complete"
        if self.status != Status.OPTIMAL:
            heading = f"{counted}: stopped by {self.status}, complete within {self.within:.4g}"
        note = ""
        if len(rows) < len(self):
            weight = self.weights[len(rows) :].sum()
            note = f"The other {len(self) - len(rows):,} have a weight of {weight:.4f}."
        name = label(self._name, self.dispersion)
        return table(heading, ("rank", name, "delta", "weight", "columns"), rows, ">>>><", note)

    def _table_of_columns(self) -> Summary:
        names = self.feature_names
        most_important_first = np.argsort(-self.importance, kind="stable")
        rows = [
            (str(names[j]), f"{self.importance[j]:.3f}", f"{self.coef[j]:.6g}")
            for j in most_important_first.tolist()
            if self.importance[j] > 0
        ]
        notes = ["The weights are relative to this set of models. They are not p-values."]
        if self.dispersion is not None:
            notes.append(f"The dispersion is {self.dispersion:.4g}.")
        return table("", ("column", "importance", "mean coefficient"), rows, "<>>", " ".join(notes))

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary().html


def weights_of(delta: Floats) -> Floats:
    """Return the weights of the models that are so far above the best."""
    likelihoods = np.exp(-delta / 2)
    return likelihoods / likelihoods.sum()


def _read_only(array: np.ndarray) -> np.ndarray:
    array.setflags(write=False)
    return array
