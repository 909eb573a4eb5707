"""All that the kernels of this tree work on."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..compiler.jit import Floats, Ints, Record, Singles, inline, record
from ..compiler.lanes import aligned, padded
from ..driver.pool import Pool
from ..driver.subtree import OUT
from ..families.rows import Rows
from ..linalg.columns import Columns
from ..rules.support import Usage
from .loss import Loss

LEVELS = 96  # of a stack; a search that needs more hands the oldest back to the driver

# A subtree on the stack, besides its decisions.
_NODE = record(
    low=int,
    high=int,
    bound=float,  # on the objective, in the units of the loss like every objective here
)

# A group of the working set.
MEMBER = record(
    group=int,
    first=int,  # its first column
    width=int,
    gain=float,  # at the dual point, less the surcharge
    surcharge=float,  # what a criterion charges for its columns after the first
    fraction=float,  # by which it is in the relaxed model
    potential=float,  # these two tell how the fraction answers to the price; see `descent`
    stiffness=float,
    cap=float,  # the most ridge that its limit allows; infinite unless it is one limited column
)

_STATE = record(
    top=int,  # the level of the node that is being searched, or -1 if the stack is empty
    # That node:
    depth=int,  # the number of included groups
    df=int,  # the least that those and the fixed columns have
    outside=int,  # the number of free groups that are not in the working set
    column_price=float,  # the least that a criterion charges for one more column
    # The relaxation:
    members=int,
    working=int,  # the number of columns in `Tree.working`
    whole=int,  # how many of those are in every model of the node
    price=float,  # of a whole group; it steers the sum of the fractions
    price_error=float,  # about what the bound has lost since the price was not yet right
    # The dual point:
    deviance=float,  # at the coefficients that it comes from
    length=float,  # its own, weighted
    base=float,  # `D`, less the gains of the fixed columns and the included groups
    ceiling=float,  # no free group outside the working set has a larger gain
    gross_ceiling=float,  # the same, for the gains before their surcharges
    # The search:
    found=int,  # the size of the model in `Tree.model` if that waits to be offered, or else -1
    signature=int,  # of the last model that was found
    nodes=int,
    work=float,
)


class Tree(NamedTuple):
    """One thread's search."""

    # As in `Loss` and `Columns`:
    is_quadratic: bool
    X: Floats
    singles: Singles
    penalty: Floats
    inverse_penalty: Floats
    limits: Floats
    intercept_column: int
    unit: float
    offset_size: float
    starts: Ints
    is_grouped: bool
    widest: int  # the most degrees of freedom that a group is sure to add
    usage: Usage
    pool: Pool
    # The family's record, and the addresses of its two kernels:
    rows: Rows
    evaluate: tuple[int, int]
    measure: tuple[int, int]
    # The stack:
    nodes: np.ndarray
    decisions: NDArray[np.int8]  # for each level and group; padded with `OUT`
    words: Ints  # the same memory, eight decisions at a time
    # For each column:
    coef: Floats  # 0 outside the working set
    previous: Floats  # the coefficients at the dual point
    # For each group:
    is_member: NDArray[np.int8]
    # Lists:
    members: np.ndarray  # the included groups, and then the free ones by falling gain
    working: Ints  # any intercept, the fixed columns, and then those of the members
    outside: Ints  # the free groups that are not members
    gains: Floats  # for each of those, at least its gain
    model: Ints
    columns: Ints  # scratch
    values: Floats  # scratch, for each of those columns
    # For each row:
    predictor: Floats  # without the offset, at the dual point
    alpha: Floats
    inverse_root: Floats  # of the weight
    direction: Singles  # `alpha` at unit length, to go with `singles`
    state: np.ndarray


class Workspace:
    """A `Tree`, and the family's kernels whose addresses it holds. Never pickle one."""

    def __init__(self, loss: Loss, singles: Singles, data: Columns, pool: Pool) -> None:
        rows = Rows.allocate(loss.y, loss.weight, loss.inverse_weight, loss.offset)
        self._passes = loss.bind(rows)
        width = len(loss.X)
        groups = data.group_count
        decisions = np.empty((LEVELS, padded(groups)), np.int8)
        decisions[:, groups:] = OUT
        predictor, alpha = aligned(2, len(loss.y))
        # Under limits a column may rest at 0, and then it does not count.
        widest = 1 if loss.limits.size else int(np.diff(data.starts).max(initial=1))
        with np.errstate(divide="ignore"):  # the last column has no ridge
            inverse_penalty = 1 / loss.penalty
        self.tree = Tree(
            is_quadratic=loss.is_quadratic,
            X=loss.X,
            singles=singles,
            penalty=loss.penalty,
            inverse_penalty=inverse_penalty,
            limits=loss.limits,
            intercept_column=loss.intercept_column,
            unit=loss.unit,
            offset_size=loss.offset_size,
            starts=data.starts,
            is_grouped=data.is_grouped,
            widest=widest,
            usage=Usage.allocate(data.rules),
            pool=pool,
            rows=rows,
            evaluate=self._passes.evaluate.addresses,
            measure=self._passes.measure.addresses,
            nodes=np.zeros(LEVELS, _NODE),
            decisions=decisions,
            words=decisions.view(np.int64),
            coef=np.zeros(width),
            previous=np.zeros(width),
            is_member=np.zeros(groups, np.int8),
            members=np.empty(groups + 1, MEMBER),
            working=np.empty(width, np.int64),
            outside=np.empty(groups, np.int64),
            gains=np.empty(width),
            model=np.empty(groups, np.int64),
            columns=np.empty(width, np.int64),
            values=np.empty(width),
            predictor=predictor,
            alpha=alpha,
            inverse_root=np.sqrt(loss.inverse_weight),
            direction=aligned(len(loss.y), dtype=np.float32),
            state=np.zeros(1, _STATE),
        )


@inline
def top_node(tree: Tree) -> Record:
    """Return the node that is being searched."""
    return tree.nodes[tree.state[0].top]


@inline
def spend_on_columns(tree: Tree, count: int, passes: float) -> None:
    """Count the work of so many passes over the rows of ``count`` columns."""
    tree.state[0].work += count * passes * (2.0 + 0.04 * len(tree.alpha))
