"""Choose the columns that the search has to see.

A column is left out if it is excluded or constant, if the limits hold its coefficient at zero, if
the rest of its group spans it, or if it is a copy of another. Rules and limits can make such a
column matter after all, and then it stays.
"""

from typing import NamedTuple

import numpy as np

from ..compiler.jit import Ints
from ..inputs.constraints import Constraints
from ..inputs.limits import Limits
from ..inputs.model import Model
from . import redundancy
from .reduce import Reduced


class Useful(NamedTuple):
    """The columns that a best model may need."""

    columns: Ints  # those of the included groups, and then the others group by group
    fixed: int  # how many belong to included groups
    copies: dict[int, int]  # for each column that was left out as a copy, the one that was kept


def _needed_even_if_constant(constraints: Constraints) -> np.ndarray:
    """A mask of the columns that a model may need, though they add nothing to a free fit."""
    limits = constraints.limits
    rules = constraints.rules
    needed = np.zeros(len(constraints.group_of), bool)
    if limits is not None and limits.total is not None:
        # Any column can help the coefficients to reach their sum.
        needed[:] = limits.may_be_nonzero.any()
    if rules is not None and rules.requires:
        # One column keeps a group in the problem, so that it can meet a requirement.
        columns = constraints.columns(rules.required + constraints.included)
        _, firsts = np.unique(constraints.group_of[columns], return_index=True)
        needed[columns[firsts]] = True
    return needed


def _treat_columns_alike(limits: Limits | None) -> bool:
    """Whether every coefficient is free, or every one has only to be nonnegative."""
    if limits is None:
        return True
    return limits.is_cone and not limits.low.any() and bool(limits.high.all())


def _drop_redundant(reduced: Reduced, constraints: Constraints, free: np.ndarray) -> dict[int, int]:
    """Clear from the mask ``free`` the columns that others stand in for; return the copies."""
    group_of = constraints.group_of
    signed = constraints.limits is not None
    # Only a column that is a group by itself, and under no rule, can stand in for another such.
    alone = free.copy()
    if constraints.grouped:
        sizes = np.bincount(group_of[free], minlength=constraints.count)
        alone &= sizes[group_of] == 1
        if not signed:  # or else spanning a column may take a coefficient of the wrong sign
            for group in np.flatnonzero(sizes > 1):
                members = np.flatnonzero(free & (group_of == group))
                free[redundancy.spanned(reduced.A, reduced.noise, members)] = False
    if constraints.rules is not None:
        alone[constraints.columns(constraints.rules.involved)] = False
    copies = redundancy.copies(reduced.A, reduced.noise, alone.nonzero()[0], signed)
    free[list(copies)] = False
    return copies


def useful_columns(reduced: Reduced, constraints: Constraints, model: Model) -> Useful:
    """Find the columns that a best model may need. A kept copy may change in ``reduced``."""
    group_of = constraints.group_of
    limits = constraints.limits
    free = reduced.lengths[: len(group_of)] > 0
    if limits is not None:
        free &= limits.may_be_nonzero
    if limits is not None or constraints.rules is not None:
        free |= _needed_even_if_constant(constraints)

    included = np.empty(0, np.int64)
    if constraints.included or constraints.excluded:
        included = constraints.columns(constraints.included)
        included = included[free[included]]
        free[included] = False
        free[constraints.columns(constraints.excluded)] = False

    copies = {}
    # A ridge penalty is lower when copies share their weight, so with one they all stay.
    if _treat_columns_alike(limits) and not model.ridge:
        copies = _drop_redundant(reduced, constraints, free)

    others = free.nonzero()[0]
    if constraints.grouped:
        others = others[group_of[others].argsort(kind="stable")]
    return Useful(columns=np.concatenate([included, others]), fixed=len(included), copies=copies)
