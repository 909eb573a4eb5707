"""Show a list of names or labels in an error message."""

from collections.abc import Sequence


def first_few(values: Sequence[object], most: int) -> str:
    """The first ``most`` values with commas between them, and an ellipsis if there are more."""
    shown = ", ".join(map(repr, values[:most]))
    if len(values) > most:
        shown += ", ..."
    return shown
