"""Count the problems on which each listed bound did some work."""

import contextlib
from collections import Counter
from collections.abc import Iterator
from typing import Any
from unittest import mock

from fastsubset.least_squares import explorer


@contextlib.contextmanager
def counting(reached: Counter[str]) -> Iterator[None]:
    cursors, make = [], explorer.Cursor.__init__

    def note(cursor: Any, *arguments: Any) -> None:
        make(cursor, *arguments)
        cursors.append(cursor)

    with mock.patch.object(explorer.Cursor, "__init__", note):
        yield
    reached.update(
        {
            bound.__name__.rpartition(".")[2]
            for cursor in cursors
            for number, (bound, _) in enumerate(cursor.subproblem.bounds)
            if cursor._search.payoffs.balance[:, number].any()
        }
    )
