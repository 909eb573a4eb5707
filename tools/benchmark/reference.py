"""The problems that the project's figures are stated on, and their known optima.

Names that start with ``gauss-`` are generated. The real tables and the lists of best values are
read from a data folder: ``$FASTSUBSET_DATA``, or ``shared`` beside the checkout.
"""

import csv
import gzip
import os
from pathlib import Path
from typing import NamedTuple

import numpy as np

FOLDER = Path(os.environ.get("FASTSUBSET_DATA", Path(__file__).resolve().parents[3] / "shared"))
AVAILABLE = (FOLDER / "reference.csv").exists()
_SURVIVAL_TABLES = "pbc", "rotterdam", "std"  # their first two columns are a time and an event


class Row(NamedTuple):
    """One problem. The best known value is NaN if there is none.

    It is solved with an intercept, unless it is one of `wide_rows`.
    """

    problem: str
    k: int | str
    """A size, or a criterion to choose it by."""
    ridge: float = 0.0
    objective: float = np.nan
    family: str = "gaussian"
    price: float = 0.0
    """For a wide row, a price for each column at which the model of size ``k`` is best."""

    def __str__(self) -> str:
        size = self.k.upper() if isinstance(self.k, str) else f"k={self.k}"
        return f"{self.problem} {size}" + (f" ridge={self.ridge:g}" if self.ridge else "")


def rows(*sets: str) -> list[Row]:
    """The rows of the named sets; none where there is no data folder."""
    found = []
    for name in ("reference.csv", "targets.csv") if AVAILABLE else ():
        with (FOLDER / name).open(encoding="utf-8") as file:
            for line in (line for line in csv.DictReader(file) if line["set"] in sets):
                size, value = line.get("k") or line["size"], line.get("objective") or line["value"]
                k = int(size) if size.isdigit() else size
                figures = float(line.get("ridge", 0)), float(value), line.get("family", "gaussian")
                found.append(Row(line["problem"], k, *figures))
    return found


def wide_rows() -> list[Row]:
    """The wide tables with a ridge and no intercept; none where there is no list of them."""
    listing = FOLDER / "wide.csv"
    if not listing.exists():
        return []
    with listing.open(encoding="utf-8") as file:
        return [
            Row(
                problem=line["problem"],
                k=int(line["size"]),
                ridge=float(line["ridge"]),
                objective=float(line["objective"]),
                family=line["family"],
                price=float(line["price"]),
            )
            for line in csv.DictReader(file)
        ]


def regression_tables() -> list[str]:
    """The names of the real tables whose response is one column."""
    files = sorted((FOLDER / "data").glob("*.csv.gz"))
    tables = [file.name.removesuffix(".csv.gz") for file in files]
    return [table for table in tables if table not in _SURVIVAL_TABLES]


def load(name: str) -> tuple[np.ndarray, np.ndarray]:
    """``X`` and ``y`` of a table, or of ``gauss-N-P-S-RHO-SNR[-SEED]``."""
    if name.startswith("gauss-"):
        from fastsubset.datasets import make_gaussian

        n, p, s, rho, snr, seed = [*name.split("-")[1:], "0"][:6]
        return make_gaussian(int(n), int(p), int(s), rho=float(rho), snr=float(snr), seed=int(seed))
    table = np.loadtxt(FOLDER / "data" / f"{name}.csv.gz", delimiter=",", skiprows=1)
    if name in _SURVIVAL_TABLES:
        return table[:, 2:].copy(), table[:, :2].copy()
    return table[:, 1:].copy(), table[:, 0].copy()


def names(table: str) -> list[str]:
    """Of the columns of ``X``."""
    with gzip.open(FOLDER / "data" / f"{table}.csv.gz", "rt", encoding="utf-8") as file:
        header = next(csv.reader(file))
    return header[2:] if table in _SURVIVAL_TABLES else header[1:]
