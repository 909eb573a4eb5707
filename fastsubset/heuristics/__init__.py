"""Upper bounds: greedy methods, swaps and the two roundings."""

from .brief import Brief
from .methods import run_heuristic

__all__ = ["Brief", "run_heuristic"]
