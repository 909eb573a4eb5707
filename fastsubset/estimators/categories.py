"""Clear errors where scikit-learn's tools meet a category that they cannot carry."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..containers.arrays import is_sparse, position
from ..containers.schema import Schema


def _is_word(value: Any) -> bool:
    """Tell whether a value is text that does not spell a number."""
    if not isinstance(value, str | bytes):
        return False
    try:
        float(value)
    except ValueError:
        return True
    return False


@contextmanager
def explaining_text(X: Any) -> Iterator[None]:
    """Turn a failure to make numbers of an array with text into an error that gives advice."""
    try:
        yield
    except ValueError as error:
        if is_sparse(X) or "string" not in str(error):
            raise
        for index, value in np.ndenumerate(np.asarray(X, object)):
            if _is_word(value):
                raise ValueError(
                    f"X is an array with the text {value!r} at {position(index)}, but only a data "
                    "frame can hold a category. Pass a frame, and have earlier steps keep it one "
                    "with set_output(transform='pandas'). To select among its columns, use "
                    "BestSubsetSelector, which keeps or drops a category whole."
                ) from error
        raise


def require_one_coefficient_each(schema: Schema) -> None:
    """Refuse to have ``coef_`` taken as one importance for each column of ``X``, if it is not."""
    for source in schema.sources or ():
        if len(source.names) != 1:
            raise ValueError(
                f"SelectFromModel needs one coefficient for each column of X, but the category "
                f"{source.name!r} has {len(source.names)}. Use BestSubsetSelector, which keeps or "
                "drops a category whole."
            )
