"""Read times to an event, and say exactly what is wrong with bad ones.

``y`` has two columns, in either order. The event is the one that holds booleans, or else the one
that holds only 0 and 1 or only 1 and 2. Where the values leave a doubt, the names may settle it.
"""

import re
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from ..compiler.jit import Floats, Ints
from ..runtime.status import warn
from .arrays import as_real, require_finite
from .columns import Column, split_columns
from .listing import first_few
from .responses import Classes, Response

TIME = "The time in y"  # what errors call the two columns
EVENT = "The event in y"

_R_CODING = 1, 2  # censored, and an event
_SAME_TIME = 1e-11  # times that differ by less than this fraction differ only by rounding
_SHOWN = 5  # how many codes an error lists
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])")
_TIME_WORD = re.compile(r"\w*times?|durations?|t|tenure|(hour|day|week|month|year)s?")
_EVENT_WORD = re.compile(r"events?|status|fustat|e|delta|observed|death|dead|died|failed")
_FORMS = "family='cox' needs two columns: the time, and whether the event happened then."


class Survival(NamedTuple):
    """What a hazard needs to know of each row, besides whether its event happened."""

    times: Floats
    strata: Ints  # the number of its stratum
    ties: str = "efron"
    labels: tuple[Hashable, ...] | None = None  # of each stratum, if the user gave strata
    shifts: Floats | None = None  # for each stratum, what has been taken from its rows of ``X``

    def take(self, rows: Any) -> "Survival":
        """The same for some of the rows."""
        return self._replace(times=self.times[rows], strata=self.strata[rows])


class _Candidate(NamedTuple):
    """A column of ``y``, before it is known to be the time or the event."""

    name: Hashable
    values: Floats
    distinct: list[float]  # its finite values, ascending
    is_boolean: bool

    @property
    def holds_codes(self) -> bool:
        """Whether its values could say that an event happened or did not."""
        if len(self.distinct) > 2:
            return False
        return set(self.distinct) <= {0, 1} or set(self.distinct) <= set(_R_CODING)

    @property
    def words(self) -> list[str]:
        return [word.lower() for word in _WORD.findall(str(self.name))]

    @property
    def is_named_time(self) -> bool:
        return any(_TIME_WORD.fullmatch(word) for word in self.words)

    @property
    def is_named_event(self) -> bool:
        """Whether its name is that of an event. "days_to_death" is that of a time."""
        return not self.is_named_time and any(_EVENT_WORD.fullmatch(word) for word in self.words)


def _read_column(column: Column) -> _Candidate:
    """Read a column of ``y`` as numbers, with NaN for each gap."""
    given = column.values
    try:
        values = as_real(f"Column {column.name!r} of y", given).astype(np.float64)
    except TypeError as error:
        raise TypeError(
            f"{error}. Give the time as a number, such as of days, and the event as True or False."
        ) from None
    is_finite = np.isfinite(values)
    is_boolean = given.dtype == bool
    if given.dtype == object and is_finite.any():
        is_boolean = all(isinstance(value, bool | np.bool_) for value in given[is_finite])
    return _Candidate(column.name, values, np.unique(values[is_finite]).tolist(), is_boolean)


def _without_false_dummy(columns: list[Column]) -> list[Column]:
    """Of the ``event[False]`` and ``event[True]`` that patsy makes of booleans, keep the second."""
    names = {str(column.name) for column in columns}
    spare = {name.replace("[True]", "[False]") for name in names if name.endswith("[True]")}
    return [column for column in columns if str(column.name) not in spare]


def _require_two_columns(count: int) -> None:
    if count == 1:
        raise ValueError(
            f"y has one column, but {_FORMS} Pass numpy.column_stack([time, event]). If no row is "
            "censored, the events are all 1."
        )
    if count == 3:
        raise ValueError(
            "y has three columns, but start-stop intervals (delayed entry, or columns that change "
            f"with time) are not offered. {_FORMS}"
        )
    if count != 2:
        raise ValueError(f"y has {count} columns, but {_FORMS}")


