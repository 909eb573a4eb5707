"""Checks on scalar arguments. Each returns the value in its plain Python type."""

import math
import numbers
from collections.abc import Collection

import numpy as np


def integer(name: str, value: object, least: int = 0) -> int:
    wanted = f"{name} must be an integer of at least {least}, not {value!r}"
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(wanted)
    if int(value) < least:
        raise ValueError(wanted)
    return int(value)


def number(name: str, value: object, below: float | None = math.inf) -> float:
    """A number from 0 up to, but not including, ``below``. `None` lets infinity through."""
    limit = "" if below in (None, math.inf) else f" and less than {below:g}"
    wanted = f"{name} must be a finite number of at least 0{limit}, not {value!r}"
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(wanted)
    if not float(value) >= 0 or (below is not None and float(value) >= below):
        raise ValueError(wanted)
    return float(value)


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def choice(name: str, value: object, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")
    return value


def seed(value: object) -> "int | np.random.Generator":
    if isinstance(value, int) or not isinstance(value, np.random.Generator):
        return integer("seed", value)
    return value
