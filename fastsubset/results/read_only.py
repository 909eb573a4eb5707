"""Keep the arrays of a result from being changed."""

from typing import Any

import numpy as np


class ReadOnly:
    """A base for frozen records: their arrays cannot be written to, also after pickling."""

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.setflags(write=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()
