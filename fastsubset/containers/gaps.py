"""Recognise a missing value, or *gap*, among Python objects, whatever library wrote it."""

from typing import Any

GAP = -1  # the code of a missing value, in an array of the codes of levels


def is_missing(value: Any) -> bool:
    """Whether a value is `None`, pandas' ``NA``, or unequal to itself as NaN and ``NaT`` are."""
    # NA comes before the comparison, because a comparison with NA has no truth value.
    return value is None or type(value).__name__ == "NAType" or value != value


def is_blank(value: Any) -> bool:
    """Whether a value is text that holds nothing but spaces."""
    return isinstance(value, str) and not value.strip()