def _evidence(event: _Candidate, time: _Candidate) -> tuple[bool, ...]:
    """List what speaks for this reading of the two columns, the weightiest first."""
    return (
        event.is_boolean,
        event.is_named_event and time.is_named_time,
        event.holds_codes,
        event.is_named_event,
        time.is_named_time,
    )


def _tell_apart(first: _Candidate, second: _Candidate) -> tuple[_Candidate, _Candidate]:
    """Return the time, and then the event."""
    for_first = _evidence(event=first, time=second)
    for_second = _evidence(event=second, time=first)
    if for_first > for_second:
        return second, first
    if for_second > for_first:
        return first, second
    if not first.distinct:  # a column with no value at all will be reported as a missing time
        return first, second
    if not second.distinct:
        return second, first
    if first.holds_codes:
        raise ValueError(
            "It is unclear which column of y is the time and which is the event, since both hold "
            "only 0 and 1, or 1 and 2. Pass a data frame with the columns 'time' and 'event'."
        )
    # Neither can be the event. The error is to speak of the one that comes nearer.
    if len(first.distinct) < len(second.distinct):
        return second, first
    return first, second


def _require_codes(event: _Candidate) -> None:
    """Refuse an event that is coded in none of the known ways."""
    if event.holds_codes:
        return
    codes = [int(code) if code.is_integer() else code for code in event.distinct[: _SHOWN + 1]]
    fault = "more than two values" if len(codes) > 2 else "an unknown coding"
    raise ValueError(
        f"{EVENT}, taken to be column {event.name!r}, has {fault} ({first_few(codes, _SHOWN)}). "
        "It must be False and True, 0 and 1, or 1 and 2, of which the second is an event. For one "
        "of several causes, pass event == cause, which censors the others."
    )


def _require_times(time: _Candidate) -> None:
    """Refuse an infinite or a negative time."""
    require_finite(TIME, time.values, missing="drop")  # what becomes of a gap is up to the caller
    negative = np.flatnonzero(time.values < 0)
    if len(negative):
        row = negative[0]
        raise ValueError(f"y has the negative time {time.values[row]:g} at row {row}")


def _tie_rounded(times: Floats) -> Floats:
    """Give the times that differ only by rounding, as 0.3 and 0.1 + 0.2 do, the least of them."""
    distinct, places = np.unique(times, return_inverse=True)
    is_repeat = np.append(False, np.diff(distinct) <= _SAME_TIME * distinct[1:])
    return distinct[~is_repeat][(~is_repeat).cumsum() - 1][places]


def require_an_event(events: Floats) -> None:
    """Refuse the rows that are used if none of them has an event."""
    if not events.any():
        raise ValueError(
            "y has no events: every row that is used is censored, so no hazard can be fitted"
        )


def read_survival(y: Any, shape: tuple[int, int], classes: Classes | None = None) -> Response:
    """Read a time and an event for each row. The response's values are the events.

    As in R, an event column that has a 2 is coded 1 and 2, and one of only ones has only events.
    ``classes`` are those of an earlier fit, which tell what a column of only ones means.
    """
    if y is None:
        raise TypeError(f"y is None, but {_FORMS}")
    columns = _without_false_dummy(split_columns("y", y, shape[0]))
    _require_two_columns(len(columns))
    time, event = _tell_apart(*map(_read_column, columns))
    _require_codes(event)
    require_finite(EVENT, event.values, missing="drop")
    _require_times(time)
    if "censored" in event.words and "not" not in event.words:
        warn(
            f"Column {event.name!r} of y is read as whether the event happened. If it says whether "
            "the row is censored, pass its opposite. To end this warning, name it 'event'.",
            UserWarning,
        )

    times = _tie_rounded(time.values)
    ones_are_censored = classes == _R_CODING and event.distinct == [1] and not event.is_boolean
    if 2 in event.distinct or ones_are_censored:
        return Response(values=event.values - 1, classes=_R_CODING, times=times)
    return Response(values=event.values, times=times)
