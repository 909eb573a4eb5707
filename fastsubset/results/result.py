"""What `solve` and `select` return."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ..compiler.jit import Floats, Ints
from ..containers.gaps import GAP
from ..containers.schema import Schema
from ..families.base import Family
from ..families.listing import FAMILIES
from ..inputs.new_rows import multiply
from ..inputs.offsets import read_offset
from ..inputs.table import listed_series, require_aligned
from ..runtime import checks
from ..runtime.status import Status
from .aliases import Labels, NewRows
from .baseline import Baseline, RiskSets, read_times
from .read_only import ReadOnly
from .tables import Summary, table

_SHOWN_COLUMNS = 8  # so that a repr stays on one line


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(ReadOnly):
    """A model, and how far from the best it can be.

    Like all results, it is immutable and can be pickled, and its pickles open in later releases.

    Attributes
    ----------
    coef : numpy.ndarray
        One coefficient for each column, exactly zero off the support.
    intercept : float
        It is 0 without ``fit_intercept``, and in a Cox model.
    support : numpy.ndarray
        The indices of the chosen columns, ascending.
    rss : float
        The weighted sum of the squared residuals of these coefficients. In a likelihood they are
        deviance residuals. In a Cox model it is minus twice the log partial likelihood.
    objective : float
        The RSS plus the ridge term.
    r2 : float
        The proportion of the RSS, or of the deviance, that the columns explain. Without an
        intercept it is uncentred.
    lower_bound : float
        No model within the constraints has a lower objective.
    gap : float
        ``(objective - lower_bound) / objective``, and 0 for a perfect fit.
    status : Status
        It equals its string. ``"optimal"`` means ``gap <= gap_tol``. ``"time_limit"`` and
        ``"node_limit"`` name the limit that ended the search. ``"interrupted"`` means Ctrl-C or
        the callback. ``"feasible"`` is the model of a heuristic, or a runner-up.
    nodes : int
        The nodes that were searched. One node can stand for a scan of many subsets.
    time : float
        The seconds that the call took, compilation aside.
    alternatives : tuple of Result
        The runners-up, best first.
    criterion : float or None
        The value of the criterion, from `select` or `Path.best`; else ``None``.
    dispersion : float or None
        What ``criterion`` divides its likelihood term by, if anything.
    history : numpy.ndarray
        Rows of time, objective and lower bound, as the search moved them.
    remaining_time : float or None
        About how many more seconds the proof needs, on the same threads. It is 0 when proven, and
        ``None`` for a heuristic. In a `Path` it is that of all open sizes.
    n_rows : int or None
        The rows used: those that were not dropped, and have some weight, trials and exposure. It
        is ``None`` from `solve_gram`, and in a pickle of the first release.
    family : str
        The family that was fitted.
    classes : tuple or None
        The two labels of a binary ``y``, unless they are 0 and 1. Predictions are the probability
        of the second. In a Cox model it is ``(1, 2)`` if the events were coded so.
    separated : bool
        Whether no finite coefficients are best. The objective is then the least that can be
        approached.

    Examples
    --------
    >>> import fastsubset
    >>> from fastsubset.datasets import make_gaussian
    >>> X, y = make_gaussian(100, 12, 3)
    >>> result = fastsubset.solve(X, y, 3, n_best=2)
    >>> result.support
    array([0, 4, 8])
    >>> result.rss < result.alternatives[0].rss
    True
    """

    coef: Floats
    intercept: float
    support: Ints
    rss: float
    objective: float
    r2: float
    lower_bound: float
    gap: float
    status: Status
    nodes: int
    time: float
    alternatives: tuple["Result", ...] = ()
    criterion: float | None = None
    dispersion: float | None = None
    history: Floats = field(default_factory=lambda: np.empty((0, 3)))
    remaining_time: float | None = None
    n_rows: int | None = None
    family: str = "gaussian"
    classes: tuple[Hashable, ...] | None = None
    separated: bool = False
    _sample_size: float | None = None  # the `n` of the criterion
    _schema: Schema
    _hazards: Baseline | RiskSets | None = None  # of a Cox model

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.status == Status.OPTIMAL:
            vars(self)["remaining_time"] = 0.0

    def __getstate__(self) -> dict[str, Any]:
        """A pickle has the model's own baseline, and none of the data that a list shares."""
        if self._hazards is None:
            return vars(self)
        return vars(self) | {"_hazards": self._hazards.baseline(self.coef)}

    @property
    def deviance(self) -> float:
        """The deviance of these coefficients. For least squares it is the RSS."""
        return self.rss

    @property
    def names(self) -> tuple[Hashable, ...]:
        """The names of the chosen columns. Those of an array are ``x0``, ``x1`` and so on."""
        return tuple(self._schema.name(column) for column in self.support.tolist())

    @property
    def features(self) -> tuple[Hashable, ...]:
        """The chosen columns as you gave them. A category, or a term of a formula, appears once."""
        return self._schema.features(self.support)

    @property
    def feature_names(self) -> tuple[Hashable, ...]:
        """The names of all columns after dummy coding, in the order of ``coef``."""
        return self._schema.names

    def predict(
        self,
        X: NewRows,
        *,
        offset: ArrayLike | None = None,
        exposure: ArrayLike | None = None,
        missing: Literal["raise", "nan"] = "raise",
    ) -> Floats:
        """Predict the mean of the response for new rows.

        Parameters
        ----------
        X : array_like, sparse matrix or data frame
            A table, or one row. Only the columns in use are read, by name if they have names.
        offset : array_like or float, optional
            The offset of the new rows. By default it is 0.
        exposure : array_like or float, optional
            For counts, the exposure of the new rows. By default it is 1.
        missing : {"raise", "nan"}, default "raise"
            Whether to refuse a row that lacks a column in use, or to predict NaN for it.

        Returns
        -------
        numpy.ndarray
            For each row a fitted value, a probability or a mean count, as the family has it.
            In a Cox model it is the hazard relative to a row of zeros, ``exp(X @ coef + offset)``.

        Examples
        --------
        >>> import fastsubset
        >>> result = fastsubset.solve([[1, 0], [0, 1], [1, 1]], [2, 0, 2], 1)
        >>> result.predict([[3, 5], [4, 0]]).round(6)
        array([6., 8.])
        """
        linear = self.linear_predictor(X, offset=offset, exposure=exposure, missing=missing)
        return FAMILIES[self.family].mean(linear)

    def linear_predictor(
        self,
        X: NewRows,
        *,
        offset: ArrayLike | None = None,
        exposure: ArrayLike | None = None,
        missing: Literal["raise", "nan"] = "raise",
    ) -> Floats:
        """Predict for new rows, before the link is undone.

        Parameters
        ----------
        X : array_like, sparse matrix or data frame
            As in `Result.predict`.
        offset : array_like or float, optional
            As in `Result.predict`.
        exposure : array_like or float, optional
            As in `Result.predict`.
        missing : {"raise", "nan"}, default "raise"
            As in `Result.predict`.

        Returns
        -------
        numpy.ndarray
            For each row a fitted value, the log odds, or the logarithm of a mean count or of a
            relative hazard.

        Examples
        --------
        >>> import fastsubset
        >>> result = fastsubset.solve([[1, 0], [0, 1], [1, 1]], [2, 0, 2], 1)
        >>> result.linear_predictor([[3, 5], [4, 0]], offset=1.0).round(6)
        array([7., 9.])
        """
        allows_gaps = checks.choice("missing", missing, ("raise", "nan")) == "nan"
        linear = multiply(X, self._schema, self.coef, allows_gaps) + self.intercept
        shape = len(linear), len(self.coef)
        family = FAMILIES[self.family]
        return linear + offset_of_new_rows(X, shape, family, offset, exposure, allows_gaps)

    def survival(
        self,
        X: NewRows,
        times: ArrayLike,
        *,
        strata: Labels | None = None,
        offset: ArrayLike | None = None,
        missing: Literal["raise", "nan"] = "raise",
    ) -> Floats:
        """Predict the chance that each new row lasts beyond each time, under a Cox model.

        The curves are those of R's ``survfit``. They stay level after the last event.

        Parameters
        ----------
        X : array_like, sparse matrix or data frame
            As in `Result.predict`.
        times : array_like or float
            The times, in any order and in the unit of ``y``.
        strata : array_like, data frame or label, optional
            The stratum of each new row, or one for all. A model that has strata needs it.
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
        >>> fastsubset.solve(X, y, 2, family="cox").survival(X[:5], [0.5, 1, 2]).shape
        (5, 3)
        """
        baseline = hazards_of(self).baseline(self.coef)
        linear = self.linear_predictor(X, offset=offset, missing=missing)
        steps, lacks_stratum = steps_of_new_rows(self, X, len(linear), times, strata, missing)
        return baseline.curves(np.where(lacks_stratum, np.nan, linear), steps)

    def summary(self) -> Summary:
        """Make a table of the model, for people to read.

        It has no p-values, since they do not hold after selection.

        Returns
        -------
        str
            Text that shows as itself at a prompt, and as a table in a notebook.

        Examples
        --------
        >>> import fastsubset
        >>> result = fastsubset.solve([[1, 0], [0, 1], [1, 1]], [2, 0, 2], 1)
        >>> print(result.summary())  # doctest: +ELLIPSIS
        1 of 2 columns: proven optimal
        column  coefficient
        x0                2
        RSS ...
        """
        has_hazards = self._hazards is not None
        header = ["column", "coefficient"]
        if has_hazards:
            header.append("hazard ratio")
        rows = []
        if self.intercept:
            rows.append(["(intercept)", f"{self.intercept:.6g}"])
        for name, value in zip(self.names, self.coef[self.support], strict=True):
            row = [str(name), f"{value:.6g}"]
            if has_hazards:
                with np.errstate(over="ignore"):
                    row.append(f"{np.exp(value):.6g}")
            rows.append(row)
        proof = "proven optimal" if self.status == Status.OPTIMAL else f"{self.status}, not proven"
        return table(
            heading=f"{len(self.support)} of {len(self.coef)} columns: {proof}",
            header=header,
            rows=rows,
            align="<".ljust(len(header), ">"),
            note=", ".join(self._figures()),
        )

    def _figures(self) -> list[str]:
        """List what the summary says under its table."""
        figures = [f"{loss_name(self)} {self.rss:.8g}", f"R2 {self.r2:.4f}"]
        if self.objective != self.rss:
            figures.append(f"objective {self.objective:.8g}")
        if self.criterion is not None:
            criterion = f"criterion {self.criterion:.8g}"
            if self._sample_size is not None:
                criterion += f" with n = {self._sample_size:.10g}"
            figures.append(criterion)
        if self.dispersion is not None:
            figures.append(f"dispersion {self.dispersion:.4g}")
        if self.n_rows is not None:
            figures.append(f"{self.n_rows} rows")
        if self._hazards is not None:
            events = self._hazards.events
            figures.append(f"{events.count} events")
            if events.labels is not None:
                figures.append(f"{len(events.labels)} strata")
        elif self.classes:
            figures.append(f"{self.classes[1]!r} against {self.classes[0]!r}")
        if self.separated:
            figures.append("separated")
        if self.status != Status.OPTIMAL:
            figures.append(f"lower bound {self.lower_bound:.8g}, gap {self.gap:.2%}")
        figures.append(f"{self.nodes:,} nodes in {self.time:.3g} s")
        return figures

    def __repr__(self) -> str:
        shown = [str(column) for column in self.support[:_SHOWN_COLUMNS]]
        if len(self.support) > _SHOWN_COLUMNS:
            shown.append("...")
        return (
            f"Result(status={self.status!r}, support=[{', '.join(shown)}], "
            f"objective={self.objective:.8g}, gap={self.gap:.2g})"
        )

    def _repr_html_(self) -> str:
        return self.summary().html


