"""Talk to a Dask cluster without ever waiting for it.

Whatever needs an answer runs in the client's event loop, and leaves that answer in a queue. So a
frozen worker or scheduler cannot hold up a time limit.
"""

import asyncio
import contextlib
import itertools
import queue
import uuid
from collections.abc import Callable, Collection, Iterator
from typing import Any, NamedTuple

from distributed import KilledWorker, secede

from .workers import POLL, ClusterLost

SILENCE = 60.0
"""Seconds of waiting without a word from the scheduler, after which the cluster is lost."""
_CENSUS_INTERVAL = 0.5  # seconds between two questions about which workers there are

# An adaptive cluster wants a thread for each 5 s of work, and takes an unseen task to need 0.5 s.
_PLACEHOLDERS_PER_THREAD = 10
# With more threads than these stand for, the search's own tasks are long enough to ask for more.
_MOST_PLACEHOLDERS = 1000
_PLACEHOLDERS_AT_ONCE = 100  # so that sending them does not hold up the driver
_UNOBTAINABLE = {"fastsubset-demand": 1}  # a resource that no worker has


class _Arrival(NamedTuple):
    """A call that has ended."""

    future: Any
    outcome: bytes | BaseException | None  # `None` if it was lost


_WAKE_UP = _Arrival(future=None, outcome=None)  # only ends the driver's wait


def _free_worker_thread() -> None:
    """If this is a Dask task, let its worker run other tasks, since the search waits for them.

    The task does not rejoin the worker's threads afterwards. That would mean waiting for whatever
    the worker has begun meanwhile, which no time limit could cut short.
    """
    with contextlib.suppress(
        ValueError,  # this is not a worker
        AttributeError,  # this is not a task
        KeyError,  # the thread is free already
    ):
        secede()


class Link:
    """One search's connection to a cluster, through the user's client."""

    def __init__(self, client: Any) -> None:
        _free_worker_thread()
        self.name = uuid.uuid4().hex
        self.threads: dict[str, int] = {}  # of each worker, at the last census
        self._client = client
        self._loop = client.loop
        self._key_numbers = itertools.count()
        self._held: set[Any] = set()  # the futures that have not been dropped
        self._placeholders = 0
        self._arrivals: queue.SimpleQueue[_Arrival] = queue.SimpleQueue()
        self._silence = 0.0  # the seconds waited since the scheduler last answered
        self._open = True
        self._loop.add_callback(self._keep_census)

    def _client_is_closed(self) -> bool:
        return self._client.status in ("closing", "closed")

    def check(self) -> None:
        """Raise `ClusterLost` if the client is closed or the scheduler has fallen silent."""
        if self._client_is_closed():
            raise ClusterLost("The Dask client was closed")
        if self._silence > SILENCE:
            raise ClusterLost(f"The Dask scheduler has not answered for {SILENCE:g} s")

    @contextlib.contextmanager
    def _checked(self) -> Iterator[None]:
        """A context that turns an error into `ClusterLost`, if the cluster is indeed lost."""
        try:
            yield
        except Exception:
            self.check()
            raise

    async def _keep_census(self) -> None:
        """Keep `threads` up to date, for as long as the link is open."""
        while self._open and not self._client_is_closed():
            with contextlib.suppress(Exception):  # if it lasts, `check` reports the silence
                threads = await self._client.nthreads(asynchronous=True)
                self._silence = 0.0
                if threads != self.threads:
                    self.threads = threads
                    self._arrivals.put(_WAKE_UP)
            await asyncio.sleep(_CENSUS_INTERVAL)

    def _new_key(self, kind: str) -> str:
        return f"fastsubset-{kind}-{self.name}-{next(self._key_numbers)}"

    def _submit(self, kind: str, *call: Any, **placement: Any) -> Any:
        with self._checked():
            future = self._client.submit(*call, key=self._new_key(kind), **placement)
        self._held.add(future)
        return future

    def store(self, worker: str, *call: Any) -> Any:
        """Make a value for other calls to use. Unlike one scattered, it outlives its workers."""
        return self._submit("data", *call, workers=[worker], allow_other_workers=True)

    def send(self, kind: str, worker: str, *call: Any) -> Any:
        """Call a function on this worker and no other. `receive` gives the bytes it returns."""
        future = self._submit(kind, *call, workers=[worker])
        future.add_done_callback(lambda _: self._loop.add_callback(self._fetch, future))
        return future

    async def _fetch(self, future: Any) -> None:
        """Put the outcome of a call that has ended in the queue."""
        outcome = None
        with contextlib.suppress(Exception):  # whatever keeps it from arriving, it is lost
            if future.status == "error":
                outcome = await future.exception()
            elif future.status == "finished":
                # In the client's own gather, a frozen worker would hold up the others' results.
                reply = await self._client.scheduler.gather(keys=[future.key])
                outcome = reply["data"][future.key]
        self._arrivals.put(_Arrival(future=future, outcome=outcome))

    def receive(self) -> Iterator[tuple[Any, bytes | None]]:
        """The calls that end within `POLL`, with their results; `None` for one that was lost.

        It raises the error of a call that failed.
        """
        try:
            arrivals = [self._arrivals.get(timeout=POLL)]
        except queue.Empty:
            self._silence += POLL  # not by the clock, since this process may have been suspended
            return
        arrivals += [self._arrivals.get() for _ in range(self._arrivals.qsize())]

        for future, outcome in arrivals:
            if future not in self._held:
                continue
            self.drop(future)
            if isinstance(outcome, KilledWorker):
                yield future, None
            elif isinstance(outcome, BaseException):
                raise outcome
            else:
                yield future, outcome

    def drop(self, future: Any) -> None:
        """Let Dask forget a call. It will not be received."""
        self._held.discard(future)
        future.release()

    def broadcast(self, workers: Collection[str], function: Callable[..., Any], *args: Any) -> None:
        """Call a function at once on these workers, whatever they are busy with."""

        async def run(addresses: list[str]) -> None:
            with contextlib.suppress(Exception):  # nothing depends on its arrival
                await self._client.run(function, *args, workers=addresses, on_error="ignore")

        self._loop.add_callback(run, list(workers))

    def ask_for(self, threads: int) -> None:
        """Show an adaptive cluster the work for this many threads, as tasks that cannot run."""
        wanted = min(_PLACEHOLDERS_PER_THREAD * threads, _MOST_PLACEHOLDERS)
        count = min(wanted - self._placeholders, _PLACEHOLDERS_AT_ONCE)
        if count <= 0:
            return
        keys = [self._new_key("demand") for _ in range(count)]
        with self._checked():
            futures = self._client.map(int, range(count), key=keys, resources=_UNOBTAINABLE)
        self._held.update(futures)
        self._placeholders += count

    def close(self) -> None:
        """End the census, and let Dask forget every call."""
        self._open = False
        for future in list(self._held):
            self.drop(future)
