"""Search for many responses on one frame, in threads, without returning to Python for each."""

import math
import threading
from concurrent.futures import ThreadPoolExecutor, wait

import numpy as np

from ..clock import SLICE, Clock
from ..kernels.fit import PERFECT, Columns
from ..kernels.many import Targets, solve_each
from ..relaxation.full_model import ABSENT, ROUNDOFF
from .frame import Frame
from .incumbents import Goal, Incumbents, empty_pool
from .subtree import Subtree
from .workers import POLL

# A target that needs more work than this is left to a search of its own.
_PATIENCE = SLICE
# Past this margin the full-model bound is not worth having.
_LARGEST_MARGIN = 1e-4


def solve_all(data: Columns, targets: Targets, goal: Goal, threads: int, clock: Clock) -> None:
    """Fill in the outcomes. ``data`` may have no fixed columns, and ``goal`` no runners-up."""
    root = Subtree(np.zeros(len(data.starts) - 1, np.int8), 0, 0, goal.k, PERFECT)
    frame = Frame(data, root, goal.k, math.inf, clock.check)
    frame.sharpen()
    H, count = frame.model.H, len(targets.Y)
    margin = frame.model.inflation + 16 * len(H) ** 2 * ROUNDOFF * float(H.trace())
    if margin > _LARGEST_MARGIN or len(frame.model.null):
        frame.model = ABSENT
    size = -(-count // (8 * threads))
    chunks, halted = iter(range(0, count, size)), threading.Event()

    def work() -> None:
        own = data._replace(A=data.A.copy(), noise=data.noise.copy())
        search = frame.load(Incumbents(own, empty_pool(own, goal)).referee, root)
        node = search.stack.nodes[:1].copy()
        node["spares"] = 0
        for first in chunks:
            stop = min(first + size, count)
            while first < stop and not halted.is_set():
                first = solve_each(
                    search, node, targets, first, stop, frame.shift, margin, _PATIENCE, SLICE
                )

    with ThreadPoolExecutor(threads, "fastsubset") as pool:
        tasks = [pool.submit(work) for _ in range(min(threads, count))]
        try:
            while wait(tasks, POLL).not_done:
                clock.check()
        finally:
            halted.set()
    for task in tasks:
        task.result()
