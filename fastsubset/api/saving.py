"""Tie a checkpoint to the call that it belongs to."""

from typing import TYPE_CHECKING, Any

from ..problem.lazy import computing_on
from ..problem.problem import Problem
from ..problem.table import Table
from ..search.options import Options

if TYPE_CHECKING:
    from ..search.checkpoint import Checkpoint


def checkpoint_for(
    data: Table, problem: Problem, options: Options, **call: Any
) -> "Checkpoint | None":
    """``call`` holds the function's name and its own arguments."""
    if options.checkpoint is None:
        return None
    from ..problem.fingerprint import fingerprint
    from ..search.checkpoint import Checkpoint

    model, constraints = problem.model, problem.constraints
    with computing_on(options.executor):
        of_X = fingerprint(data.X)
    identity = call | {
        "shape": list(data.X.shape),
        "X": of_X,
        "y": fingerprint(data.y),
        "sample_weight": None if data.weights is None else fingerprint(data.weights),
        "fit_intercept": model.fit_intercept,
        "ridge": model.ridge,
        "nonnegative": model.nonnegative,
        "groups": fingerprint(constraints.group_of),
        "include": constraints.included,
        "exclude": constraints.excluded,
        "n_best": options.n_best,
        "gap_tol": options.gap_tol,
    }
    return Checkpoint(options.checkpoint, identity, problem)
