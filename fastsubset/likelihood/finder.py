"""What any search of a likelihood needs besides its tree: exact fits, and the tabu search."""

import threading
from typing import Any

from ..driver.explorer import Allowance, Effort, HeuristicTurn, ModelFinder, plain_seed
from ..driver.incumbents import Incumbents
from ..driver.pool import Pool
from ..linalg.columns import Columns
from .fit.design import Design
from .incumbents import LikelihoodIncumbents, RecentFits

_HEURISTIC_PASSES = 50.0  # over the data; a turn of the heuristic takes about so many at the least


class LikelihoodFinder(ModelFinder):
    """Fits models of a likelihood, and looks for better ones."""

    def __init__(
        self, design: Design, data: Columns, seed: Any, recent: RecentFits | None = None
    ) -> None:
        self._design = design
        self._data = data
        self._seed = plain_seed(seed)
        self._recent = recent
        self._this_thread = threading.local()
        self.least_turn = _HEURISTIC_PASSES * design.X.size

    def __reduce__(self) -> tuple[type, tuple[Design, Columns, int]]:
        return type(self), (self._design, self._data, self._seed)

    def incumbents(self, pool: Pool) -> LikelihoodIncumbents:
        return LikelihoodIncumbents(self._design, self._data, pool, self._recent)

    def improve(self, incumbents: Incumbents, turn: HeuristicTurn, allowance: Allowance) -> Effort:
        """Give this thread's tabu search a turn."""
        from .tabu import Relinearising

        local = self._this_thread
        if not hasattr(local, "walker"):
            local.walker = Relinearising(self._design, self._data, [self._seed, turn.number])
        return local.walker.run(incumbents, turn.sizes, allowance.work, allowance.pause)
