"""Checks on scalar arguments, which return them in their plain types; and on extras."""

import math
import numbers
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

_PACKAGES = {"sklearn": "scikit-learn", "plot": "matplotlib", "dask": "dask[distributed]"}


def integer(name: str, value: Any, least: int = 0) -> int:
    whole = isinstance(value, int | np.integer) and not isinstance(value, bool)
    if whole and value >= least:
        return int(value)
    error = ValueError if whole else TypeError
    raise error(f"{name} must be an integer of at least {least}, not {value!r}")


def number(name: str, value: Any, below: float | None = math.inf) -> float:
    """A number from 0 up to, but not including, ``below``. `None` lets infinity through."""
    real = isinstance(value, float | numbers.Real) and not isinstance(value, bool)
    if real and value >= 0 and (below is None or value < below):
        return float(value)
    limit = "" if below in (None, math.inf) else f" and less than {below:g}"
    error = ValueError if real else TypeError
    raise error(f"{name} must be a finite number of at least 0{limit}, not {value!r}")


def real(name: str, value: Any) -> float:
    is_real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if is_real and math.isfinite(value):
        return float(value)
    raise (ValueError if is_real else TypeError)(f"{name} must be a finite number, not {value!r}")


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def choice(name: str, value: object, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")
    return value


def seed(value: object) -> "int | np.random.Generator":
    """`None` draws from NumPy's global state, as in scikit-learn."""
    if isinstance(value, int | np.integer):  # first, since numpy.random is slow to import
        return integer("seed", value)
    if value is None or isinstance(value, np.random.RandomState):
        return int((value or np.random).randint(2**31 - 1))
    if not isinstance(value, np.random.Generator):
        raise TypeError(
            f"seed must be an integer, None, or a NumPy Generator or RandomState, not {value!r}"
        )
    return value


@contextmanager
def needs_extra(extra: str) -> Iterator[None]:
    try:
        yield
    except ImportError as error:
        raise ImportError(
            f"This needs the extra fastsubset[{extra}]. "
            f'Install it with: pip install "{_PACKAGES[extra]}"'
        ) from error
