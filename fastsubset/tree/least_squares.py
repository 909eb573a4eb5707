"""What both explorers of least squares have in common: their fits, and the tabu search."""

import threading
from typing import Any

from ..linalg.columns import Columns
from ..node.incumbents import LeastSquaresIncumbents
from ..problem.projection import compress
from ..search.explorer import Allowance, Effort, Explorer, Hunt, plain_seed
from ..search.incumbents import Incumbents
from ..search.pool import Pool


class LeastSquaresExplorer(Explorer):
    def __init__(self, data: Columns, seed: Any) -> None:
        self.data, self.seed = data, plain_seed(seed)
        self._lock, self._walkers = threading.Lock(), threading.local()
        self._tabu: Any = None

    def __reduce__(self) -> tuple[type, tuple[Columns, Any]]:
        return type(self), (compress(self.data), self.seed)

    def incumbents(self, pool: Pool) -> LeastSquaresIncumbents:
        return LeastSquaresIncumbents(self.data, pool)

    def improve(self, incumbents: Incumbents, hunt: Hunt, allowance: Allowance) -> Effort:
        from ..heuristics.tabu import Tabu, Walker  # a short search never needs them

        if not hasattr(self._walkers, "own"):
            with self._lock:
                self._tabu = self._tabu or Tabu(self.data, incumbents, allowance.pause)
            self._walkers.own = Walker(self._tabu, [self.seed, hunt.number])
        return self._walkers.own.run(incumbents, hunt.sizes, allowance.work, allowance.pause)
