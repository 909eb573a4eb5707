"""Take from a Cox problem what its results need for their survival curves."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, cast

import numpy as np

from ..compiler.jit import Ints
from ..problem.problem import Problem
from ..results.baseline import EventTimes, RiskSets, ends_of_ties

if TYPE_CHECKING:  # so that least squares does not wait for the import
    from ..likelihood.problem import LikelihoodProblem


class RiskSetMaker:
    """Makes the `RiskSets` of a problem's models, which all share one `EventTimes`."""

    def __init__(self, problem: "LikelihoodProblem") -> None:
        survival = problem.survival
        assert survival is not None
        self._problem = problem
        self._survival = survival
        self._rows = slice(len(survival.times))  # the design has more, as padding
        self._is_event = problem.design.y[self._rows] > 0
        self._ends = ends_of_ties(survival.times, survival.strata, self._is_event)
        stratum_count = 1 if survival.labels is None else len(survival.labels)
        self._events = EventTimes(
            times=survival.times[self._ends],
            starts=survival.strata[self._ends].searchsorted(np.arange(stratum_count + 1)),
            labels=survival.labels,
            count=int(self._is_event.sum()),
        )

    @classmethod
    def of(cls, problem: Problem) -> "RiskSetMaker | None":
        """Return the maker for a problem, or `None` if its family has no baseline."""
        if not problem.model.distribution.has_baseline:
            return None
        return cls(cast("LikelihoodProblem", problem))

    def make(self, groups: Sequence[int]) -> RiskSets:
        """Make the risk sets for every model within these groups of the search."""
        problem = self._problem
        design = problem.design
        used: Ints = np.flatnonzero(np.isin(problem.columns, problem.support(groups)))
        columns = problem.columns[used]
        scales = problem.lengths[used] / np.sqrt(problem.mean_weight)
        origins = np.tile(problem.means[used], (len(self._events.starts) - 1, 1))
        shifts = self._survival.shifts
        if shifts is not None:
            origins[: len(shifts)] += shifts[:, columns]  # any later stratum has no event
        return RiskSets(
            events=self._events,
            ends=self._ends,
            is_event=self._is_event,
            weights=design.weight[self._rows].copy(),
            offset=design.offset[self._rows].copy(),
            ties=self._survival.ties,
            columns=columns,
            X=design.X[used, self._rows] * scales[:, None],
            origins=origins,
        )
