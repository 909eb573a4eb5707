"""Read times to an event, and say exactly what is wrong with bad ones."""

from typing import Any, NamedTuple

import numpy as np

from ..compiler.jit import Floats, Ints
from .arrays import as_real, dense
from .responses import Response


class Survival(NamedTuple):
    """What a hazard needs to know of each row, besides whether its event happened."""

    times: Floats
    strata: Ints  # the number of its stratum
    ties: str = "efron"

    def take(self, rows: Any) -> "Survival":
        """The same for some of the rows."""
        return self._replace(times=self.times[rows], strata=self.strata[rows])


def read_survival(y: Any, shape: tuple[int, int]) -> Response:
    """Read a time and an event for each row. The response's values are the events."""
    columns = np.asarray(dense(as_real("y", y)), np.float64)
    if columns.shape != (shape[0], 2):
        raise ValueError(f"y must have a time and an event for each of {shape[0]} rows")
    return Response(values=columns[:, 1], times=columns[:, 0])