def offset_of_new_rows(
    X: NewRows,
    shape: tuple[int, int],
    family: Family,
    offset: ArrayLike | None,
    exposure: ArrayLike | None,
    allows_gaps: bool,
) -> Floats | float:
    """Return what an offset and an exposure add to the linear predictors of ``X``."""
    require_aligned(X=X, offset=offset, exposure=exposure)
    added = read_offset(offset, exposure, family, shape, "drop" if allows_gaps else None)
    return 0.0 if added is None else added


def hazards_of(result: Result) -> Baseline | RiskSets:
    """Return what gives a Cox model its baseline, or refuse any other family."""
    if result._hazards is None:
        raise ValueError(
            f"Survival curves are for family='cox', but this model has family={result.family!r}. "
            "Use predict."
        )
    return result._hazards


def steps_of_new_rows(
    result: Result, X: NewRows, n_rows: int, times: ArrayLike, strata: Any, missing: str
) -> tuple[Ints, np.ndarray]:
    """Return `EventTimes.last_steps` for the rows of ``X``, and a mask of those with no stratum."""
    events = hazards_of(result).events
    require_aligned(X=X, strata=strata, **listed_series("strata", strata))
    codes = events.strata_of(strata, n_rows, allows_gaps=missing == "nan")
    return events.last_steps(codes, read_times(times)), codes == GAP


def loss_name(result: Result) -> str:
    """Return what tables and plots call the loss of a result's family, such as RSS or deviance."""
    return FAMILIES[result.family].loss_name
