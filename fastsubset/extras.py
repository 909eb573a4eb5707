"""Say what to install when an optional dependency is missing."""

from collections.abc import Iterator
from contextlib import contextmanager

_PACKAGES = {"sklearn": "scikit-learn", "plot": "matplotlib", "dask": "dask[distributed]"}


@contextmanager
def needs_extra(extra: str) -> Iterator[None]:
    try:
        yield
    except ImportError as error:
        raise ImportError(
            f"This needs the extra fastsubset[{extra}]. "
            f'Install it with: pip install "{_PACKAGES[extra]}"'
        ) from error
