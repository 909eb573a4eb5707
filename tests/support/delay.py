"""A slow network on one machine: a proxy that passes everything on, late."""

import asyncio
import contextlib
import threading


async def _forward(reader, writer, delay):
    loop = asyncio.get_running_loop()
    with contextlib.closing(writer), contextlib.suppress(OSError):
        while data := await reader.read(1 << 20):
            loop.call_later(delay, writer.write, data)
        await asyncio.sleep(delay)


@contextlib.contextmanager
def delayed_route(address, round_trip):
    """Yields another address for a TCP port of 127.0.0.1."""
    port, loop, stop = int(address.rpartition(":")[2]), asyncio.new_event_loop(), asyncio.Event()

    async def connect(near_reader, near_writer):
        far_reader, far_writer = await asyncio.open_connection("127.0.0.1", port)
        with contextlib.suppress(asyncio.CancelledError):
            await asyncio.gather(
                _forward(near_reader, far_writer, round_trip / 2),
                _forward(far_reader, near_writer, round_trip / 2),
            )

    def serve():
        with asyncio.Runner(loop_factory=lambda: loop) as runner, contextlib.closing(server):
            runner.run(stop.wait())

    server = loop.run_until_complete(asyncio.start_server(connect, "127.0.0.1", 0))
    thread = threading.Thread(target=serve, daemon=True)
    thread.start()
    try:
        yield f"tcp://127.0.0.1:{server.sockets[0].getsockname()[1]}"
    finally:
        loop.call_soon_threadsafe(stop.set)
        thread.join()
