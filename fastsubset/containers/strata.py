"""Read the label of each row's stratum. With several columns, a label is a tuple."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from ..compiler.jit import Ints
from .arrays import DROP_ADVICE
from .columns import split_columns
from .gaps import GAP
from .responses import is_gap


class Strata(NamedTuple):
    """The strata of some rows, numbered in the order in which they first occur."""

    codes: Ints  # `GAP` for a row that lacks its label
    labels: tuple[Hashable, ...] | None  # `None` if no strata were given, so that there is one

    def require_complete(self, advice: str = DROP_ADVICE) -> None:
        """Refuse a row that lacks its label."""
        gaps = np.flatnonzero(self.codes == GAP)
        if len(gaps):
            raise ValueError(f"strata has a missing value at row {gaps[0]}{advice}")


def _as_objects(values: np.ndarray) -> list[Any]:
    """Turn an array into Python's own objects, which are equal whatever array held them."""
    if values.dtype.kind in "mM":
        values = values.astype(f"{values.dtype.kind}8[us]")  # a finer unit would give integers
    return values.tolist()


def _is_incomplete(label: Hashable) -> bool:
    parts = label if isinstance(label, tuple) else (label,)
    return any(map(is_gap, parts))


def read_strata(strata: Any, n_rows: int) -> Strata:
    """Read the user's ``strata``, which may be `None`."""
    if strata is None:
        return Strata(codes=np.zeros(n_rows, np.int64), labels=None)
    names = strata if isinstance(strata, list) and len(strata) != n_rows else [strata]
    if len(names) == 1 and isinstance(names[0], str):
        raise ValueError(
            f"strata must have a label for each row, and not the name of a column. Pass "
            f"strata=X[{names[0]!r}]."
        )
    columns = [_as_objects(column.values) for column in split_columns("strata", strata, n_rows)]
    if not columns:
        raise ValueError("strata has no columns. For one baseline, pass strata=None.")
    of_rows = columns[0] if len(columns) == 1 else list(zip(*columns, strict=True))

    try:
        distinct = dict.fromkeys(of_rows)
    except TypeError as error:
        raise TypeError(f"strata must hold labels such as text or numbers ({error})") from None
    labels = tuple(label for label in distinct if not _is_incomplete(label))
    code_of = {label: code for code, label in enumerate(labels)}
    codes = np.array([code_of.get(label, GAP) for label in of_rows], np.int64)
    return Strata(codes=codes, labels=labels)
