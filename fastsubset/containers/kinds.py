"""Recognise what carries column names, without importing the library that made it."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from ..runtime.status import warn
from .schema import Source
from .terms import read_terms


def is_frame(value: object) -> bool:
    return hasattr(type(value), "columns")


def is_labelled(value: Any) -> bool:
    """Whether it is a dictionary or a pandas series."""
    return isinstance(value, Mapping) or (hasattr(type(value), "items") and not is_frame(value))


def unwrap(X: Any) -> tuple[Any, list[Source] | None]:
    """The frame or matrix itself; and its columns, if it is a model matrix or some rows of one."""
    spec = _find_spec(X)
    X = getattr(X, "__wrapped__", X)
    if spec is not None and _describes(spec, X):
        return X, _sources_from_spec(spec)
    if is_frame(X):
        return X, _sources_from_dummies(X)
    if _is_from_patsy(X):
        _warn_of_lost_terms(np.asarray(X))
    return X, None


def _is_from_patsy(X: Any) -> bool:
    return isinstance(X, np.ndarray) and type(X).__name__ == "DesignMatrix" and X.ndim == 2


def _find_spec(X: Any) -> Any:
    """What formulaic or patsy has recorded of the columns, if anything."""
    spec = X.model_spec if hasattr(type(X), "model_spec") else None
    if hasattr(spec, "_map"):
        raise TypeError("X holds both sides of a formula; pass its .rhs as X and its .lhs as y")
    spec = spec or getattr(X, "__dict__", {}).get("design_info")
    if spec is None and _is_from_patsy(X) and _is_from_patsy(X.base):
        # A slice of rows is a view, and the whole matrix still has the record.
        same_columns = X.shape[1] == X.base.shape[1] and X.strides[1] == X.base.strides[1]
        return _find_spec(X.base) if same_columns else None
    return spec


def _describes(spec: Any, X: Any) -> bool:
    """Whether the columns are still those that the formula made."""
    if is_frame(X):
        return frame_names(X) == list(spec.column_names)
    return bool(len(spec.column_names) == X.shape[-1])


def _sources_from_spec(spec: Any) -> list[Source]:
    sources = [Source(name) for name in spec.column_names]
    for term, place in spec.term_slices.items():
        factors = tuple(f.expr if hasattr(f, "expr") else f.name() for f in term.factors)
        if factors != ("1",):
            sources[place] = [source._replace(term=factors) for source in sources[place]]
    return sources


def _sources_from_dummies(frame: Any) -> list[Source] | None:
    """The columns of a frame, if its values show terms that the names alone do not."""
    if _is_lazy(frame):
        return None
    names = frame_names(frame)
    if len(set(names)) < len(names):
        return None
    terms = read_terms(names, lambda name: np.asarray(frame[name]))
    by_name = read_terms(names)
    if terms == by_name:
        return None
    if not _is_numeric(frame):
        term = next(term for term, other in zip(terms, by_name, strict=True) if term != other)
        warn(
            f"X has the dummies of {':'.join(term)!r} beside columns that are not numbers, so "
            "each dummy is taken by itself. To keep them together, code all categories in the "
            "formula, or pass groups.",
            UserWarning,
        )
        return None
    return [Source(name, term=term) for name, term in zip(names, terms, strict=True)]


def _is_numeric(frame: Any) -> bool:
    import narwhals as nw

    kinds = nw.from_native(frame).schema.dtypes()
    return all(kind.is_numeric() or kind == nw.Boolean for kind in kinds)


def _warn_of_lost_terms(matrix: np.ndarray) -> None:
    """Warn if neighbouring columns of a matrix without names look like a category's dummies."""
    # Under sum coding, the last level is -1 in every dummy.
    marked = (matrix != 0) & (matrix != -1)
    overlap = (marked[:, :-1] & marked[:, 1:]).any(axis=0)
    firsts = np.flatnonzero(~overlap)
    if len(firsts):
        columns = np.union1d(firsts, firsts + 1).tolist()
        warn(
            f"X is a patsy matrix that has lost its design_info, so columns {columns}, which look "
            "like the dummies of a category, are each taken by themselves. Make it with "
            "return_type='dataframe', whose rows keep their names; or pass np.asarray(X) with "
            "groups.",
            UserWarning,
        )


def _is_lazy(frame: Any) -> bool:
    return hasattr(type(frame), "collect") or hasattr(type(frame), "compute")


def frame_names(X: Any) -> list[Hashable]:
    if _is_lazy(X):
        raise TypeError("X is a lazy frame; collect it first")
    return list(X.column_names if hasattr(type(X), "column_names") else X.columns)


def column_names(X: Any) -> list[Hashable] | None:
    X, sources = unwrap(X)
    if is_frame(X):
        return frame_names(X)
    return None if sources is None else [source.name for source in sources]
