"""The pool, with the means to fit a likelihood.

The pool holds *relative* objectives: fractions of the design's unit.

Under limits on the coefficients, a model is the columns whose coefficients are not 0, as it is in
least squares. Their number is its degrees of freedom.
"""

import math
import threading
from collections import OrderedDict, deque
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ..compiler.jit import Floats, Ints, kernel, record
from ..driver.incumbents import Incumbents
from ..driver.pool import Pool, insert, key_of
from ..families.rows import Rows
from ..heuristics.refitting import removals
from ..linalg.additions import Additions, Expansion, score_additions
from ..linalg.columns import Columns
from ..linalg.factor import Factor, are_clearly_independent, factorise, with_ridge_rows
from ..linalg.fit import PERFECT
from ..problem.spans import Spans, span_key
from ..rules.support import Usage, least_df
from .fit.design import Design
from .fit.exact import Fitted, fit_exactly, fit_from
from .fit.workspace import Workspace, list_model

# A fixed column is given this fraction of its noise, so that of dependent columns it is no spare.
_FIXED_NOISE = 0.5
_SUSPECT_COEF = 1e-8  # a smaller one may be the rounding of 0, which only a fit can tell
_LEAST_PART = 1e-8  # a column with a smaller part in a relation is not in it
_TIE = 1e-13  # objectives that differ by a smaller fraction are equal
_RECENT_FITS = 8
_KEPT_PER_PLACE = 2  # a model may be kept and then drop out of the pool
_TERM = record(column=np.int32, coef=float)


class FittedModel(NamedTuple):
    """The exact fit of some groups."""

    groups: list[int]  # those that the fit or the rules need
    columns: Ints  # any intercept; then independent ones, or under limits those in use
    fitted: Fitted


def _is_as_good(fitted: Fitted, other: Fitted) -> bool:
    return fitted.value <= other.value * (1 + _TIE)


class RecentFits:
    """The exact fits of any thread: the latest few in full, and the coefficients of good models."""

    def __init__(self) -> None:
        self._fits: deque[tuple[list[int], FittedModel]] = deque(maxlen=_RECENT_FITS)
        self._kept: OrderedDict[bytes, bytes] = OrderedDict()  # as bytes, since there may be many
        self._lock = threading.Lock()

    def get(self, groups: list[int]) -> FittedModel | None:
        with self._lock:
            return next((model for known, model in self._fits if known == groups), None)

    def add(self, groups: list[int], model: FittedModel) -> None:
        with self._lock:
            self._fits.append((groups.copy(), model))

    def keep(self, model: FittedModel, most: int) -> None:
        """Keep a model's coefficients for its result, until ``most`` later ones have been kept."""
        terms = np.empty(len(model.columns), _TERM)
        terms["column"] = model.columns
        terms["coef"] = model.fitted.coef
        with self._lock:
            self._kept[_as_bytes(model.groups)] = terms.tobytes()
            if len(self._kept) > most:
                self._kept.popitem(last=False)

    def kept(self, groups: Sequence[int]) -> tuple[Ints, Floats] | None:
        """Return the columns and the coefficients of a model, if they have been kept."""
        packed = self._kept.get(_as_bytes(groups))
        if packed is None:
            return None
        terms = np.frombuffer(packed, _TERM)
        return terms["column"].astype(np.int64), terms["coef"].copy()


def _as_bytes(groups: Sequence[int]) -> bytes:
    return np.array(groups, np.int32).tobytes()


@kernel
def _list_model(intercept_column: int, starts: Ints, groups: Ints, columns: Ints) -> int:
    return list_model(intercept_column, starts, groups, columns)


@kernel
def _key_of(pool: Pool, groups: Ints) -> int:
    return key_of(pool, groups)


@kernel
def _span_key(data: Columns, spans: Spans, groups: Ints) -> int:
    return span_key(data, spans, groups)


@kernel
def _insert_model(
    pool: Pool, rules: Ints, groups: Ints, relative: float, rank: int, key: int
) -> int:
    """Offer a fitted model to the pool, and return the degrees of freedom that it is charged."""
    df = rank
    if len(rules):
        df = max(rank, least_df(rules, len(groups)))
    insert(pool, groups, relative, df, key)
    return df


