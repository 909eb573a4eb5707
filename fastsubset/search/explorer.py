"""One task of the search: some subtrees in, and what is left of them out."""

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass

from ..clock import SLICE, OutOfTime
from ..kernels.fit import Columns
from ..kernels.jit import running_time
from ..kernels.pool import Pool
from ..problem.projection import compress
from .frame import Frame, Step
from .incumbents import Incumbents, copy_pool
from .subtree import FREE, Subtree

LARGE_SUBTREE = 1e7
"""With more models than this, a subtree is worth a frame of its own for speed alone."""
PATIENCE = 3e5
"""The least work before a frame is sharpened."""
_MOST_FRAMES = 12
# A task that leaves no more subtrees than this is in a flat part of the tree: many small children.
_SCARCE = 3
CALL_COST = 5e4  # of the Python around one call of the kernel


@dataclass
class Task:
    subtrees: list[Subtree]
    pool: Pool
    budget: float
    node_limit: int
    wanted: int = 0
    """How many subtrees it should leave, since there are too few to go round."""


@dataclass(eq=False)
class Report:
    remaining: list[Subtree]
    models: list[tuple[int, ...]]
    """Those that the task added to its pool."""
    nodes: int
    work: float


class Explorer:
    """Runs tasks, in any number of threads. It keeps nothing that a search depends on."""

    counts_every_node = False
    """Whether a subtree that its parent's bound already rules out counts as a node."""

    def __init__(self, data: Columns) -> None:
        self.data = data

    def step(
        self, subtree: Subtree, incumbents: Incumbents, budget: float, node_limit: int,
        pause: Callable[[], None],
    ) -> Step:  # fmt: skip
        raise NotImplementedError

    def fan_out(self, subtree: Subtree, count: int) -> list[Subtree]:
        """Split a subtree that the last step left into about ``count``, where that is cheap."""
        return [subtree]

    def run(self, task: Task, pause: Callable[[], None]) -> Report:
        """``pause`` is called between steps, and ends the task early by raising `OutOfTime`."""
        incumbents = Incumbents(self.data, copy_pool(task.pool))
        stack, nodes, work = list(task.subtrees), 0, 0.0
        # Counted work decides, so that runs repeat. The clock is there for a slow machine.
        deadline = running_time() + 0.1 + 4e-9 * task.budget
        try:
            while stack and work < task.budget and nodes < task.node_limit:
                subtree = stack[-1]
                if subtree.bound >= incumbents.cutoff(subtree.smallest, subtree.high):
                    stack.pop()
                    nodes += self.counts_every_node
                    continue
                budget = min(task.budget - work, 2 * SLICE)
                step = self.step(subtree, incumbents, budget, task.node_limit - nodes, pause)
                stack[-1:] = step.remaining
                nodes, work = nodes + step.nodes, work + step.work + CALL_COST
                pause()
                found = incumbents.pool.entries[-1, 0]["score"] < task.pool.entries[-1, 0]["score"]
                if found or running_time() > deadline:  # a better model is news for every task
                    break
        except OutOfTime:
            pass
        if task.wanted and 0 < len(stack) <= _SCARCE:
            stack[:1] = self.fan_out(stack[0], task.wanted)
        return Report(stack, incumbents.models(since=task.pool), nodes, work)


class TreeExplorer(Explorer):
    """Searches with the compiled kernel, and looks after the frames that it needs."""

    def __init__(self, data: Columns) -> None:
        super().__init__(data)
        self._frames: list[Frame] = []
        self._lock = threading.Lock()
        self._work = 0.0

    def __reduce__(self) -> tuple[type, tuple[Columns]]:
        return type(self), (compress(self.data),)

    def _add_frame(self, root: Subtree, incumbents: Incumbents, pause: Callable[[], None]) -> Frame:
        cutoff = incumbents.cutoff(incumbents.k, incumbents.k)
        frame = Frame(self.data, root, incumbents.k, cutoff, pause)
        self._frames = [*self._frames[:1], *self._frames[1:][-_MOST_FRAMES:], frame]
        pause()
        return frame

    def _frame(self, subtree: Subtree, incumbents: Incumbents, pause: Callable[[], None]) -> Frame:
        """The latest frame that covers a subtree, prepared as far as the work so far warrants."""
        with self._lock:
            if not self._frames:
                whole = Subtree(subtree.state * 0, 0, 0, incumbents.k, 0.0)
                self._add_frame(whole, incumbents, pause)
            frame = next(frame for frame in reversed(self._frames) if frame.covers(subtree))
            if not frame.sharpened and frame.work > _patience(frame):
                frame.sharpen()
            if self._work > 3e6 + self.data.A.size * len(self.data.A):
                self.data = compress(self.data)
        return frame

    def step(
        self, subtree: Subtree, incumbents: Incumbents, budget: float, node_limit: int,
        pause: Callable[[], None],
    ) -> Step:  # fmt: skip
        frame = self._frame(subtree, incumbents, pause)
        if frame.fragile is not None and subtree.log_models() > math.log(LARGE_SUBTREE):
            # Deciding a near copy at once costs two frames; meeting it again and again, many.
            if subtree.state[frame.fragile] == FREE and subtree.size < subtree.high:
                return Step(subtree.split(frame.fragile), False, 1, 0.0)
            if subtree.state[frame.fragile] != FREE:
                return Step([subtree], False, 0, self._refresh(subtree, incumbents, pause))
        if not frame.sharpened:
            budget = min(budget, _patience(frame) + 1)
        step = frame.explore(incumbents.referee, subtree, budget, node_limit)
        self._work += step.work
        if not frame.sharpened and frame.work > _patience(frame) and _is_splintered(step):
            return Step([subtree], False, step.nodes, step.work)
        root = step.remaining[-1] if step.blurred else None
        if root is None and step.remaining and step.work > 4 * frame.cost:
            root = frame.dominant(step.depth)
        if root is None:
            return step
        return step._replace(work=step.work + self._refresh(root, incumbents, pause))

    def fan_out(self, subtree: Subtree, count: int) -> list[Subtree]:
        frame = next((frame for frame in reversed(self._frames) if frame.covers(subtree)), None)
        return subtree.peel(frame.next_groups(subtree)[:count]) if frame else [subtree]

    def _refresh(self, root: Subtree, incumbents: Incumbents, pause: Callable[[], None]) -> float:
        """Give a subtree a frame of its own; return the work that took."""
        with self._lock:
            return self._add_frame(root, incumbents, pause).cost


def _patience(frame: Frame) -> float:
    """The work after which a frame is sharpened: about what that costs."""
    return PATIENCE * (1 + len(frame.group) ** 3 / 2e7) * (1 if frame.has_diagonal else 20)


def _is_splintered(step: Step) -> bool:
    """Whether starting again, with a sharper frame, is cheaper than a call for each piece."""
    return not step.blurred and step.work < 3 * CALL_COST * len(step.remaining)
