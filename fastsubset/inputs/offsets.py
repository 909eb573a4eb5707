"""Read offsets and exposures.

An offset is added to the linear predictor. An exposure multiplies the mean of a count, which is the
same as an offset of its logarithm. So an exposure of 0 is an offset of -inf.
"""

import numpy as np

from ..compiler.jit import Floats
from ..containers.arrays import for_each_row, require_finite, require_not_negative
from ..families.base import Family


def require_counts_family(exposure: object, family: Family) -> None:
    """Refuse an exposure in a family that has no rate."""
    if exposure is not None and not family.has_rate:
        raise ValueError(
            f"exposure is for counts, with family='poisson', and not for family={family.name!r}. "
            "To add something to the linear predictor, pass offset."
        )


def read_offset(
    offset: object, exposure: object, family: Family, shape: tuple[int, int], missing: str | None
) -> Floats | None:
    """The offset plus the logarithm of the exposure; `None` if neither is given."""
    require_counts_family(exposure, family)
    total = for_each_row("offset", offset, shape)
    if total is not None:
        checked = total
        if not family.is_least_squares:
            # A likelihood allows -inf, which makes the mean of that row 0.
            checked = np.where(np.isneginf(total), 0.0, total)
        require_finite("offset", checked, missing=missing)

    exposures = for_each_row("exposure", exposure, shape)
    if exposures is None:
        return total
    require_finite("exposure", exposures, missing=missing)
    require_not_negative("exposure", exposures)
    with np.errstate(divide="ignore"):
        logarithms = np.log(exposures)
    return logarithms if total is None else total + logarithms


def require_no_event(y: Floats, unexposed: np.ndarray) -> None:
    """Refuse an event in a row with no exposure, which every model finds impossible."""
    impossible = np.flatnonzero(unexposed & (y > 0))
    if len(impossible):
        raise ValueError(
            f"y has an event at row {impossible[0]}, where the exposure is 0 or the offset has an "
            "infinity (-inf), so no model can explain it. Correct that row, or leave it out."
        )
