"""The problem that the search sees, and the way back from its models to the user's."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..compiler.jit import Floats, Ints
from ..containers.naming import Finder
from ..containers.schema import Schema
from ..inputs.constraints import Constraints
from ..inputs.limits import impose
from ..inputs.model import Model
from ..inputs.rules import Rules
from ..linalg.columns import Columns, group_starts
from ..linalg.dependence import Dependence
from ..linalg.standardise import RANK_TOLERANCE
from ..runtime.clock import Clock
from . import redundancy
from .projection import compress
from .reduce import Reduced, factoring_flops

# The squared length of y is the unit of every objective, so it must be a number.
_LENGTH_RANGE = 1e-150, 1e154
# Offsets such as years and kelvins leave less noise than this, and time stamps more.
_ORDINARY_NOISE = 1e-11
# Short of this distance from the others, projecting a column leaves it more than ordinary noise.
_NEARLY_DEPENDENT = RANK_TOLERANCE / _ORDINARY_NOISE


class Coefficients(NamedTuple):
    """A model in the user's units."""

    support: Ints
    coef: Floats
    intercept: float
    rss: float
    objective: float
    separated: bool = False


@dataclass(frozen=True)
class Problem:
    """Objectives in `data` are shares of its response's squared length, `unit`."""

    data: Columns
    columns: Ints  # for each column of `data`, the user's column
    groups: Ints  # for each group of `data`, the user's group
    means: Floats
    lengths: Floats  # what was taken from each row of `data.A`, and what it was then divided by
    constraints: Constraints
    schema: Schema
    model: Model
    noisy: bool  # whether some column of the user's has much noise, or gave way to a cleaner copy
    n_rows: int | None
    total: float  # the squared length of the user's response, to which a sum adds in `unit`

    @property
    def unit(self) -> float:
        return float(self.lengths[-1] ** 2)

    @property
    def forced(self) -> int:
        """How many of the ``k`` places the included groups take."""
        return len(self.constraints.included)

    @property
    def has_sum(self) -> bool:
        return self.model.coef_sum is not None

    @property
    def is_conic(self) -> bool:
        """Whether, short of a ridge, some best model of each size has independent columns."""
        limits = self.constraints.limits
        return self.constraints.rules is None and (limits is None or limits.is_cone)

    def limited(self) -> "Problem":
        """Under its limits. They are put on last, since their scale is that of the response."""
        if (limits := self.constraints.limits) is None:
            return self
        own = limits._replace(low=limits.low[self.columns], high=limits.high[self.columns])
        data, lengths = impose(self.data, self.lengths, own)
        require_measurable("coef_sum times a column of X", lengths[-1:])
        return replace(self, data=data, lengths=lengths)

    def is_delicate(self) -> bool:
        """Whether dependent columns are hard to tell from those that nearly are."""
        data, p = self.data, len(self.columns)
        if self.noisy or p == 0:
            return p > 0
        factor = Dependence.of(data).factor
        nearest = np.abs(factor.qr.diagonal()[: factor.rank]).min(initial=1)
        return bool(nearest < _NEARLY_DEPENDENT and (factor.rank < p or data.starts[0]))

    def compressed(self, clock: Clock) -> "Problem":
        """With few rows, if there is time. The row of a sum stays apart, for Cp to leave out."""
        columns, rows = self.data.A.shape
        if self.has_sum or not clock.can_spare(factoring_flops(rows, columns)):
            return self
        return replace(self, data=compress(self.data))

    def retargeted(self, reduced: Reduced, row: int) -> "Problem":
        """The same columns, with a row of ``reduced`` as the response."""
        A, noise = self.data.A.copy(), self.data.noise.copy()
        means, lengths = self.means.copy(), self.lengths.copy()
        A[-1], noise[-1] = reduced.A[row], reduced.noise[row]
        means[-1], lengths[-1] = reduced.means[row], reduced.lengths[row]
        data = self.data._replace(A=A, noise=noise)
        return replace(self, data=data, means=means, lengths=lengths, total=float(lengths[-1] ** 2))

    def describe(self) -> dict[str, Any]:
        """What a result needs to know of its family."""
        return {}

    def support(self, groups: Sequence[int]) -> Ints:
        return self.constraints.columns(
            [*self.constraints.included, *map(self.groups.item, groups)]
        )

    def coefficients(
        self, groups: Sequence[int], used: Ints, scaled: Floats, share: float
    ) -> Coefficients:
        """Undo the scaling of a model: its groups, columns in use, coefficients and objective."""
        data = self.data
        residual = data.A[-1] - scaled @ data.A[used]
        rss = float(residual @ residual) * self.unit
        coef = np.zeros(self.schema.width)
        coef[self.columns[used]] = values = scaled * self.lengths[-1] / self.lengths[used]
        if limits := self.constraints.limits:
            coef = limits.snap(coef)
        intercept = float(self.means[-1] - self.means[used] @ values)
        objective = rss + float(data.penalty[used] @ scaled**2) * self.unit
        return Coefficients(self.support(groups), coef, intercept, rss, objective)

    def locate(self, start: Any) -> list[int]:
        """The groups of the search that stand for a support of the user's."""
        finder, constraints = Finder(self.schema), self.constraints
        if not hasattr(start, "support"):
            wanted = constraints.group_of_source[finder.locate("warm_start", start)]
        elif self.schema.sources and set(start.names) <= set(self.schema.names):
            wanted = constraints.group_of_source[finder.locate("warm_start", start.names)]
        elif len(start.coef) == self.schema.width:
            wanted = constraints.group_of[start.support]
        else:
            raise ValueError(
                f"warm_start was fitted on {len(start.coef)} columns, but X has {self.schema.width}"
            )
        return np.flatnonzero(np.isin(self.groups, wanted)).tolist()


