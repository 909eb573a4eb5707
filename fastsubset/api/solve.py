"""`solve`: the best model with at most ``k`` columns. Its docstring is the home of every option."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Literal

from numpy.typing import ArrayLike

from ..families.listing import FamilyName
from ..inputs.table import Table
from ..problem.problem import Problem
from ..results.aliases import (
    BoundName,
    Caps,
    Client,
    CoefBounds,
    ColumnSet,
    FilePath,
    Groups,
    Labels,
    Matrix,
    Method,
    Missing,
    Requirements,
    Response,
    Seed,
    Ties,
    WeightType,
)
from ..results.result import Result
from ..runtime import checks
from ..runtime.clock import Clock
from .memory import require_room
from .options import Options, check_time_limit, split_arguments
from .plain import read_plain, solve_plain
from .prepare import affordable_error, make_problem, read
from .run import Run, make_goal


def solve(
    X: Matrix,
    y: Response,
    k: int,
    *,
    family: FamilyName = "gaussian",
    offset: ArrayLike | None = None,
    exposure: ArrayLike | None = None,
    strata: Labels | None = None,
    ties: Ties = "efron",
    fit_intercept: bool = False,
    ridge: float = 0.0,
    sample_weight: ArrayLike | None = None,
    include: ColumnSet = (),
    exclude: ColumnSet = (),
    groups: Groups | None = None,
    nonnegative: bool = False,
    requires: Requirements | None = None,
    at_most: Caps | None = (),
    max_correlation: float | None = None,
    coef_bounds: CoefBounds | None = None,
    coef_sum: float | None = None,
    missing: Missing = "raise",
    weight_type: WeightType = "auto",
    method: Method = "exact",
    bound: BoundName = "auto",
    n_best: int = 1,
    warm_start: Result | ColumnSet | None = None,
    time_limit: float | None = 60.0,
    node_limit: int | None = None,
    gap_tol: float = 1e-9,
    n_jobs: int | None = None,
    executor: Client | None = None,
    checkpoint: FilePath | None = None,
    seed: Seed = 0,
    progress: bool | Literal["auto"] = "auto",
    callback: Callable[[Result], object] | None = None,
) -> Result:
    """Find the best model with at most ``k`` nonzero coefficients, and prove it best.

    The objective is ``sum(sample_weight * (y - X @ coef - intercept)**2) + ridge * sum(coef**2)``.
    In another family, the deviance takes the place of the first sum. In a Cox model, minus
    twice the log partial likelihood does.

    Indices count from 0. Your arrays are never changed, and no result holds on to them.

    Parameters
    ----------
    X : array_like, sparse matrix or data frame
        The candidate columns, of shape ``(n, p)``. It may also be a model matrix of formulaic or
        patsy, or a tall Dask array. A text or categorical column of a data frame is dummy-coded,
        enters whole and counts once.
    y : array_like
        The response, with a value for each row. A binomial one may be booleans, two labels,
        proportions, or two columns of successes and failures. Of two labels the second counts
        as 1, in the order of a categorical type or else in sorted order. For ``"cox"`` it is two
        columns in either order, or scikit-survival's structured array: the time, and whether the
        event happened then. The event is a boolean, 0 and 1, or R's 1 and 2.
    k : int
        The most columns, or groups, that the model may have.
    family : {"gaussian", "binomial", "poisson", "cox"}, default "gaussian"
        Least squares, logistic regression, Poisson regression with the log link, or Cox's
        proportional hazards.
    offset : array_like or float, optional
        Added to the linear predictor: one for each row, or one number for all.
    exposure : array_like or float, optional
        For counts, an offset of its logarithm. A row with no exposure is left out, and must have
        no event.
    strata : array_like or data frame, optional
        For ``"cox"``, a label for each row. Each stratum has its own baseline hazard. With several
        columns, each combination of their labels is a stratum.
    ties : {"efron", "breslow"}, default "efron"
        For ``"cox"``, how the partial likelihood treats events that happen at the same time.
    fit_intercept : bool, default False
        Whether to add an intercept. It is not penalised and does not count toward ``k``. A Cox
        model has none, whatever this says.
    ridge : float, default 0.0
        The penalty on ``sum(coef**2)``, in the units of your own columns.
    sample_weight : array_like or float, optional
        One weight for each row, or one number for all. An integer repeats the row, and zero drops
        it.
    include : sequence or mapping, default ()
        Columns that must be in the model. They count toward ``k``. Give names, indices or a
        boolean mask, which may be a dictionary or a named series. Where the names of a data frame
        are integers, an integer is a name first.
    exclude : sequence or mapping, default ()
        Columns that must stay out, given as for ``include``. Their values are not checked.
    groups : sequence or mapping, optional
        A label for each column; or a dictionary or series of labels by name, or of lists of
        columns by label. A group enters whole, and ``k`` counts groups.
    nonnegative : bool, default False
        Whether to require ``coef >= 0``, as ``coef_bounds=(0, inf)`` does. The intercept stays
        free.
    requires : mapping or "hierarchy", optional
        For some columns, the columns that each may only enter with, such as
        ``{"a:b": ["a", "b"]}``. ``"hierarchy"`` reads that from the terms of a formula, or from
        names such as ``a:b`` and ``a^2``.
    at_most : sequence of pairs, default ()
        Pairs of a count and some columns, of which no more than that count may enter. With
        ``[(1, ["a", "b"])]``, a model cannot have both ``a`` and ``b``.
    max_correlation : float, optional
        The largest absolute correlation that two chosen columns of different groups may have.
    coef_bounds : pair, sequence of pairs or scipy.optimize.Bounds, optional
        Limits ``(low, high)`` on the coefficients, with ``low <= 0 <= high``. Each is a number,
        or has one for each column. Or give a list with a pair for each column, and ``None`` for
        no limit. With two columns, two pairs mean ``(lows, highs)``.
    coef_sum : float, optional
        What the coefficients must sum to. Only for least squares.
    missing : {"raise", "drop"}, default "raise"
        Whether to refuse missing values, or to leave out the rows that lack ``y``, a weight, an
        offset, an exposure or a column that is not excluded.
    weight_type : {"auto", "frequency", "precision"}, default "auto"
        What a criterion takes ``n`` to be. Frequencies count repeated rows, so ``n`` is the sum of
        the weights. With precisions, ``n`` counts the positive weights. ``"auto"`` takes the
        weights as frequencies if they are all whole numbers.
    method : str, default "exact"
        ``"exact"`` searches until the model is proven. The others are heuristics. ``"tabu"`` finds
        the best models, and ``"swap"`` takes milliseconds. ``"forward"`` and ``"backward"`` are
        stepwise selection. ``"primal"``, ``"gaussian"`` and ``"bernoulli"`` are the paper's
        roundings, and are only for least squares.
    bound : {"auto", "sdp"}, default "auto"
        ``"sdp"`` is the paper's branch-and-bound, which solves the semidefinite relaxation at
        every node and is far slower. With a heuristic, it bounds how far from the best the model
        can be.
    n_best : int, default 1
        How many models to find. The runners-up are the result's ``alternatives``.
    warm_start : Result or sequence, optional
        A model to start from: an earlier result, or a support.
    time_limit : float or None, default 60.0
        Seconds for the whole call, compilation aside. ``None`` is no limit.
    node_limit : int, optional
        The most nodes that this call may search.
    gap_tol : float, default 1e-9
        The relative gap that counts as proven.
    n_jobs : int, optional
        The number of threads. ``None`` or -1 is every usable core, and -2 all but one. The threads
        start only after a few milliseconds.
    executor : dask.distributed.Client, optional
        A cluster to search on.
    checkpoint : str or os.PathLike, optional
        A file to save the search to, and to resume it from.
    seed : int, numpy.random.Generator, numpy.random.RandomState or None, default 0
        For the randomised methods. ``None`` draws from NumPy's global state, as in scikit-learn.
    progress : bool or "auto", default "auto"
        Whether to show a bar. ``"auto"`` shows one after two seconds in a terminal or a notebook.
        The environment variable ``TQDM_DISABLE=1`` turns it off.
    callback : callable, optional
        Called with a `Result` as the bounds move, and else once a second. If it returns a true
        value, the search stops.

    Returns
    -------
    Result
        The best model that was found, with a lower bound that no model can beat.

    Raises
    ------
    ValueError, TypeError
        If the input is bad. The message names the argument and the cause.
    Interrupted
        On Ctrl-C. It is a ``KeyboardInterrupt``, and its ``result`` is what the call would have
        returned.
    CheckpointError
        If the checkpoint cannot be used. It is both a ``ValueError`` and an ``OSError``.

    Warns
    -----
    NotProvenWarning
        If a limit ends the call before the proof. It gives the gap, a forecast and advice.
    SeparationWarning
        If no finite coefficients are best for the chosen columns.

    See Also
    --------
    path : The best model of every size.
    select : The best model of any size, under a criterion.

    Examples
    --------
    >>> import fastsubset
    >>> from fastsubset.datasets import make_gaussian
    >>> X, y = make_gaussian(100, 12, 3)
    >>> result = fastsubset.solve(X, y, 3, fit_intercept=True)
    >>> result.names
    ('x0', 'x4', 'x8')
    >>> result.status
    'optimal'

    A logistic regression that must have the second column:

    >>> fastsubset.solve(X, y > 0, 4, family="binomial", include=[1]).names
    ('x0', 'x1', 'x4', 'x8')
    """
    arguments = locals()
    clock = Clock(check_time_limit(time_limit))
    k = checks.integer("k", k)
    reduced = read_plain(arguments, _DEFAULTS)
    if reduced is not None:
        result = solve_plain(reduced, len(arguments["y"]), k, bool(fit_intercept), clock)
        if result is not None:
            return result

    model, options = split_arguments(arguments)
    data, constraints = read(X, y, k, model, options.executor)
    require_room(len(data.y), constraints, k, model, options)
    error = affordable_error(options)
    problem = make_problem(
        data, constraints, model, clock, options.executor, options.n_jobs, error, reduced
    )
    return solve_problem(data, problem, k, options, clock, function="solve")


_DEFAULTS = solve.__kwdefaults__ or {}


def solve_problem(
    data: Table, problem: Problem, k: int, options: Options, clock: Clock, **call: Any
) -> Result:
    """Search a prepared problem at one size. ``call`` identifies the call in a checkpoint."""
    goal = make_goal(problem, k, options, clock)
    run = Run(problem, goal, options, clock)
    run.open_checkpoint(data, k=k, **call)
    run.execute()
    result = run.result(goal.k)
    return run.conclude(result, [result])
