"""Compute with Dask: on the call's executor, and without the scheduler importing this package."""

import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

# Not Dask's own setting, which all threads share.
_scheduler: ContextVar[Any] = ContextVar("scheduler", default=None)


@contextmanager
def computing_on(client: Any) -> Iterator[None]:
    """Within this, Dask arrays are computed on ``client``; if it is `None`, as Dask sees fit."""
    if client is not None and (client.status != "running" or client.asynchronous):
        raise ValueError("executor must be a Client that is running, and not asynchronous")
    token = _scheduler.set(None if client is None else client.get)
    try:
        yield
    finally:
        _scheduler.reset(token)


def compute(lazy: Any) -> Any:
    """The value of a Dask collection, or the values of a list of them."""
    import dask

    return dask.compute(lazy, scheduler=_scheduler.get())[0]


def sealed(function: Callable[..., Any]) -> Callable[..., Any]:
    """The same function, but a scheduler that unpickles it sees only bytes."""
    pickled = pickle.dumps(function)

    def fastsubset(*arguments: Any) -> Any:  # local, so sent by value; it names Dask's tasks
        return pickle.loads(pickled)(*arguments)

    return fastsubset


def delayed(function: Callable[..., Any]) -> Callable[..., Any]:
    import dask

    return dask.delayed(sealed(function))


def with_known_shape(array: Any) -> Any:
    """Dask's ``compute_chunk_sizes``, which cannot be told where to compute."""
    if not np.isnan(array.shape).any():
        return array
    blocks = array.to_delayed()
    edges = [np.moveaxis(blocks, axis, 0).reshape(n, -1) for axis, n in enumerate(blocks.shape)]
    sizes = compute([[block.shape[i] for block in edge[:, 0]] for i, edge in enumerate(edges)])
    return type(array)(array.dask, array.name, tuple(map(tuple, sizes)), meta=array)


def row_chunks(array: Any) -> list[tuple[Any, slice]]:
    """The delayed chunks of a Dask matrix, each of whole rows, and which rows they are."""
    array = array.rechunk({1: -1})
    stops = np.cumsum(array.chunks[0]).tolist()
    rows = map(slice, [0, *stops], stops)
    return list(zip(array.to_delayed().ravel(), rows, strict=True))