def _needed(constraints: Constraints) -> np.ndarray:
    """A mask of the columns that a model may need even if they are constant."""
    rules, limits = constraints.rules, constraints.limits
    needed = np.zeros(len(constraints.group_of), bool)
    if limits and limits.total is not None:
        needed[:] = limits.may_be_nonzero.any()
    if rules and rules.requires:
        columns = constraints.columns(rules.required + constraints.included)
        needed[columns[np.unique(constraints.group_of[columns], return_index=True)[1]]] = True
    return needed


def _useful(
    reduced: Reduced, constraints: Constraints, model: Model
) -> tuple[Ints, int, dict[int, int]]:
    """The columns that a best model may need, by groups; how many lead as included; the copies."""
    A, noise, group_of, limits = reduced.A, reduced.noise, constraints.group_of, constraints.limits
    free, fixed = reduced.lengths[: len(group_of)] > 0, np.empty(0, np.int64)
    if limits:
        free &= limits.may_be_nonzero
    if limits or constraints.rules:
        free |= _needed(constraints)
    if constraints.included or constraints.excluded:
        fixed = constraints.columns(constraints.included)
        fixed = fixed[free[fixed]]
        free[fixed] = free[constraints.columns(constraints.excluded)] = False
    copies = {}
    signs_alike = limits is None or (limits.is_cone and not limits.low.any() and limits.high.all())
    if signs_alike and not model.ridge:  # a ridge is lower when copies share their weight
        alone = free.copy()
        if constraints.grouped:
            sizes = np.bincount(group_of[free], minlength=constraints.count)
            alone &= sizes[group_of] == 1
            for group in np.flatnonzero(sizes > 1) if limits is None else ():
                members = np.flatnonzero(free & (group_of == group))
                free[redundancy.spanned(A, noise, members)] = False
        if constraints.rules:
            alone[constraints.columns(constraints.rules.involved)] = False
        copies = redundancy.copies(A, noise, alone.nonzero()[0], limits is not None)
        free[list(copies)] = False
    columns = free.nonzero()[0]
    if constraints.grouped:
        columns = columns[group_of[columns].argsort(kind="stable")]
    return np.concatenate([fixed, columns]), len(fixed), copies


def _keep_apart(
    reduced: Reduced, constraints: Constraints, schema: Schema, most: float
) -> Constraints:
    columns = np.flatnonzero(~np.isin(constraints.group_of, constraints.excluded))
    unit, group_of = reduced.centred(columns), constraints.group_of[columns]
    return constraints.under(
        (constraints.rules or Rules()).without_correlated(unit, group_of, most), schema
    )


def require_measurable(name: str, lengths: Floats) -> None:
    for length in lengths.tolist():
        if length and not _LENGTH_RANGE[0] < length < _LENGTH_RANGE[1]:
            raise ValueError(f"{name} has length {length:.1e}, too extreme to square; rescale it")


def build(
    reduced: Reduced,
    constraints: Constraints,
    schema: Schema,
    model: Model,
    n_rows: int | None = None,
) -> Problem:
    """For the last row of ``reduced``, whose arrays it takes over; not yet `limited`."""
    require_measurable("y", reduced.lengths[-1:])
    noisy = bool(reduced.noise[:-1].max(initial=0) > _ORDINARY_NOISE)
    if model.max_correlation is not None:
        constraints = _keep_apart(reduced, constraints, schema, model.max_correlation)
    columns, fixed, copies = _useful(reduced, constraints, model)
    noisy |= any(copy < kept for copy, kept in copies.items())
    whole = len(columns) == len(reduced.A) - 1 and not fixed and not constraints.grouped
    rows = slice(None) if whole else np.append(columns, len(reduced.A) - 1)
    A, lengths, noise = reduced.A[rows], reduced.lengths[rows], reduced.noise[rows]
    penalty = np.zeros(len(A))
    if model.ridge:
        longer = np.hypot(lengths[:-1], math.sqrt(model.ridge))
        A[:-1] *= (lengths[:-1] / longer)[:, None]
        noise[:-1] *= lengths[:-1] / longer
        penalty[:-1], lengths[:-1] = (math.sqrt(model.ridge) / longer) ** 2, longer

    group_of, starts = constraints.group_of[columns], np.arange(fixed, len(A))
    if constraints.grouped:
        starts = fixed + group_starts(group_of[fixed:])
    data, groups = Columns(A, penalty, noise, starts), group_of[starts[:-1]]
    if rules := constraints.rules:
        packed = rules.packed(groups, constraints.included, len({*group_of[:fixed]}))
        data = data._replace(ruled=True, rules=packed)
    if rules or constraints.limits:
        lengths[:-1][lengths[:-1] == 0] = 1.0  # any scale will do for a column of zeros
    scaling, total = (reduced.means[rows], lengths), float(lengths[-1] ** 2)
    return Problem(
        data, columns, groups, *scaling, constraints, schema, model, noisy, n_rows, total
    )
