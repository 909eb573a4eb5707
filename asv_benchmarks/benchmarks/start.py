"""A new process that imports the package and solves a small problem."""

SOLVE = """
import numpy as np, fastsubset
X = np.random.default_rng(0).random((100, 21))
fastsubset.solve(X[:, 1:], X[:, 0], 4)
"""
EMPTY_CACHE = """
import os, tempfile
folder = tempfile.TemporaryDirectory()
os.environ["NUMBA_CACHE_DIR"] = folder.name
"""


class Start:
    rounds = number = 1
    repeat = 3
    warmup_time = 0

    def setup_cache(self):
        exec(SOLVE, {})

    def timeraw_bare_import(self):
        """The yardstick: when this moves, it is the machine that did."""
        return "import numba, scipy.linalg"

    def timeraw_cached(self):
        return SOLVE

    def timeraw_compiling(self):
        return EMPTY_CACHE + SOLVE

    timeraw_compiling.repeat = 1
