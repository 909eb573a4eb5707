"""Far more columns than rows. The problems and the peers' calls are those of tools/compare.py."""

import sys
from functools import partial
from pathlib import Path

import numpy as np

import fastsubset

from . import common

sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "tools"))

from benchmark import reference, wide_peers, wide_tables

LIMIT = 30.0  # seconds for a call
GENERATED = {
    "gaussian ridge": partial(wide_tables.clear_signal, "gaussian", 200, 20_000),
    "binomial ridge": partial(wide_tables.marker_columns, "binomial", 200, 20_000),
    "normal pairs": partial(wide_tables.normal_columns, 100, 10_000, 2),
    "symbolic pairs": partial(wide_tables.symbolic_features, 100, 10_000, 2),
    "normal triples": partial(wide_tables.normal_columns, 100, 2000, 3),
    "symbolic triples": partial(wide_tables.symbolic_features, 100, 2000, 3),
}
ROWS = {str(row): row for row in reference.wide_rows()}


class WideGenerated(common.Case):
    params, param_names = list(GENERATED), ["problem"]

    def make(self, name):
        X, y, k, options = GENERATED[name]()
        return partial(fastsubset.solve, X, y, k, time_limit=LIMIT, n_jobs=1, **options)

    def peakmem_call(self, name):
        self.call()

    def track_gap(self, name):
        return self.answer.gap

    track_gap.unit = "share"


class WideBesidePeers(common.Case):
    """The rows of wide.csv. A time of about `LIMIT` is that of a search without a proof."""

    params = list(ROWS) or ["no data"], ["select", "solve", *wide_peers.PEERS]
    param_names = ["problem", "solver"]

    def make(self, name, solver):
        # asv skips a case whose setup raises NotImplementedError.
        if name not in ROWS:
            raise NotImplementedError(f"there is no wide.csv in {reference.FOLDER}")
        row = ROWS[name]
        X, y = reference.load(row.problem)
        if solver in wide_peers.PEERS:
            if reason := wide_peers.reason_to_skip(solver, row):
                raise NotImplementedError(f"{solver}: {reason}")
            return partial(wide_peers.PEERS[solver], np.asfortranarray(X), y, row, LIMIT)
        size = row.price if solver == "select" else row.k
        options = {"family": row.family, "ridge": row.ridge, "time_limit": LIMIT, "n_jobs": 1}
        return partial(getattr(fastsubset, solver), X, y, size, **options)

    def peakmem_call(self, name, solver):
        self.call()
