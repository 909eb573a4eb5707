"""Turn ``max_correlation`` into caps on the support.

Join two groups by an edge if a column of one is too correlated with a column of the other. A model
may hold only one end of each edge, and so only one group of each clique. A large clique says the
same as all its edges, and also shows the search how few groups a model can have.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..compiler.jit import Floats, Ints
from ..containers.arrays import row_blocks
from ..containers.schema import Schema
from ..inputs.constraints import Constraints
from ..inputs.rules import Cap, Rules
from ..runtime.machine import require_memory
from .reduce import Reduced

_ROUNDING = 1e-12  # a correlation may pass its limit by this
_ENTRY_BYTES = 3.0  # for each correlation, which is kept only as some flags
_PAIR_BYTES = 400.0  # for each edge, which is a Python object until the rules are packed


def _too_correlated(centred: Floats, group_of: Ints, most: float) -> np.ndarray:
    """The adjacency matrix of the groups, from centred columns of unit length, each as a row."""
    require_memory(_ENTRY_BYTES * len(centred) ** 2, "max_correlation", "Pass fewer columns")
    count = group_of.max(initial=0) + 1
    joined = np.zeros((count, count), bool)
    pairs = 0.0
    for block in row_blocks((len(centred), len(centred))):
        firsts, seconds = np.nonzero(np.abs(centred[block] @ centred.T) > most + _ROUNDING)
        pairs += len(firsts) / 2
        require_memory(_PAIR_BYTES * pairs, "max_correlation", "Raise it")
        joined[group_of[block][firsts], group_of[seconds]] = True
    joined = joined | joined.T
    np.fill_diagonal(joined, False)
    return joined


def _cliques(joined: np.ndarray) -> Iterator[tuple[int, ...]]:
    """Cliques that hold every edge: disjoint ones that are found greedily, and then pairs.

    The edges of the disjoint ones are cleared from ``joined``.
    """
    unused = np.asarray(joined.any(axis=1))
    while unused.any():
        clique = []
        candidates = unused.copy()
        while candidates.any():
            member = int(candidates.argmax())
            clique.append(member)
            candidates &= joined[member]
        unused[clique] = False
        joined[np.ix_(clique, clique)] = False
        if len(clique) > 1:
            yield tuple(clique)
    pairs = np.argwhere(np.triu(joined)).tolist()
    yield from map(tuple, pairs)


def keep_apart(
    reduced: Reduced, constraints: Constraints, schema: Schema, most: float
) -> Constraints:
    """Add caps so that no two groups of a model have columns correlated by more than ``most``."""
    columns = np.flatnonzero(~np.isin(constraints.group_of, constraints.excluded))
    joined = _too_correlated(reduced.centred(columns), constraints.group_of[columns], most)
    option = f"max_correlation={most:g}"
    caps = tuple(Cap(capacity=1, groups=clique, option=option) for clique in _cliques(joined))
    rules = Rules() if constraints.rules is None else constraints.rules
    return constraints.under(replace(rules, caps=rules.caps + caps), schema)
