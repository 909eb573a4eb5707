"""Recognise what carries column names, without importing the library that made it."""

from collections.abc import Hashable, Mapping
from typing import Any

from .schema import Source


def is_frame(value: object) -> bool:
    return hasattr(type(value), "columns")


def is_labelled(value: Any) -> bool:
    """Whether it is a dictionary or a pandas series."""
    return isinstance(value, Mapping) or (hasattr(type(value), "items") and not is_frame(value))


def unwrap(X: Any) -> tuple[Any, list[Source] | None]:
    """The frame or matrix itself; and its columns, if it is a formulaic or patsy model matrix."""
    spec = getattr(X, "model_spec", None) if hasattr(type(X), "model_spec") else None
    if hasattr(spec, "_map"):
        raise TypeError("X holds both sides of a formula; pass its .rhs as X and its .lhs as y")
    spec = spec or getattr(X, "__dict__", {}).get("design_info")
    X = getattr(X, "__wrapped__", X)
    if spec is None or len(spec.column_names) != X.shape[-1]:
        return X, None
    sources = [Source(name) for name in spec.column_names]
    if is_frame(X) and frame_names(X) != list(spec.column_names):
        return X, None  # it has been changed since
    for term, place in spec.term_slices.items():
        factors = tuple(f.expr if hasattr(f, "expr") else f.name() for f in term.factors)
        if factors != ("1",):
            sources[place] = [source._replace(term=factors) for source in sources[place]]
    return X, sources


def frame_names(X: Any) -> list[Hashable]:
    if hasattr(type(X), "collect") or hasattr(type(X), "compute"):
        raise TypeError("X is a lazy frame; collect it first")
    return list(X.column_names if hasattr(type(X), "column_names") else X.columns)


def column_names(X: Any) -> list[Hashable] | None:
    X, sources = unwrap(X)
    if is_frame(X):
        return frame_names(X)
    return None if sources is None else [source.name for source in sources]
