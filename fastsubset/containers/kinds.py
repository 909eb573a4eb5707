"""Recognise what carries column names, without importing the library that made it.

That is a data frame, a labelled row, or the *model matrix* that formulaic or patsy makes from a
formula. A model matrix has a *spec*, which records the term of each column. Taking some of its rows
may lose the spec, and then the terms are recovered from the names and the values where possible.
"""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from ..runtime.status import warn
from .schema import Source
from .terms import read_terms


def is_frame(value: object) -> bool:
    """Whether a value is a data frame of any library."""
    return hasattr(type(value), "columns")


def is_labelled(value: Any) -> bool:
    """Whether a value is a dictionary or a pandas series."""
    if isinstance(value, Mapping):
        return True
    return hasattr(type(value), "items") and not is_frame(value)


def frame_names(X: Any) -> list[Hashable]:
    """The names of the columns of a data frame."""
    if _is_lazy(X):
        raise TypeError("X is a lazy frame; collect it first")
    if hasattr(type(X), "column_names"):  # Arrow, whose `columns` are the arrays themselves
        return list(X.column_names)
    return list(X.columns)


def column_names(X: Any, warn_if_lost: bool = True) -> list[Hashable] | None:
    """The names of the columns of a data frame or a model matrix; `None` for anything else.

    A caller that gets `None` may go on to make ``X`` a plain array. After that nobody can see that
    it was a patsy matrix that has lost its terms, so by default the warning of that is given here.
    """
    X, sources = unwrap(X)
    if is_frame(X):
        return frame_names(X)
    if sources is not None:
        return [source.name for source in sources]
    if warn_if_lost and _is_from_patsy(X):
        _warn_of_unnamed_dummies(np.asarray(X))
    return None


def unwrap(X: Any, warn_if_lost: bool = False) -> tuple[Any, list[Source] | None]:
    """The data frame or matrix itself; and its columns, if it is a model matrix or rows of one.

    With ``warn_if_lost``, warn if ``X`` seems to hold dummies that cannot be kept together. That
    matters only to a fit for which the user gave no groups.
    """
    if type(X) is np.ndarray:
        return X, None
    spec = _find_spec(X)
    X = getattr(X, "__wrapped__", X)  # formulaic hands out a proxy
    if spec is not None and _describes(spec, X):
        return X, _sources_from_spec(spec)
    if is_frame(X):
        return X, _sources_from_dummies(X, warn_if_lost)
    if warn_if_lost and _is_from_patsy(X):
        _warn_of_unnamed_dummies(np.asarray(X))
    return X, None


def _is_lazy(frame: Any) -> bool:
    return hasattr(type(frame), "collect") or hasattr(type(frame), "compute")


def _is_from_patsy(X: Any) -> bool:
    return isinstance(X, np.ndarray) and type(X).__name__ == "DesignMatrix" and X.ndim == 2


def _find_spec(X: Any) -> Any:
    """What formulaic or patsy has recorded of the columns, or `None`."""
    spec = X.model_spec if hasattr(type(X), "model_spec") else None
    if hasattr(spec, "_map"):
        raise TypeError("X holds both sides of a formula; pass its .rhs as X and its .lhs as y")
    if not spec:
        # Plain `getattr` would find a column of a data frame that has this name.
        spec = getattr(X, "__dict__", {}).get("design_info")
    if spec is None and _is_from_patsy(X) and _is_from_patsy(X.base):
        # A slice of rows is a view, and the whole matrix still has the spec.
        same_columns = X.shape[1] == X.base.shape[1] and X.strides[1] == X.base.strides[1]
        if same_columns:
            return _find_spec(X.base)
    return spec


def _describes(spec: Any, X: Any) -> bool:
    """Whether the columns are still those that the formula made."""
    if is_frame(X):
        return frame_names(X) == list(spec.column_names)
    return bool(len(spec.column_names) == X.shape[-1])


def _factor_text(factor: Any) -> str:
    """A factor as the formula writes it, which formulaic and patsy keep under different names."""
    return factor.expr if hasattr(factor, "expr") else factor.name()


def _sources_from_spec(spec: Any) -> list[Source]:
    """The columns of a model matrix, each with its term. The intercept has none."""
    sources = [Source(name) for name in spec.column_names]
    for term, columns in spec.term_slices.items():
        factors = tuple(map(_factor_text, term.factors))
        if factors != ("1",):
            sources[columns] = [source._replace(term=factors) for source in sources[columns]]
    return sources


def _sources_from_dummies(frame: Any, warn_if_lost: bool) -> list[Source] | None:
    """The columns of a data frame, if its values show terms that the names alone do not."""
    if _is_lazy(frame):
        return None
    names = frame_names(frame)
    if len(set(names)) < len(names):
        return None
    by_value = read_terms(names, lambda name: np.asarray(frame[name]))
    by_name = read_terms(names)
    if by_value == by_name:
        return None
    if _is_numeric(frame):
        return [Source(name, term=term) for name, term in zip(names, by_value, strict=True)]
    if warn_if_lost:
        lost = next(term for term, other in zip(by_value, by_name, strict=True) if term != other)
        warn(
            f"X has the dummies of {':'.join(lost)!r} beside columns that are not numbers, so "
            "each dummy is taken by itself. To keep them together, code all categories in the "
            "formula, or pass groups.",
            UserWarning,
        )
    return None


def _is_numeric(frame: Any) -> bool:
    """Whether every column of a data frame holds numbers or booleans."""
    import narwhals as nw

    kinds = nw.from_native(frame).schema.dtypes()
    return all(kind.is_numeric() or kind == nw.Boolean for kind in kinds)


def _warn_of_unnamed_dummies(matrix: np.ndarray) -> None:
    """Warn if neighbouring columns of a matrix without names look like a category's dummies."""
    # Under sum coding, the last level is -1 in every dummy.
    marked = (matrix != 0) & (matrix != -1)
    overlaps_next = (marked[:, :-1] & marked[:, 1:]).any(axis=0)
    firsts = np.flatnonzero(~overlaps_next)
    if len(firsts):
        columns = np.union1d(firsts, firsts + 1).tolist()
        warn(
            f"X is a patsy matrix that has lost its design_info, so columns {columns}, which look "
            "like the dummies of a category, are each taken by themselves. Make it with "
            "return_type='dataframe', whose rows keep their names; or pass np.asarray(X) with "
            "groups.",
            UserWarning,
        )
