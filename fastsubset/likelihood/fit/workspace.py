"""Room for one thread's fits of a likelihood."""

from typing import NamedTuple

import numpy as np

from ...compiler.jit import Floats, Ints, record, step
from ...compiler.lanes import aligned
from ...families.rows import Rows
from ...linalg.columns import list_columns
from ...linalg.sweep import HEAD
from ...linalg.weighted_gram import BLOCK, TILE_HEIGHT
from .design import NONE, Design

_NO_KERNEL = 0, 0

_STATE = record(
    value=float,  # the objective at `coef`
    gain=float,  # what Newton's step promises to take off the value
    bound=float,  # proven, for any coefficients on these columns
    settled=bool,  # whether only rounding lies between the value and the bound
    ignored=float,  # at least the deviance of the rows that are left out
    held=int,  # the number of rows that are held at an end of their range
    work=float,
)


class Fit(NamedTuple):
    """All that the kernels know of a fit. It is valid for as long as its `Workspace` exists.

    A kernel's ``count`` says how many of ``columns`` are in the fit. A *system* has the Hessian and
    the downhill gradient of half the objective, as `linalg.sweep` lays them out.
    """

    # As in `Design`:
    X: Floats
    penalty: Floats
    noise: Floats
    limited: bool
    low: Floats
    high: Floats
    intercept_column: int
    unit: float
    offset_size: float
    negligible: float
    # The family's record, and the addresses of its kernels:
    rows: Rows
    evaluate: tuple[int, int]
    measure: tuple[int, int]
    is_coupled: bool  # whether it has the next two
    ignore: tuple[int, int]
    centre: tuple[int, int]
    memory: Floats  # of a family that couples its rows
    # The fit itself:
    columns: Ints
    coef: Floats
    trial: Floats  # coefficients to try, or a step
    steps: Floats  # Newton's step under limits, which the tableau alone cannot hold; see `step`
    saved_gradient: Floats  # scratch
    centred: Floats  # where rows are coupled, the columns as the Hessian sees them, by place
    places: Ints  # 0, 1, 2 and so on
    scaled: Floats  # scratch for a tile of the Hessian
    system: Floats
    tableau: Floats
    held_system: Floats  # the same two, without the rows that are held
    held_tableau: Floats
    state: np.ndarray


class Workspace:
    """A `Fit`, and the family's kernels whose addresses it holds. Never pickle one."""

    def __init__(self, design: Design, size: int, rows: Rows | None = None) -> None:
        """It may borrow the ``rows`` of another that is never in a fit at the same time."""
        if rows is None:
            rows = Rows.allocate(design.y, design.weight, design.inverse_weight, design.offset)
        self.design = design
        self.rows = rows
        self._passes = design.family.bind(rows)
        self._state = np.zeros(1, _STATE)
        self.fit = self._allocate(size)

    def reserve(self, count: int) -> None:
        """Make room for so many columns. The work that has been counted stays."""
        if count > len(self.fit.columns):
            self.fit = self._allocate(count + count // 4)

    def _allocate(self, size: int) -> Fit:
        design = self.design
        vectors = aligned(4, size)
        squares = aligned(4, HEAD + size, size)
        coupling = [binding.addresses for binding in self._passes.coupling]
        ignore, centre = coupling or (_NO_KERNEL, _NO_KERNEL)
        return Fit(
            X=design.X,
            penalty=design.penalty,
            noise=design.noise,
            limited=design.limited,
            low=design.low,
            high=design.high,
            intercept_column=design.intercept_column,
            unit=design.unit,
            offset_size=design.offset_size,
            negligible=design.negligible,
            rows=self.rows,
            evaluate=self._passes.evaluate.addresses,
            measure=self._passes.measure.addresses,
            is_coupled=bool(coupling),
            ignore=ignore,
            centre=centre,
            memory=self._passes.memory,
            columns=np.empty(size, np.int64),
            coef=vectors[0],
            trial=vectors[1],
            steps=vectors[2],
            saved_gradient=vectors[3],
            centred=aligned(size if coupling else 0, len(design.y)),
            places=np.arange(size),
            scaled=aligned(TILE_HEIGHT, BLOCK),
            system=squares[0],
            tableau=squares[1],
            held_system=squares[2],
            held_tableau=squares[3],
            state=self._state,
        )


@step
def list_model(intercept_column: int, starts: Ints, groups: Ints, columns: Ints) -> int:
    """List any intercept, the fixed columns and those of ``groups``; return how many there are."""
    first = 0
    if intercept_column != NONE:
        columns[0] = intercept_column
        first = 1
    return first + list_columns(starts, groups, columns[first:])
