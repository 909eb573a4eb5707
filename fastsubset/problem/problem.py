"""The problem that the search sees, and the way back from its models to the user's.

Each column, and the response, has had its mean taken off and has been divided by its length. So a
scaled coefficient ``b[j]`` is ``b[j] * length(y) / length(x[j])`` to the user, and an objective is
a fraction of ``length(y)**2``. `build` makes a problem.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ..compiler.jit import Floats, Ints
from ..containers.naming import Finder
from ..containers.schema import Schema
from ..inputs.constraints import Constraints
from ..inputs.model import Model
from ..linalg.columns import Columns
from ..linalg.dependence import Dependence
from ..linalg.standardise import RANK_TOLERANCE
from ..runtime.clock import Clock
from .limits import impose
from .projection import compress
from .reduce import Reduced
from .triangular import factoring_flops

# The squared length of y is the unit of every objective, so it may neither underflow nor overflow.
_SHORTEST = 1e-150
_LONGEST = 1e154
# Offsets such as years and kelvins leave less noise than this, and time stamps more.
ORDINARY_NOISE = 1e-11
# Short of this distance from the others, projecting a column leaves it more than ordinary noise.
_NEARLY_DEPENDENT = RANK_TOLERANCE / ORDINARY_NOISE


def require_measurable(name: str, lengths: Floats) -> None:
    """Refuse a length that is not zero and cannot be squared."""
    for length in lengths.tolist():
        if length != 0 and not _SHORTEST < length < _LONGEST:
            raise ValueError(f"{name} has length {length:.1e}, too extreme to square; rescale it")


class Coefficients(NamedTuple):
    """A model in the user's units; or many, with a row for each and with masks as supports."""

    support: np.ndarray
    coef: Floats
    intercept: Any
    rss: Any
    objective: Any  # the RSS plus the ridge penalty
    separated: Any = False  # under a likelihood, whether no finite coefficients are best


