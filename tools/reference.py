"""The problems that the project's figures are stated on, and their known optima.

Names that start with ``gauss-`` are generated. The real tables and the list of optima are
read from a data folder: ``$FASTSUBSET_DATA``, or ``shared`` beside the checkout.
"""

import csv
import os
from pathlib import Path
from typing import NamedTuple

import numpy as np

FOLDER = Path(os.environ.get("FASTSUBSET_DATA", Path(__file__).resolve().parents[2] / "shared"))
AVAILABLE = (FOLDER / "reference.csv").exists()


class Row(NamedTuple):
    """One problem, solved with an intercept. The objective is NaN where it is not known."""

    problem: str
    k: int
    ridge: float = 0.0
    objective: float = np.nan

    def __str__(self) -> str:
        return f"{self.problem} k={self.k}" + (f" ridge={self.ridge:g}" if self.ridge else "")


def rows(*sets: str) -> list[Row]:
    """The rows of the named sets; none where there is no data folder."""
    if not AVAILABLE:
        return []
    with (FOLDER / "reference.csv").open() as file:
        return [
            Row(line["problem"], int(line["k"]), float(line["ridge"]), float(line["objective"]))
            for line in csv.DictReader(file)
            if line["set"] in sets
        ]


def load(name: str) -> tuple[np.ndarray, np.ndarray]:
    """``X`` and ``y`` of a table, or of ``gauss-N-P-S-RHO-SNR[-SEED]``."""
    if name.startswith("gauss-"):
        from fastsubset.datasets import make_gaussian

        n, p, s, rho, snr, seed = [*name.split("-")[1:], "0"][:6]
        return make_gaussian(int(n), int(p), int(s), rho=float(rho), snr=float(snr), seed=int(seed))
    table = np.loadtxt(FOLDER / "data" / f"{name}.csv.gz", delimiter=",", skiprows=1)
    return table[:, 1:].copy(), table[:, 0].copy()
