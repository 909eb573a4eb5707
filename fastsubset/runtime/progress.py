"""A progress bar for a search."""

from typing import Any

from ..compiler.cache import someone_is_watching

_DELAY = 2.0
_INTERVAL = 0.1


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

    def show(self, elapsed: float, share: float, objective: float, gap: float) -> None:
        figures = f"best {objective:.7g}, gap {gap:.2%}"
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