@dataclass(frozen=True)
class Problem:
    """The scaled data of a search, and all that is needed to undo the scaling.

    `data` has only the columns that a best model may need, so it numbers columns and groups in its
    own way. Its objectives are fractions of `unit`.
    """

    data: Columns
    columns: Ints  # for each column of `data`, the user's column
    groups: Ints  # for each group of `data`, the user's group
    means: Floats  # what was taken from each row of `data.A`
    lengths: Floats  # what each row was then divided by
    constraints: Constraints
    schema: Schema
    model: Model
    noisy: bool  # whether some column of the user's has much noise, or gave way to a cleaner copy
    n_rows: int | None  # `None` if the user gave only inner products
    total: float  # the squared length of the user's response, without the row of a sum
    error: float = field(default=0.0, kw_only=True)  # as in `Reduced`
    copies: Mapping[int, int] = field(default_factory=dict, kw_only=True)  # as in `Useful`

    @property
    def unit(self) -> float:
        """What an objective of 1 is to the user: the squared length of the response in `data`."""
        return self.lengths.item(-1) ** 2

    @property
    def floor(self) -> float:
        """What an objective of 0 is to the user."""
        return 0.0

    def explained(self, rss: Any) -> Any:
        """The R2 of the user's RSS or deviance, or of an array of them. `total` must not be 0."""
        return 1 - (rss - self.floor) / self.total

    def bound_and_gap(self, objective: Any, proven_fraction: Any) -> tuple[Any, Any]:
        """The lower bound and the gap of the user's objective, or of an array of them.

        The fraction is proven of what lies above the floor. Where the floor is negative,
        the gap too is a fraction of that.
        """
        above = objective - self.floor
        gap = 1 - proven_fraction
        if self.floor > 0:
            gap = gap * above / objective
        return self.floor + above * proven_fraction, gap

    @property
    def included_count(self) -> int:
        """The number of included groups, which count toward ``k``."""
        return len(self.constraints.included)

    @property
    def has_sum(self) -> bool:
        """Whether the coefficients must have a given sum."""
        return self.model.coef_sum is not None

    @property
    def is_conic(self) -> bool:
        """Whether, short of a ridge, some best model of each size has independent columns."""
        if self.constraints.rules is not None:
            return False
        limits = self.constraints.limits
        return limits is None or limits.is_cone

    def limited(self) -> "Problem":
        """The problem under its limits. They come last, as their scale depends on the response."""
        limits = self.constraints.limits
        if limits is None:
            return self
        own = limits._replace(low=limits.low[self.columns], high=limits.high[self.columns])
        data, lengths = impose(self.data, self.lengths, own)
        require_measurable("coef_sum times a column of X", lengths[-1:])
        return replace(self, data=data, lengths=lengths)

    def is_delicate(self) -> bool:
        """Whether dependent columns are hard to tell from those that nearly are."""
        p = len(self.columns)
        if p == 0:
            return False
        if self.noisy:
            return True
        factor = Dependence.of(self.data).factor
        # Each entry of the diagonal is the distance of a column from the span of those before it.
        nearest = np.abs(factor.qr.diagonal()[: factor.rank]).min(initial=1)
        has_dependent = factor.rank < p
        has_included = self.data.starts[0] > 0
        return bool(nearest < _NEARLY_DEPENDENT and (has_dependent or has_included))

    def compressed(self, clock: Clock) -> "Problem":
        """The same problem with few rows, if there is time to factor it."""
        if self.has_sum:
            return self  # the row of the sum stays apart, so that Mallows' Cp can leave it out
        columns, rows = self.data.A.shape
        if not clock.can_spare(factoring_flops(rows, columns)):
            return self
        data = compress(self.data)
        return self if data is self.data else replace(self, data=data)

    def retargeted(self, reduced: Reduced, row: int) -> "Problem":
        """The problem with the same columns, and a row of ``reduced`` as the response."""
        A = self.data.A.copy()
        noise = self.data.noise.copy()
        means = self.means.copy()
        lengths = self.lengths.copy()
        A[-1] = reduced.A[row]
        noise[-1] = reduced.noise[row]
        means[-1] = reduced.means[row]
        lengths[-1] = reduced.lengths[row]
        return replace(
            self,
            data=self.data._replace(A=A, noise=noise),
            means=means,
            lengths=lengths,
            total=float(lengths[-1] ** 2),
        )

    def family_fields(self) -> dict[str, Any]:
        """The fields that a result needs for its family. Least squares needs none."""
        return {}

    def support(self, groups: Sequence[int]) -> Ints:
        """The user's columns in a model with these groups of the search, and the included ones."""
        chosen = [self.groups.item(group) for group in groups]
        return self.constraints.columns(self.constraints.included + chosen)

    def supports(self, masks: np.ndarray) -> np.ndarray:
        """Turn masks of the search's groups into masks of the user's columns, as `support` does."""
        chosen = np.zeros((len(masks), self.constraints.count), bool)
        chosen[:, self.groups] = masks[:, : len(self.groups)]
        chosen[:, self.constraints.included] = True
        return chosen[:, self.constraints.group_of]

    def coefficients_of_each(self, masks: np.ndarray, scaled: Floats) -> Coefficients:
        """Do what `coefficients` does for many models of least squares, given by rows."""
        data = self.data
        used = np.flatnonzero(scaled.any(axis=0))
        scaled = scaled[:, used]
        residuals = data.A[-1] - scaled @ data.A[used]
        rss = np.einsum("ij,ij->i", residuals, residuals) * self.unit
        penalty = scaled**2 @ data.penalty[used] * self.unit

        unscaled = scaled * self.lengths[-1] / self.lengths[used]
        coef = np.zeros((len(scaled), self.schema.width))
        coef[:, self.columns[used]] = unscaled
        if self.constraints.limits is not None:
            coef = self.constraints.limits.snap(coef)
        return Coefficients(
            support=self.supports(masks),
            coef=coef,
            intercept=self.means[-1] - unscaled @ self.means[used],
            rss=rss,
            objective=rss + penalty,
        )

    def coefficients(
        self, groups: Sequence[int], used: Ints, scaled: Floats, relative_objective: float, /
    ) -> Coefficients:
        """Undo the scaling of a model of the search.

        The model has these ``groups``, and the coefficients ``scaled`` on the columns ``used``.
        Least squares has no need of ``relative_objective``: the residual gives it more exactly.
        """
        data = self.data
        unit = self.unit
        residual = data.A[-1] - scaled.dot(data.A.take(used, axis=0))
        rss = float(residual.dot(residual)) * unit
        penalty = 0.0
        if self.model.ridge:
            penalty = float(data.penalty[used] @ scaled**2) * unit

        unscaled = scaled * self.lengths[-1] / self.lengths[used]
        coef = np.zeros(self.schema.width)
        coef[self.columns[used]] = unscaled
        if self.constraints.limits is not None:
            coef = self.constraints.limits.snap(coef)
        return Coefficients(
            support=self.support(groups),
            coef=coef,
            intercept=float(self.means[-1] - self.means[used].dot(unscaled)),
            rss=rss,
            objective=rss + penalty,
        )

    def locate(self, start: Any) -> list[int]:
        """The groups of the search in a warm start, which is some columns or an earlier result."""
        finder = Finder(self.schema)
        constraints = self.constraints
        is_result = hasattr(start, "support")
        if not is_result:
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