class LikelihoodIncumbents(Incumbents):
    """Fits the models that are offered, and keeps the best. One thread uses it at a time."""

    def __init__(
        self,
        design: Design,
        data: Columns,
        pool: Pool,
        recent: RecentFits | None = None,
        rows: Rows | None = None,
    ) -> None:
        """It may borrow the ``rows`` of a workspace on the same thread."""
        super().__init__(pool)
        self._design = design
        self._data = data
        self._recent = RecentFits() if recent is None else recent
        self._rows = rows
        self._usage = Usage.allocate(data.rules)
        self._listed = np.empty(len(design.X), np.int64)
        self.latest = np.zeros(len(design.X))
        """The coefficients of the last model that was fitted to the end."""

    @cached_property
    def _workspace(self) -> Workspace:
        """Room for the fits. Most tasks offer no model, and never need it."""
        return Workspace(self._design, 1, self._rows)

    @cached_property
    def _spans(self) -> Spans:
        return Spans.allocate(self._data, self.k)

    def free_workspace(self) -> None:
        """Give back the memory for the fits until the next one, and forget their work."""
        vars(self).pop("_workspace", None)

    @property
    def work(self) -> float:
        """The work of all its fits so far."""
        if "_workspace" not in vars(self):
            return 0.0
        return float(self._workspace.fit.state[0]["work"])

    def copy(self) -> Self:
        return type(self)(self._design, self._data, self.pool.for_task(), self._recent)

    def fit_model(self, groups: list[int]) -> FittedModel:
        """Fit some groups exactly, unless that has just been done."""
        model = self._recent.get(groups)
        if model is None:
            model = self._fit_anew(groups)
            self._recent.add(groups, model)
        return model

    def fit_of(self, groups: Sequence[int]) -> tuple[Ints, Floats]:
        kept = self._recent.kept(groups)
        if kept is not None:
            return kept
        model = self.fit_model(list(groups))
        return model.columns, model.fitted.coef

    def offer(self, groups: Iterable[int], rival: float = math.inf) -> float:
        """Fit a model, keep it if it is good enough, and return its relative objective.

        That is infinite if the model breaks a rule, or if it is shown to beat neither its cutoff
        nor ``rival``.
        """
        listed = sorted(map(int, groups))
        if self._usage.completed(listed) != listed:
            return math.inf
        if rival < math.inf and self._is_beaten(listed, rival):
            return math.inf
        model = self.fit_model(listed)
        while (fewer := self._as_good_with_fewer(model)) is not None:
            model = self.fit_model(fewer)
        self._make_latest(model)
        relative = max(model.fitted.value / self._design.unit, PERFECT)
        if len(model.groups) <= self.k:
            self._keep(model, relative)
        return relative

    def score_additions(self, groups: list[int]) -> Additions:
        """Estimate and bound the relative objective of these groups with each further one."""
        design = self._design
        model = self.fit_model(sorted(groups))
        self._make_latest(model)
        coef = model.fitted.coef
        predictor = design.predictor(model.columns, coef)
        derivatives = design.family.derivatives(design.y, predictor)
        is_inside = (design.low[model.columns] < coef) & (coef < design.high[model.columns])
        expansion = Expansion(
            X=design.family.centred(design.X, predictor),
            penalty=design.penalty,
            fitted=model.columns[is_inside],
            objective=model.fitted.value,
            residual=design.weight * derivatives.residual,
            variance=design.weight * derivatives.variance,
            proportion=derivatives.proportion,
        )
        estimates, bounds = score_additions(expansion, self._data.starts)
        if design.limited:
            if len(expansion.fitted) < len(self._columns(groups)):
                bounds[:] = 0.0  # they do not allow for a column that leaves its limit
            is_barred = self._barred_by_signs(expansion.X @ expansion.residual)
            estimates[is_barred] = expansion.objective
            bounds[is_barred] = expansion.objective
        return Additions(estimates=estimates / design.unit, bounds=bounds / design.unit)

    def _barred_by_signs(self, gradient: Floats) -> np.ndarray:
        """Return a mask of the groups in which every column would enter with a forbidden sign."""
        design = self._design
        may_enter = np.where(gradient > 0, design.high, design.low) != 0
        return ~np.logical_or.reduceat(may_enter, self._data.starts)[:-1]

    def _columns(self, groups: list[int]) -> Ints:
        """List the columns of a model."""
        chosen = np.array(groups, np.int64)
        count = _list_model(self._design.intercept_column, self._data.starts, chosen, self._listed)
        return self._listed[:count].copy()

    def _factorise(self, columns: Ints) -> Factor:
        """Find how some columns, of which none is the intercept, depend on each other."""
        data = self._data
        noise = data.noise[columns] * np.where(columns < data.starts[0], _FIXED_NOISE, 1.0)
        return factorise(with_ridge_rows(data, columns), noise)

    def _independent(self, columns: Ints) -> Ints:
        """Leave out the columns that depend on the others. Any intercept stays in front."""
        first = int(self._design.intercept)
        others = columns[first:]
        if not len(others):
            return columns
        A = self._data.A[others]
        if not are_clearly_independent(A @ A.T, self._data.noise[others]):
            factor = self._factorise(others)
            others = others[factor.order[: factor.rank]]
        return np.concatenate([columns[:first], np.sort(others)])

    def _fit_anew(self, groups: list[int]) -> FittedModel:
        columns = self._columns(groups)
        self._workspace.reserve(len(columns))
        if self._design.limited:
            columns, fitted = self._fit_within_limits(columns)
        else:
            columns = self._independent(columns)
            fitted = fit_exactly(self._workspace, columns)
        owners = set((self._data.starts.searchsorted(columns, "right") - 1).tolist())
        needed = self._usage.completed([group for group in groups if group in owners])
        return FittedModel(groups=[] if needed is None else needed, columns=columns, fitted=fitted)

    def _fit_within_limits(self, columns: Ints) -> tuple[Ints, Fitted]:
        """Fit some columns, and return those that the fit needs, with their fit.

        Which of some dependent columns can go depends on the limits, so all of them are fitted.
        """
        fitted = fit_exactly(self._workspace, columns)
        if not fitted.settled:  # a better fit may need any of them
            return columns, fitted
        while True:
            is_used = (fitted.coef != 0) | (columns == self._design.intercept_column)
            columns = columns[is_used]
            fitted = fitted._replace(coef=fitted.coef[is_used], pinned=fitted.pinned[is_used])
            for fewer in self._without_spares(columns, fitted.coef):
                refitted = fit_exactly(self._workspace, fewer)
                if refitted.settled and _is_as_good(refitted, fitted):
                    columns = fewer
                    fitted = refitted
                    break
            else:
                return columns, fitted

    def _without_spares(self, columns: Ints, coef: Floats) -> Iterator[Ints]:
        """Yield the columns without each one that has a tiny coefficient or depends on others."""
        first = int(self._design.intercept)
        if len(columns) == first:
            return
        relations = self._factorise(columns[first:]).null_vectors()
        is_dependent = (np.abs(relations) > _LEAST_PART).any(axis=0)
        is_tiny = np.abs(coef[first:]) < _SUSPECT_COEF
        for place in np.flatnonzero(is_dependent | is_tiny)[::-1]:
            yield np.delete(columns, first + place)

    def _make_latest(self, model: FittedModel) -> None:
        self.latest[:] = 0.0
        self.latest[model.columns] = model.fitted.coef

    def _as_good_with_fewer(self, model: FittedModel) -> list[int] | None:
        """Find fewer of a model's groups that span the same space, or that fit perfectly too.

        Under limits the span does not decide, so there the fewer groups must fit as well.
        """
        columns = self._columns(model.groups)
        is_limited = self._design.limited
        rank = len(self._independent(columns) if is_limited else model.columns)
        is_perfect = model.fitted.value == 0
        if not is_perfect and rank == len(columns):
            return None
        if is_limited and not model.fitted.settled:  # a better fit may need all of the groups
            return None
        for fewer in map(sorted, removals(self._usage, model.groups)):
            if is_perfect or is_limited:
                is_as_good = _is_as_good(self.fit_model(fewer).fitted, model.fitted)
            else:
                is_as_good = len(self._independent(self._columns(fewer))) == rank
            if is_as_good:
                return fewer
        return None

    def _is_beaten(self, groups: list[int], rival: float) -> bool:
        """Whether a fit from a warm start proves that a model beats neither rival nor cutoff."""
        size = min(len(groups), self.k)
        columns = self._columns(groups)
        self._workspace.reserve(len(columns))
        enough = max(rival, self.cutoff(size, size)) * self._design.unit
        fitted = fit_from(self._workspace.fit, columns, self.latest[columns], enough)
        return fitted.bound >= enough

    def _keep(self, model: FittedModel, relative: float) -> None:
        """Offer a model to the pool. If its fit is unproven, note how good it might yet be."""
        groups, columns, fitted = model
        pool = self.pool
        size = len(groups)
        rank = len(columns) - int(self._design.intercept)
        chosen = np.array(groups, np.int64)
        key = _span_key(self._data, self._spans, chosen) if pool.by_span else _key_of(pool, chosen)
        df = _insert_model(pool, self._data.rules, chosen, relative, rank, key)
        score = relative * pool.scale[df] + pool.price[df]
        if score <= pool.tops["bar"][pool.lists[size, 0]] * (1 + _TIE):
            self._recent.keep(model, _KEPT_PER_PLACE * pool.entries.size + _RECENT_FITS)
        least = max(fitted.bound / self._design.unit, PERFECT)
        if not fitted.settled and least < self.cutoff(size, size):
            self.doubts[tuple(sorted(groups))] = least * pool.scale[df] + pool.price[df]
