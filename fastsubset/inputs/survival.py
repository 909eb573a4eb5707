"""Put the rows of a survival table in the form that the partial likelihood needs."""

from dataclasses import replace

import numpy as np

from ..compiler.jit import Floats, Ints
from ..containers.arrays import Matrix, dense, is_dask, require_finite, row_blocks
from ..containers.survival import Survival
from ..runtime.machine import require_memory
from .table import Table

_ENTRY_BYTES = 16.0  # a double in the sorted copy of X, and one in its reduction
_NOT_USED = -1


def _only_with_weight(table: Table) -> tuple[Ints, Survival]:
    """List the rows that have weight, and number anew the strata that have such a row."""
    survival = table.survival
    assert survival is not None
    rows = np.flatnonzero(table.has_weight)
    if survival.labels is None:
        return rows, survival.take(rows)
    present, strata = np.unique(survival.strata[rows], return_inverse=True)
    labels = tuple(survival.labels[code] for code in present.tolist())
    return rows, survival._replace(times=survival.times[rows], strata=strata, labels=labels)


def _order_at_risk(events: Floats, survival: Survival) -> Ints:
    """List the rows that are in some risk set, in the order of `cox.splits`."""
    times = survival.times
    strata = survival.strata
    is_event = events > 0
    first_event = np.full(strata.max() + 1, np.inf)
    np.minimum.at(first_event, strata[is_event], times[is_event])
    rows = np.flatnonzero(times >= first_event[strata])
    return rows[np.lexsort((events[rows], -times[rows], strata[rows]))]


def _copy_rows(X: Matrix, rows: Ints) -> Floats:
    """Copy these rows as doubles. Any ``X`` but a Dask array is read a block at a time."""
    size = _ENTRY_BYTES * len(rows) * X.shape[1]
    require_memory(size, f"family='cox' on {len(rows):,} rows", "Pass fewer rows")
    if is_dask(X):
        X = dense(X)
    require_finite("X", X, missing="raise")  # now, so that an error numbers rows as the user does

    copy = np.empty((len(rows), X.shape[1]))
    places = np.full(X.shape[0], _NOT_USED)
    places[rows] = np.arange(len(rows))
    for block in row_blocks(X.shape):
        is_used = places[block] != _NOT_USED
        copy[places[block][is_used]] = dense(X[block])[is_used]
    return copy


def _level_strata(X: Floats, strata: Ints) -> Floats:
    """Shift each stratum's rows in place, so that its first row is that of the whole table.

    That changes no partial likelihood. But columns that are constant, or dependent, within every
    stratum become so in the whole table. Return what was taken from the rows of each stratum.
    """
    present, firsts = np.unique(strata, return_index=True)
    origin = X[0].copy()
    first_rows = np.tile(origin, (present[-1] + 1, 1))
    first_rows[present] = X[firsts]
    for block in row_blocks(X.shape):
        X[block] -= first_rows[strata[block]]
        X[block] += origin
    return first_rows - origin


def by_risk(table: Table) -> Table:
    """Sort the rows by stratum and time, and leave out those that no event is compared with."""
    rows, survival = _only_with_weight(table)
    order = _order_at_risk(table.y[rows], survival)
    rows = rows[order]
    survival = survival.take(order)
    X = _copy_rows(table.X, rows)
    if survival.strata[0] != survival.strata[-1]:
        survival = survival._replace(shifts=_level_strata(X, survival.strata))
    vectors = replace(table, X=np.empty((len(table.y), 0))).take(rows)
    return replace(vectors, X=X, survival=survival)
