"""Run a heuristic by its name."""

from . import greedy, refitting
from .brief import Brief


def run_heuristic(method: str, brief: Brief) -> None:
    groups = len(brief.data.starts) - 1
    if method in ("forward", "swap", "backward"):
        getattr(greedy if brief.plain else refitting, method)(brief)
    elif brief.plain:
        from . import rounding

        getattr(rounding, method)(brief)
    else:
        option = "nonnegative" if brief.data.nonnegative else "groups (or categorical columns)"
        raise ValueError(
            f"method={method!r} cannot honour {option}; "
            "use 'exact', 'forward', 'backward' or 'swap'"
        )
    if brief.k == groups:
        brief.prove(groups, brief.offer(range(groups)))
