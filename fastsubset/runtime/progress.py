"""Tell a person how a search is going: a progress bar, and a forecast in words."""

import math
from typing import Any

from ..compiler.cache import someone_is_watching

_DELAY = 2.0  # seconds before a bar appears unasked
_INTERVAL = 0.1  # seconds between two drawings of the bar
_LAYOUT = "{percentage:5.1f}% of the tree |{bar}| {elapsed}{postfix}"

_MINUTE = 60
_HOUR = 60 * _MINUTE
_DAY = 24 * _HOUR
_LONGER_UNITS = {"day": _DAY, "hour": _HOUR, "minute": _MINUTE}
_FEWEST_UNITS = 1.5  # a time that would round to one of a unit is told in the next smaller one

_OUT_OF_REACH = 100 * _DAY
_WORTH_WAITING = 12 * _HOUR  # for a longer proof, the advice is to settle for a gap
_SMALL_GAP = 0.1  # a wider one is mostly the bound's weakness, which a ridge cures
_WIDEST_GAP_TOL = 0.999  # a wider gap would round up to 1, which gap_tol may not be


def _unit_for(seconds: float) -> tuple[str, int]:
    """The name and the seconds of the longest unit that suits this time."""
    for name, length in _LONGER_UNITS.items():
        if seconds >= _FEWEST_UNITS * length:
            return name, length
    return "second", 1


def in_words(seconds: float) -> str:
    """Put a forecast in words, such as "about 3 hours more"."""
    if seconds > _OUT_OF_REACH:
        return "out of reach"
    unit, length = _unit_for(seconds)
    rounded = float(f"{seconds / length:.1g}")  # a forecast is not good to a second digit
    count = max(int(rounded), 1)
    plural = "s" if count > 1 else ""
    return f"about {count} {unit}{plural} more"


def advise(limit: str, seconds: float, gap: float, has_ridge: bool) -> str:
    """Say what to do about a search that ``limit`` has stopped, ``seconds`` short of its proof."""
    verb = "is" if seconds > _OUT_OF_REACH else "needs"
    forecast = f"The proof {verb} {in_words(seconds)}."
    if seconds <= _WORTH_WAITING:
        return f"{forecast} Raise {limit}, or set it to None."

    ways = [f"Raise {limit} only to narrow the gap"]
    if 0 < gap < _WIDEST_GAP_TOL:
        rounded_up = math.ceil(gap * 1000) / 1000
        ways.append(f"accept this one with gap_tol={rounded_up:g}")
    if gap > _SMALL_GAP:
        ridge = "more ridge" if has_ridge else "a ridge"
        ways.append(f"add {ridge}, which makes the bounds stronger")
    return f"{forecast} {', or '.join(ways)}."


class Progress:
    """A progress bar.

    It appears at once for `True`, and for ``"auto"`` after two seconds in a terminal or notebook.
    """

    def __init__(self, setting: bool | str) -> None:
        self._bar: Any = None
        self._auto = setting == "auto"
        if self._auto:
            self._next_drawing = _DELAY
        elif setting:
            self._next_drawing = 0.0
        else:
            self._next_drawing = math.inf

    def is_due(self, elapsed: float) -> bool:
        """Whether it is time to call `show`."""
        if elapsed < self._next_drawing:
            return False
        return someone_is_watching() if self._auto else True

    @property
    def is_shown(self) -> bool:
        return self._bar is not None

    def _open(self, elapsed: float, figures: str) -> None:
        from tqdm import tqdm  # here, since most calls show no bar

        self._bar = tqdm(total=1.0, bar_format=_LAYOUT, postfix=figures, leave=not self._auto)
        if not self._bar.disable:  # TQDM_DISABLE makes a bar that has no clock
            self._bar.start_t -= elapsed

    def show(self, elapsed: float, fraction_done: float, figures: str) -> None:
        """Draw the bar, with ``figures`` after it."""
        if self._bar is None:
            self._open(elapsed, figures)
        self._bar.n = fraction_done
        self._bar.set_postfix_str(figures)
        self._next_drawing = elapsed + _INTERVAL

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
