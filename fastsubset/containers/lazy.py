"""Compute Dask collections on the executor that the user passed.

Dask is optional, so it is imported only when there is something to compute. Its scheduler never has
to import this package, which may be installed on the workers alone.
"""

import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import pairwise
from typing import Any

import numpy as np

# Dask has a setting for this, but all threads share it, so two calls would disturb each other.
_scheduler: ContextVar[Any] = ContextVar("scheduler", default=None)


def is_dask_table(value: object) -> bool:
    """Whether a value is a Dask series or data frame."""
    return hasattr(value, "to_dask_array")


@contextmanager
def computing_on(client: Any) -> Iterator[None]:
    """Make `compute` use ``client`` within this context. If that is `None`, Dask chooses."""
    scheduler = None
    if client is not None:
        if client.status != "running" or client.asynchronous:
            raise ValueError("executor must be a Client that is running, and not asynchronous")
        scheduler = client.get
    token = _scheduler.set(scheduler)
    try:
        yield
    finally:
        _scheduler.reset(token)


def compute(lazy: Any) -> Any:
    """The value of a Dask collection, or the values of a list of them."""
    import dask

    return dask.compute(lazy, scheduler=_scheduler.get())[0]


def sealed(function: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap a function so that a scheduler which unpickles it sees only bytes."""
    pickled = pickle.dumps(function)

    # A local function is sent by value, with no import. Dask names the tasks after it.
    def fastsubset(*arguments: Any) -> Any:
        return pickle.loads(pickled)(*arguments)

    return fastsubset


def delayed(function: Callable[..., Any]) -> Callable[..., Any]:
    """As ``dask.delayed``, for a function of this package."""
    import dask

    return dask.delayed(sealed(function))


def with_known_shape(array: Any) -> Any:
    """The same Dask array, with the sizes of its chunks computed if they are unknown.

    Dask's own ``compute_chunk_sizes`` does this too, but cannot be told where to compute.
    """
    if not np.isnan(array.shape).any():
        return array
    blocks = array.to_delayed()
    sizes = []
    for axis, count in enumerate(blocks.shape):
        # One line of blocks along an axis shows all the sizes on that axis.
        line = np.moveaxis(blocks, axis, 0).reshape(count, -1)[:, 0]
        sizes.append([block.shape[axis] for block in line])
    chunks = tuple(map(tuple, compute(sizes)))
    return type(array)(array.dask, array.name, chunks, meta=array)


def row_chunks(array: Any) -> list[tuple[Any, slice]]:
    """The delayed chunks of a Dask matrix, each of whole rows, and which rows they are."""
    array = array.rechunk({1: -1})
    edges = [0, *np.cumsum(array.chunks[0]).tolist()]
    rows = [slice(start, stop) for start, stop in pairwise(edges)]
    return list(zip(array.to_delayed().ravel(), rows, strict=True))
