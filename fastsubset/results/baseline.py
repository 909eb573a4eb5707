"""The baseline hazard of a Cox model, and the survival curves that follow from it.

At a time with ``d`` tied events of total weight ``w``, the cumulative hazard rises by

    (w / d) * sum(1 / (R - f * E) for f in fractions).

``R`` sums the weighted hazards of the rows at risk, and ``E`` those of the events. The fractions
are ``0, 1/d, ..., (d-1)/d`` under Efron's rule, and all 0 under Breslow's. A row's chance to last
is ``exp(-cumulative hazard * exp(linear predictor))``. Hazards are held as their logarithms,
since a linear predictor may be in the thousands.
"""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..compiler.jit import Floats, Ints
from ..containers.arrays import as_real, dense
from ..containers.gaps import GAP
from ..containers.listing import first_few
from ..containers.strata import read_strata
from .read_only import ReadOnly

_SHOWN = 6  # how many strata an error lists


@dataclass(frozen=True, eq=False, kw_only=True)
class EventTimes(ReadOnly):
    """The times at which the curves step down. All models of one call share them."""

    times: Floats  # by stratum, and then latest first
    starts: Ints  # where each stratum's times begin, and where the last end
    labels: tuple[Hashable, ...] | None  # of the strata; `None` for a fit without any
    count: int  # of the rows that have an event

    def strata_of(self, strata: Any, n_rows: int, allows_gaps: bool) -> Ints:
        """Number the strata of new rows as in fitting. A row that lacks its label gets `GAP`."""
        if self.labels is None:
            if strata is not None:
                raise ValueError("The model was fitted without strata, so it takes none")
            return np.zeros(n_rows, np.int64)
        known = first_few(self.labels, _SHOWN)
        if strata is None:
            raise ValueError(
                f"The model has a baseline for each stratum ({known}). Pass strata, with a label "
                "for each row or one for all."
            )
        code_of = {label: code for code, label in enumerate(self.labels)}
        if isinstance(strata, np.ndarray) and strata.ndim == 0:
            strata = strata.item()
        if _is_one_label(strata, code_of):
            strata = np.fromiter([strata] * n_rows, object, n_rows)

        given = read_strata(strata, n_rows)
        if not allows_gaps:
            given.require_complete(advice="")
        codes = []
        for label in given.labels or ():
            if label not in code_of:
                raise ValueError(
                    f"strata has the label {label!r}, which was not seen in fitting, so it has no "
                    f"baseline. The strata are {known}."
                )
            codes.append(code_of[label])
        return np.array([*codes, GAP])[given.codes]

    def last_steps(self, strata: Ints, times: Floats) -> Ints:
        """Find each row's last step up to each time, as rows by times. It is `GAP` if none is."""
        present, places = np.unique(strata, return_inverse=True)
        steps = np.full((len(present), len(times)), GAP)
        for place, stratum in enumerate(present.tolist()):
            if stratum != GAP:
                start, stop = self.starts[stratum : stratum + 2]
                passed = self.times[start:stop][::-1].searchsorted(times, "right")
                steps[place] = np.where(passed > 0, stop - passed, GAP)
        return steps[places]


def _is_one_label(strata: Any, code_of: dict[Hashable, int]) -> bool:
    """Whether ``strata`` is one label for all rows. A tuple may also list those of the rows."""
    if isinstance(strata, tuple):
        return all(isinstance(part, Hashable) for part in strata) and strata in code_of
    return isinstance(strata, str | bytes) or not hasattr(strata, "__len__")


def read_times(times: Any) -> Floats:
    """Read the times at which curves are wanted: one, or a list in any order."""
    values = np.atleast_1d(dense(as_real("times", times))).astype(np.float64)
    if values.ndim != 1:
        raise ValueError(f"times must be a number or a list of them, but has shape {values.shape}")
    if np.isnan(values).any():
        raise ValueError(f"times has a missing value (NaN) at place {np.isnan(values).argmax()}")
    return values


