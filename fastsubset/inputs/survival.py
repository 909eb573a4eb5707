"""Put the rows of a survival table in the form that the partial likelihood needs."""

from dataclasses import replace

import numpy as np

from ..compiler.jit import Floats, Ints
from ..containers.arrays import dense, require_finite
from .table import Table


def _rows_at_risk(table: Table) -> Ints:
    """List the rows that have weight and are in some risk set, in the order of `cox.splits`."""
    assert table.survival is not None
    times, strata, _ = table.survival
    has_weight = np.full(len(times), True) if table.weights is None else table.weights > 0
    is_event = has_weight & (table.y > 0)
    first_event = np.full(strata.max() + 1, np.inf)
    np.minimum.at(first_event, strata[is_event], times[is_event])
    rows = np.flatnonzero(has_weight & (times >= first_event[strata]))
    return rows[np.lexsort((table.y[rows], -times[rows], strata[rows]))]


def _level_strata(X: Floats, strata: Ints) -> None:
    """Shift each stratum's rows in place, so that its first row is that of the whole table.

    That changes no partial likelihood. But columns that are constant, or dependent, within every
    stratum become so in the whole table.
    """
    firsts = np.flatnonzero(np.diff(strata, prepend=-1))
    origin = X[0].copy()
    X -= X[firsts].repeat(np.diff(firsts, append=len(X)), axis=0)
    X += origin


def by_risk(table: Table) -> Table:
    """Sort the rows by stratum and time, and leave out those that no event is compared with."""
    rows = _rows_at_risk(table)
    if len(rows) == 0:
        raise ValueError("y has no event in the rows that are used, so no hazard can be fitted")
    X = dense(table.X)
    require_finite(
        "X", X, missing="raise"
    )  # now, so that an error has the user's number of the row
    ordered = replace(table, X=X).take(rows)
    assert ordered.survival is not None
    strata = ordered.survival.strata
    if strata[0] == strata[-1]:
        return ordered
    levelled = ordered.X.astype(np.float64, copy=False)
    _level_strata(levelled, strata)
    return replace(ordered, X=levelled)
