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
    def __init__(self, data: Columns, seed: Any) -> None:
        self.data, self.seed = data, plain_seed(seed)
        self._lock, self._walkers = threading.Lock(), threading.local()
        self._tabu: Any = None

    def __reduce__(self) -> tuple[type, tuple[Columns, Any]]:
        return type(self), (compress(self.data), self.seed)

    def incumbents(self, pool: Pool) -> LeastSquaresIncumbents:
        return LeastSquaresIncumbents(self.data, pool)

    def improve(self, incumbents: Incumbents, turn: HeuristicTurn, allowance: Allowance) -> Effort:
        from ..heuristics.tabu import Tabu, Walker

        if not hasattr(self._walkers, "own"):
            with self._lock:
                self._tabu = self._tabu or Tabu(self.data, incumbents, allowance.pause)
            self._walkers.own = Walker(self._tabu, [self.seed, turn.number])
        return self._walkers.own.run(incumbents, turn.sizes, allowance.work, allowance.pause)
