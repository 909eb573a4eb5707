"""Cox's proportional hazards: times to an event, some of them censored.

The family's ``y`` is 1 for an event and 0 for a censored row. The times only order the rows, which
`inputs.survival` has done. The deviance is minus twice the log partial likelihood, less the least
that any predictors could make that. `splits` has the mathematics and the kernels.
"""

from collections.abc import Callable
from typing import Any, ClassVar, Self

import numpy as np

from ...compiler.jit import Floats, kernel
from ...compiler.lanes import aligned, padded_copy
from ...compiler.reference import refer
from ...containers.responses import Classes, Response
from ...containers.survival import Survival, read_survival, require_an_event
from ..base import Likelihood
from ..coding import FARTHEST, Coding, Derivatives, Separable
from ..rows import Rows
from . import splits
from .splits import Blocks, Splits


@kernel
def _expand(plain_rows: Rows, plain_splits: Splits, X: Floats) -> None:
    """Evaluate the rows, and centre these columns in place."""
    own = refer(plain_splits)
    splits.evaluate_at(refer(plain_rows), own)
    for j in range(len(X)):
        splits.centre_column(own, X[j])


def find_blocks(y: Floats, weights: Floats, survival: Survival) -> Blocks:
    """Divide rows that are in the order of `splits` into their blocks."""
    is_new_stratum = np.append(True, np.diff(survival.strata) != 0)
    is_tied = np.append(False, (np.diff(survival.times) == 0) & (y[1:] > 0) & (y[:-1] > 0))
    begins = is_new_stratum | ~is_tied
    starts = np.append(np.flatnonzero(begins), len(y))
    block_of = begins.cumsum() - 1
    first = starts[block_of]
    tied = np.diff(starts)[block_of]
    events = np.bincount(block_of, weights * y)[block_of]

    part = np.ones(len(y))
    if survival.ties == "efron":
        part -= (np.arange(len(y)) - first) / tied
    return Blocks(
        starts=starts,
        first=first,
        continues=padded_copy(1.0 - is_new_stratum[first]),
        events=events,
        load=padded_copy(events / tied),
        part=part,
    )


class Cox(Likelihood):
    """Proportional hazards. The fits use the copy that `on_rows` makes, which knows the rows."""

    name = "cox"
    loss_name = "-2 log L"
    has_baseline = True
    evaluate = splits.evaluate
    measure = splits.measure
    coupling: ClassVar[tuple[Callable[..., int], ...]] = splits.ignore, splits.centre
    memory = splits.MEMORY

    _blocks: Blocks
    _y: Floats
    _weights: Floats

    def read_response(self, y: Any, shape: tuple[int, int]) -> Response:
        return read_survival(y, shape)

    def require_variety(self, y: Floats, classes: Classes | None) -> None:
        require_an_event(y)

    def on_rows(self, y: Floats, weights: Floats, survival: Survival | None) -> Self:
        assert survival is not None
        family = type(self)()
        family._blocks = find_blocks(y, weights, survival)
        family._y = padded_copy(y)
        family._weights = padded_copy(weights)
        return family

    def own_record(self, rows: Rows) -> Splits:
        return Splits.allocate(self._blocks, len(rows.y))

    def compile(self) -> None:
        ones = np.ones(2)
        survival = Survival(times=ones, strata=np.zeros(2, np.int64))
        family = self.on_rows(ones, ones, survival)
        rows, _ = family._evaluate(np.zeros(2), aligned(0, 2))
        family.bind(rows)

    def mean(self, linear: Floats) -> Floats:
        """Return the hazard, relative to that of a row of zeros."""
        return np.exp(linear)

    def deviances(self, y: Floats, linear: Floats) -> Floats:
        raise TypeError("A partial likelihood has no deviance for each row")

    def saturated(self, y: Floats, weights: Floats, trials: Floats | None) -> float:
        """In the limit each block's hazards are equal, and dwarf those of the rows before it."""
        blocks = self._blocks
        scale = float(weights.sum() / self._weights.sum())  # its own weights have a mean of 1
        is_event = y > 0
        seen = (scale * blocks.part * blocks.events)[is_event]
        return 2 * scale * float(blocks.load[: len(y)][is_event] @ np.log(seen))

    def starting_intercept(self, y: Floats, weights: Floats, offset: Floats) -> float:
        return 0.0

    def recode(self, y: Floats, offset: Floats) -> Coding:
        """The rows stay as they are, and share the deviance in proportion to their weights."""
        rows, _ = self._evaluate(offset, aligned(0, len(y)))
        each = rows.totals[0]["deviance"] / self._weights.sum()
        return Coding(
            y=y, signs=None, offset=offset, exact=np.zeros(len(y)), deviances=np.full(len(y), each)
        )

    def _evaluate(self, predictor: Floats, X: Floats) -> tuple[Rows, Splits]:
        """Evaluate some predictors, and centre the padded columns ``X`` in place."""
        inverse = np.divide(1, self._weights, np.zeros_like(self._weights), where=self._weights > 0)
        rows = Rows.allocate(self._y, self._weights, inverse, padded_copy(predictor))
        own = self.own_record(rows)
        _expand(rows, own, X)
        return rows, own

    def centred(self, X: Floats, predictor: Floats) -> Floats:
        centred = np.array(X, order="C")
        self._evaluate(predictor, centred)
        return centred

    def derivatives(self, y: Floats, predictor: Floats) -> Derivatives:
        """Differentiate by the centred predictors, as if each split were a binomial row.

        A split's residual is the weight of its block's events on its own side, less their flow.
        """
        rows, own = self._evaluate(predictor, aligned(0, len(y)))
        blocks = self._blocks
        count = len(blocks.first)
        firsts = blocks.starts[:-1]
        lasts = blocks.starts[1:] - 1
        weights = self._weights[:count]

        through = weights.cumsum()
        so_far = through - (through - weights)[blocks.first]  # of the weights in each row's block
        residual = np.zeros(len(y))
        residual[:count] = weights - so_far * own.inner[:count]
        odds = own.odds[:count]
        residual[firsts] = np.add.reduceat(blocks.load[:count] * odds / (1 + odds), firsts)

        proportion = own.inner.copy()
        proportion[firsts] = own.outer[lasts]
        return Derivatives(
            residual=residual * rows.inverse_weight,
            variance=rows.variance * rows.inverse_weight,
            proportion=proportion,
        )

    def separable(self, X: Floats, y: Floats, predictor: Floats) -> Separable:
        """Take from each row the next event, which must not fall below it, nor rise if it is tied.

        Then no event falls below any row of its risk set. A stratum's last event is left as zeros.
        """
        blocks = self._blocks
        count = len(blocks.first)
        events = np.flatnonzero(y)
        rows = np.arange(count)
        following = events[np.minimum(events.searchsorted(rows, "right"), len(events) - 1)]
        stratum = ((blocks.first == rows) & (blocks.continues[:count] == 0)).cumsum()
        following = np.where(stratum[following] == stratum, following, rows)

        differences = np.zeros(X.shape)
        differences[:, :count] = X[:, :count] - X[:, following]
        may_vanish = blocks.first[following] != blocks.first
        means = np.full(len(y), np.inf)
        log_ratios = np.minimum(predictor[:count] - predictor[following], FARTHEST)
        means[:count] = np.where(may_vanish, np.exp(log_ratios), np.inf)
        return Separable(X=differences, means=means)