@dataclass(frozen=True, eq=False, kw_only=True)
class Baseline(ReadOnly):
    """The cumulative hazard of a row whose linear predictor is 0, under one model."""

    events: EventTimes
    log_hazard: Floats  # at each of those times

    def baseline(self, coef: Floats) -> "Baseline":
        """Return itself, so that a result may hold either this or its `RiskSets`."""
        return self

    def curves(self, linear: Floats, steps: Ints) -> Floats:
        """Return the chances to last, given what `EventTimes.last_steps` has found."""
        log_hazard = np.append(self.log_hazard, -np.inf)[steps]  # `GAP` takes the last entry
        with np.errstate(over="ignore"):  # an infinite hazard leaves no chance
            return np.exp(-np.exp(log_hazard + linear[:, None]))


class _Ties(NamedTuple):
    """How the rows fall into groups, each of which ends with the events of one time."""

    starts: Ints  # the first row of each group
    events: Ints  # the rows that have an event
    group: Ints  # of each of those
    firsts: Ints  # the place in `events` of each group's first
    fractions: Floats  # for each event, its ``f``
    log_weight: Floats  # for each group, the logarithm of ``w / d``


def _accumulate(logarithms: Floats, starts: Ints) -> Floats:
    """Make running sums of numbers that are held as logarithms, beginning anew at each start."""
    sums = np.empty(len(logarithms))
    lengths = np.diff(starts)
    for length in np.unique(lengths):  # there may be very many strata, but few lengths
        places = starts[:-1][lengths == length, None] + np.arange(length)
        sums[places] = np.logaddexp.accumulate(logarithms[places], axis=1)
    return sums


def ends_of_ties(times: Floats, strata: Ints, is_event: np.ndarray) -> Ints:
    """List the last event of each time in each stratum, for rows in the order of `RiskSets`."""
    is_last = np.append((np.diff(times) != 0) | (np.diff(strata) != 0), True)
    return np.flatnonzero(is_last & is_event)


@dataclass(frozen=True, eq=False, kw_only=True)
class RiskSets(ReadOnly):
    """What it takes to make the baseline of any model on some columns.

    The models of a long list share this, in place of a baseline each. Its rows go by stratum, then
    latest first, with the censored rows of a time before its events. Each is in some risk set.
    """

    events: EventTimes
    ends: Ints  # for each of those times, the last row that has an event then
    is_event: np.ndarray
    weights: Floats
    offset: Floats
    ties: str
    columns: Ints
    X: Floats  # each of those columns as a row, less its origin
    origins: Floats  # for each stratum, what has been taken from those columns

    @cached_property
    def _ties(self) -> _Ties:
        events = np.flatnonzero(self.is_event)
        group = self.ends.searchsorted(events)
        counts = np.bincount(group)
        firsts = counts.cumsum() - counts
        fractions = np.zeros(len(events))
        if self.ties == "efron":
            fractions = (np.arange(len(events)) - firsts[group]) / counts[group]
        return _Ties(
            starts=np.append(0, self.ends[:-1] + 1),
            events=events,
            group=group,
            firsts=firsts,
            fractions=fractions,
            log_weight=np.log(np.bincount(group, self.weights[events]) / counts),
        )

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_ties"}

    def baseline(self, coef: Floats) -> Baseline:
        """Make the baseline of the model with these coefficients, one for each of all columns."""
        ties = self._ties
        starts = self.events.starts
        coef = coef[self.columns]
        log_hazards = coef @ self.X + self.offset + np.log(self.weights)
        log_at_risk = _accumulate(np.logaddexp.reduceat(log_hazards, ties.starts), starts)
        log_of_events = np.logaddexp.reduceat(log_hazards[ties.events], ties.firsts)

        proportions = np.exp(log_of_events - log_at_risk)[ties.group]  # each is E / R
        corrections = np.bincount(ties.group, 1 / (1 - ties.fractions * proportions))
        log_rises = ties.log_weight + np.log(corrections) - log_at_risk
        log_rises -= (self.origins @ coef).repeat(np.diff(starts))
        # The sums run forward in time, which is backward in the arrays.
        log_hazard = _accumulate(log_rises[::-1], starts[-1] - starts[::-1])[::-1]
        return Baseline(events=self.events, log_hazard=log_hazard.copy())
