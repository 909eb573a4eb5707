"""Count the problems on which each listed bound did some work.

The likelihood tree keeps no such record. So its stacks are read for the traces that its bounds
leave, whenever its kernel returns. That misses some work, and the counts err low.
"""

import contextlib
from collections import Counter
from collections.abc import Iterator
from typing import Any
from unittest import mock

from fastsubset.least_squares import explorer
from fastsubset.least_squares.tiles import explorer as tiles
from fastsubset.likelihood import explorer as likelihood
from fastsubset.likelihood.node.stack import Tree
from fastsubset.ridge import explorer as ridge

LIKELIHOOD_BOUNDS = {
    "anchors": lambda tree: tree.stack.anchors.anchors["count"].any(),
    "deeper anchors": lambda tree: tree.stack.anchors.anchors["count"][1:].any(),
    "tangents": lambda tree: (
        tree.stack.anchors.slopes[:, 1] > tree.stack.anchors.slopes[:, 0]
    ).any(),
    "relations": lambda tree: tree.stack.quadratics.taken.any(),
    "one pass": lambda tree: tree.stack.anchors.changes.any(),
    "from_anchor": lambda tree: (tree.stack.nodes["passed"] > 0).any(),
    "likelihood dominance": lambda tree: (tree.stack.nodes["counted"] > 0).any(),
    "addition": lambda tree: tree.base.small.any(),
}


def _traces(tree: Tree) -> set[str]:
    return {name for name, has_worked in LIKELIHOOD_BOUNDS.items() if has_worked(tree)}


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
        traces.update(_traces(tree))
        return level

    def noting(module: Any, function: str, name: str) -> Any:
        original = getattr(module, function)

        def note_and_call(*arguments: Any) -> Any:
            traces.add(name)
            return original(*arguments)

        return mock.patch.object(module, function, note_and_call)

    with (
        noting(ridge, "explore", "ridge tree"),
        noting(tiles, "scan_subsets", "tiles"),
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
