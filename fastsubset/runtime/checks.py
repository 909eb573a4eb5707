"""Checks on scalar arguments, which return them in their plain types; and on optional packages.

A value of the wrong kind is a `TypeError`, and one that is out of range a `ValueError`. `True` and
`False` are not taken for numbers.
"""

import math
import numbers
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

_PACKAGE_OF_EXTRA = {"sklearn": "scikit-learn", "plot": "matplotlib", "dask": "dask[distributed]"}
_SEED_LIMIT = 2**31 - 1  # `RandomState` can draw below this on every platform


def _is_real(value: object) -> bool:
    # `float` comes first since the test against an abstract class is slow.
    return isinstance(value, float | numbers.Real) and not isinstance(value, bool)


def integer(name: str, value: Any, least: int = 0) -> int:
    """Require an integer of at least ``least``."""
    is_integer = isinstance(value, int | np.integer) and not isinstance(value, bool)
    if is_integer and value >= least:
        return int(value)
    error = ValueError if is_integer else TypeError
    raise error(f"{name} must be an integer of at least {least}, not {value!r}")


def number(name: str, value: Any, below: float | None = math.inf) -> float:
    """Require a number from 0 up to, but not including, ``below``. `None` lets infinity through."""
    is_real = _is_real(value)
    if is_real and value >= 0 and (below is None or value < below):
        return float(value)
    limit = "" if below in (None, math.inf) else f" and less than {below:g}"
    error = ValueError if is_real else TypeError
    raise error(f"{name} must be a finite number of at least 0{limit}, not {value!r}")


def real(name: str, value: Any) -> float:
    """Require a finite number of either sign."""
    is_real = _is_real(value)
    if is_real and math.isfinite(value):
        return float(value)
    error = ValueError if is_real else TypeError
    raise error(f"{name} must be a finite number, not {value!r}")


def flag(name: str, value: object) -> bool:
    """Require `True` or `False`."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def choice(name: str, value: object, choices: Collection[str]) -> str:
    """Require one of these strings."""
    if not isinstance(value, str) or value not in choices:
        listed = ", ".join(map(repr, choices))
        raise ValueError(f"{name} must be one of {listed}, not {value!r}")
    return value


def seed(value: object) -> "int | np.random.Generator":
    """Require a seed or a generator. `None` draws from NumPy's global state, as in scikit-learn."""
    if isinstance(value, int | np.integer):  # first, since numpy.random is slow to import
        return integer("seed", value)
    if value is None:
        return int(np.random.randint(_SEED_LIMIT))  # noqa: NPY002
    if isinstance(value, np.random.RandomState):
        return int(value.randint(_SEED_LIMIT))
    if isinstance(value, np.random.Generator):
        return value
    raise TypeError(
        f"seed must be an integer, None, or a NumPy Generator or RandomState, not {value!r}"
    )


@contextmanager
def needs_extra(extra: str) -> Iterator[None]:
    """A context for the imports of an extra, which says what to install if they fail."""
    try:
        yield
    except ImportError as error:
        raise ImportError(
            f"This needs the extra fastsubset[{extra}]. "
            f'Install it with: pip install "{_PACKAGE_OF_EXTRA[extra]}"'
        ) from error
