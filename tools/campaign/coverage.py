"""Count the problems on which each listed bound did some work.

The likelihood tree keeps no such record. So its stacks are read for the traces that its bounds
leave, whenever its kernel returns. That misses some work, and the counts err low.
"""

import contextlib
from collections import Counter
from collections.abc import Iterator
from typing import Any
from unittest import mock

import numpy as np

from fastsubset.least_squares import explorer
from fastsubset.likelihood import explorer as likelihood
from fastsubset.likelihood.node.stack import Stack

LIKELIHOOD_BOUNDS = {
    "anchors": lambda stack: stack.anchors.anchors["count"].any(),
    "deeper anchors": lambda stack: stack.anchors.anchors["count"][1:].any(),
    "tangents": lambda stack: (stack.anchors.slopes[:, 1] > stack.anchors.slopes[:, 0]).any(),
    "relations": lambda stack: stack.quadratics.taken.any(),
    "one pass": lambda stack: stack.anchors.changes.any(),
    "from_anchor": lambda stack: (stack.nodes["passed"] > 0).any(),
    "likelihood dominance": lambda stack: (stack.nodes["counted"] > 0).any(),
    "addition": lambda stack: np.any(stack.base.direction),
}


def _traces(stack: Stack) -> set[str]:
    return {name for name, has_worked in LIKELIHOOD_BOUNDS.items() if has_worked(stack)}


@contextlib.contextmanager
def counting(reached: Counter[str]) -> Iterator[None]:
    cursors = []
    traces = set[str]()
    make = explorer.Cursor.__init__
    explore = likelihood.explore

    def note(cursor: Any, *arguments: Any) -> None:
        make(cursor, *arguments)
        cursors.append(cursor)

    def explore_and_read(tree: Any, *arguments: Any) -> int:
        level = explore(tree, *arguments)
        traces.update(_traces(tree.stack))
        return level

    with (
        mock.patch.object(explorer.Cursor, "__init__", note),
        mock.patch.object(likelihood, "explore", explore_and_read),
    ):
        yield
    reached.update(traces)
    reached.update(
        {
            bound.__name__.rpartition(".")[2]
            for cursor in cursors
            for number, (bound, _) in enumerate(cursor.subproblem.bounds)
            if cursor._search.payoffs.balance[:, number].any()
        }
    )
