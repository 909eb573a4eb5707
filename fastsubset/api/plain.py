"""The short way through `solve`, for a small array and next to no options.

Loops over resamples make thousands of such calls, and in each the search is a tenth of the time.
This way leaves out all that they do not use: names, rules, heuristics, tasks and forecasts. It
returns a proven model or nothing, and then the call goes the usual way.
"""

import operator
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from ..containers.schema import Schema
from ..inputs.constraints import Constraints, unconstrained
from ..inputs.model import Model
from ..least_squares import short
from ..least_squares.node.stack import SCAN_LEVELS
from ..problem.problem import ORDINARY_NOISE, Problem, require_measurable
from ..problem.reduce import Reduced, reduce
from ..results.result import Result
from ..runtime import checks
from ..runtime.clock import Clock
from ..runtime.status import Status
from .options import Options, check_threads

# On a larger table the search seldom ends in time, and a failed attempt would cost too much.
MOST_NUMBERS = 30_000
_MOST_COLUMNS = 32
_MOST_IN_ONE_SCAN = 64  # columns, where the whole search is one scan
_LEAST_LIMIT = 0.01  # seconds; this way never looks at the clock, and takes far less than that

_FREE_OPTIONS = "fit_intercept", "n_jobs", "time_limit", "progress"
_OTHER_OPTIONS = [
    name for name in Model.__match_args__ + Options.__match_args__ if name not in _FREE_OPTIONS
]
_other_values = operator.itemgetter(*_OTHER_OPTIONS)


def _has_defaults(arguments: Mapping[str, Any], defaults: Mapping[str, Any]) -> bool:
    """Whether a call leaves every option but the free ones at its default."""
    for value, default in zip(_other_values(arguments), _other_values(defaults), strict=True):
        if value is default:
            continue
        if type(value) is not type(default) or value != default:
            return False
    return True


def _is_real_array(value: Any, dimensions: int) -> bool:
    return type(value) is np.ndarray and value.ndim == dimensions and value.dtype.kind in "biuf"


def _is_small_table(X: Any, y: Any) -> bool:
    """Whether these are small arrays that fit each other, with more rows than columns."""
    if not (_is_real_array(X, 2) and _is_real_array(y, 1)):
        return False
    rows, columns = X.shape
    return rows == len(y) and 1 < columns < rows and X.size <= MOST_NUMBERS


@lru_cache
def _without_options(columns: int, fit_intercept: bool) -> tuple[Constraints, Schema, Model]:
    """What a problem records of the call, if that has no names and no options."""
    return unconstrained(columns), Schema(columns), Model(fit_intercept=fit_intercept)


def read_plain(arguments: Mapping[str, Any], defaults: Mapping[str, Any]) -> Reduced | None:
    """Check and reduce the data of a call of `solve`, if that call is plain and ``k`` is valid."""
    X = arguments["X"]
    y = arguments["y"]
    if not (_has_defaults(arguments, defaults) and _is_small_table(X, y)):
        return None
    progress = arguments["progress"]
    if progress is not False and progress is not defaults["progress"]:
        return None
    k = arguments["k"]
    fit_intercept = checks.flag("fit_intercept", arguments["fit_intercept"])
    if arguments["n_jobs"] is not None:
        check_threads(arguments["n_jobs"])
    most_columns = _MOST_IN_ONE_SCAN if k <= SCAN_LEVELS else _MOST_COLUMNS
    if k == 0 or X.shape[1] > most_columns:
        return None
    y = y.astype(np.float64, copy=False)
    if not np.isfinite(y).all():
        return None
    return reduce(X, y[:, None], None, fit_intercept)


def solve_plain(
    reduced: Reduced, rows: int, k: int, fit_intercept: bool, clock: Clock
) -> Result | None:
    """Return the best model of a plain call on so many ``rows``, if its search is short."""
    require_measurable("y", reduced.lengths[-1:])
    if clock.limit < _LEAST_LIMIT or reduced.noise.max() > ORDINARY_NOISE:
        return None
    columns = len(reduced.A) - 1
    constraints, schema, model = _without_options(columns, fit_intercept)
    data = short.plain_columns(reduced.A, reduced.noise)
    proof = short.prove(data, min(k, columns))
    if proof is None:
        return None

    problem = Problem(
        data=data,
        columns=constraints.group_of,
        groups=constraints.group_of,
        means=reduced.means,
        lengths=reduced.lengths,
        constraints=constraints,
        schema=schema,
        model=model,
        noisy=False,
        n_rows=rows,
        total=reduced.lengths.item(-1) ** 2,
    )
    best = proof.best
    fitted = problem.coefficients(best.groups, proof.columns, proof.coef, best.objective)
    return Result(
        **fitted._asdict(),
        r2=problem.explained(fitted.rss),
        lower_bound=fitted.objective * (1 - proof.gap),
        gap=proof.gap,
        status=Status.OPTIMAL,
        nodes=proof.nodes,
        time=clock.elapsed,
        n_rows=rows,
        _schema=schema,
    )
