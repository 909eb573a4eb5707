"""Tell a person how a search is going: a progress bar, and a forecast in words."""

import math
from typing import Any

from ..compiler.cache import someone_is_watching

_DELAY = 2.0
_INTERVAL = 0.1
_UNITS = ("day", 86400), ("hour", 3600), ("minute", 60), ("second", 1)
_OUT_OF_REACH = 100 * 86400
_WORTH_WAITING = 12 * 3600
_SMALL_GAP = 0.1  # a wider one is mostly the bound's weakness, which a ridge cures


def in_words(seconds: float) -> str:
    if seconds > _OUT_OF_REACH:
        return "out of reach"
    unit, length = next((pair for pair in _UNITS if seconds >= 1.5 * pair[1]), _UNITS[-1])
    count = max(int(float(f"{seconds / length:.1g}")), 1)  # it is not good to a second digit
    return f"about {count} {unit}{'s' * (count > 1)} more"


def advise(limit: str, seconds: float, gap: float, has_ridge: bool) -> str:
    """What to do about a search that ``limit`` has stopped."""
    forecast = f"The proof {'is' if seconds > _OUT_OF_REACH else 'needs'} {in_words(seconds)}."
    if seconds <= _WORTH_WAITING:
        return f"{forecast} Raise {limit}, or set it to None."
    ways = [f"accept this one with gap_tol={math.ceil(gap * 1000) / 1000:g}"] * (0 < gap < 0.999)
    if gap > _SMALL_GAP:
        ways.append(f"add {'more' if has_ridge else 'a'} ridge, which makes the bounds stronger")
    return f"{forecast} {', or '.join([f'Raise {limit} only to narrow the gap', *ways])}."


class Progress:
    """Appears at once for `True`; for ``"auto"``, after two seconds in a terminal or notebook."""

    def __init__(self, setting: bool | str) -> None:
        self._bar: Any = None
        self._auto = setting == "auto"
        self._next = _DELAY if self._auto else 0.0 if setting else float("inf")

    def is_due(self, elapsed: float) -> bool:
        return elapsed >= self._next and (not self._auto or someone_is_watching())

    @property
    def is_shown(self) -> bool:
        return self._bar is not None

    def show(self, elapsed: float, share: float, figures: str) -> None:
        if self._bar is None:
            from tqdm import tqdm

            layout = "{percentage:5.1f}% of the tree |{bar}| {elapsed}{postfix}"
            self._bar = tqdm(total=1.0, bar_format=layout, postfix=figures, leave=not self._auto)
            if not self._bar.disable:  # as TQDM_DISABLE makes it
                self._bar.start_t -= elapsed
        self._bar.n = share
        self._bar.set_postfix_str(figures)
        self._next = elapsed + _INTERVAL

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
