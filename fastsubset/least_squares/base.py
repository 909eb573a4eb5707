"""What both explorers of least squares have in common: their fits, and the tabu search."""

import threading
from typing import Any

from ..driver.explorer import Allowance, Effort, Explorer, HeuristicTurn, plain_seed
from ..driver.incumbents import Incumbents
from ..driver.pool import Pool
from ..linalg.columns import Columns
from ..problem.projection import compress
from .incumbents import LeastSquaresIncumbents


class LeastSquaresExplorer(Explorer):
    """An explorer of least squares, all but its `step`."""

    def __init__(self, data: Columns, seed: Any) -> None:
        self.data = data
        self.seed = plain_seed(seed)
        self._lock = threading.Lock()  # guards what the threads share
        self._tabu: Any = None  # the matrices of the tabu search, made at its first turn
        self._thread = threading.local()  # holds each thread's walker

    def __reduce__(self) -> tuple[type, tuple[Columns, Any]]:
        """Pickle only the seed and the data, with no more rows than it needs."""
        return type(self), (compress(self.data), self.seed)

    def incumbents(self, pool: Pool) -> LeastSquaresIncumbents:
        return LeastSquaresIncumbents(self.data, pool)

    def improve(self, incumbents: Incumbents, turn: HeuristicTurn, allowance: Allowance) -> Effort:
        """Let this thread's walker carry on with the tabu search."""
        from ..heuristics.tabu import Tabu, Walker  # a short search never needs them

        if not hasattr(self._thread, "walker"):
            with self._lock:
                if self._tabu is None:
                    self._tabu = Tabu(self.data, incumbents, allowance.pause)
            self._thread.walker = Walker(self._tabu, [self.seed, turn.number])
        return self._thread.walker.run(incumbents, turn.sizes, allowance.work, allowance.pause)
