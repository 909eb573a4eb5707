"""Other solvers, each behind one signature: ``peer(X, y, row, limit) -> Answer``.

Every peer fits an intercept and is asked for as little as it allows. Only its own call is
timed. A peer that is not installed is left out; none is installed from here.
"""

import contextlib
import importlib.util
import io
import itertools
import math
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Sequence
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fastsubset.compiler.stopwatch import running_time

from .reference import Row

REPEAT_SECONDS = 1.0
MAX_REPEATS = 30


class Answer(NamedTuple):
    """The least time of several calls. There is no support after a time-out."""

    seconds: float
    support: Sequence[int] | None


Peer = Callable[[np.ndarray, np.ndarray, Row, float], Answer]


class Refused(Exception):
    """The peer cannot take this problem."""


def best_time(call: Callable[[], Sequence[int] | None], repeats: int = 1) -> Answer:
    """Repeat a call for about a second and keep its least time, compilation aside.

    A slow call is still made ``repeats`` times, unless it returns no support.
    """
    times: list[float] = []
    while len(times) < MAX_REPEATS:
        start = running_time()
        support = call()
        times.append(running_time() - start)
        has_enough_calls = support is None or len(times) >= repeats
        if has_enough_calls and sum(times) >= REPEAT_SECONDS:
            break
    return Answer(min(times), support)


R_PROGRAM = """
suppressMessages(library({package}))
data <- matrix(readBin("data", "double", {n} * ({p} + 1)), {n}, byrow = TRUE)
y <- data[, 1]; x <- data[, -1]; colnames(x) <- seq_len({p}); x1 <- cbind(1, x); k <- {k!r}
cat("ready\\n"); flush(stdout())
times <- c()
sink(tempfile())
while (length(times) < {repeats} && sum(times) < {seconds}) {{
    start <- Sys.time()
    fit <- suppressWarnings({call})
    times <- c(times, as.numeric(Sys.time() - start, units = "secs"))
}}
sink()
cat(min(times), {support} - 1, "\\n")
"""


def run_r(
    package: str, call: str, support: str, X: np.ndarray, y: np.ndarray, row: Row, limit: float
) -> Answer:
    """Time an R call. The limit starts once R has loaded the package and the data."""
    n, p = X.shape
    if row.ridge:
        raise Refused("no ridge")
    program = R_PROGRAM.format(
        package=package, call=call, support=support, n=n, p=p, k=row.k,
        repeats=MAX_REPEATS, seconds=REPEAT_SECONDS,
    )  # fmt: skip
    with tempfile.TemporaryDirectory() as folder:
        np.column_stack([y, X]).tofile(Path(folder, "data"))
        Path(folder, "run.R").write_text(program, encoding="utf-8")
        pipe = subprocess.PIPE
        with subprocess.Popen(
            ["Rscript", "run.R"], cwd=folder, stdout=pipe, stderr=pipe, text=True
        ) as process:
            assert process.stdout is not None
            process.stdout.readline()
            try:
                output, errors = process.communicate(timeout=limit)
            except subprocess.TimeoutExpired:
                process.kill()
                return Answer(limit, None)
    if process.returncode:
        raise Refused(errors.strip())
    seconds, *columns = output.split()
    return Answer(float(seconds), [int(column) for column in columns])


leaps = partial(
    run_r,
    "leaps",
    "regsubsets(x, y, nvmax = k, really.big = TRUE)",
    "as.integer(names(which(summary(fit)$which[k, -1])))",
)
_SIZE_K = "which(unlist(fit$subset[fit$submodel$SIZE == k + 1, -1]))"
lmsubsets = partial(run_r, "lmSubsets", "lmSubsets_fit(x1, y, nmin = k + 1, nmax = k + 1)", _SIZE_K)
lmsubsets_path = partial(run_r, "lmSubsets", "lmSubsets_fit(x1, y)", _SIZE_K)
lmselect = partial(
    run_r, "lmSubsets", 'lmSelect_fit(x1, y, penalty = "BIC")', "which(unlist(fit$subset[1, -1]))"
)


def branchglm(X: np.ndarray, y: np.ndarray, row: Row, limit: float) -> Answer:
    """By a criterion, with its default search."""
    link = "log" if row.family == "poisson" else "logit"
    call = (
        f"VariableSelection(y ~ ., data.frame(y, x), '{row.family}', '{link}', "
        "metric = toupper(k), showprogress = FALSE)"
    )
    return run_r("BranchGLM", call, "which(fit$bestmodels[-1, 1] != 0)", X, y, row, limit)


def coxph(X: np.ndarray, y: np.ndarray, row: Row, limit: float, fits: int) -> Answer:
    """Fit the Cox model with all columns so many times. The event goes to R as a first column."""
    call = f"for (turn in 1:{fits}) coxph(Surv(y, x[, 1]) ~ x[, -1])"
    every_column = f"1:{X.shape[1]}"
    with_event = np.column_stack([y[:, 1], X])
    return run_r("survival", call, every_column, with_event, y[:, 0], row, limit)


def numpy_enumeration(X: np.ndarray, y: np.ndarray, row: Row, limit: float) -> Answer:
    """Batched normal equations over every subset. It gives up once it cannot finish in time."""

    def call() -> Sequence[int] | None:
        start = running_time()
        A = X - X.mean(axis=0)
        G, b = A.T @ A, A.T @ y
        G += np.diag(row.ridge + 1e-13 * G.diagonal() + 1e-300)
        subsets = itertools.combinations(range(len(b)), row.k)
        best, winner, done = -1.0, None, 0
        while len(S := np.array(list(itertools.islice(subsets, 20_000)))):
            coef = np.linalg.solve(G[S[:, :, None], S[:, None, :]], b[S][:, :, None])
            gain = (coef[:, :, 0] * b[S]).sum(axis=1)
            if gain.max() > best:
                best, winner = gain.max(), S[gain.argmax()]
            done += len(S)
            spent = running_time() - start
            if spent > 0.5 and spent * math.comb(len(b), row.k) / done > limit:
                return None
        return winner

    answer = best_time(call)
    return Answer(limit, None) if answer.support is None else answer


def numpy_forward(X: np.ndarray, y: np.ndarray, row: Row, limit: float) -> Answer:
    """Forward selection by Gram-Schmidt on the whole matrix."""

    def call() -> list[int]:
        A, support = X - X.mean(axis=0), []
        floor = 1e-20 * (A * A).sum(axis=0)
        for _ in range(row.k):
            norms = (A * A).sum(axis=0)
            j = int(np.argmax((y @ A) ** 2 / np.where(norms > floor, norms, np.inf)))
            A -= np.outer(A[:, j], A[:, j] @ A / norms[j])
            support.append(j)
        return support

    return best_time(call)


def omp(X: np.ndarray, y: np.ndarray, row: Row, limit: float) -> Answer:
    """scikit-learn's pursuit. It needs columns of one scale, and is given them untimed."""
    from sklearn.linear_model import OrthogonalMatchingPursuit

    model, A = OrthogonalMatchingPursuit(n_nonzero_coefs=row.k), X / (X.std(axis=0) + 1e-300)
    return best_time(lambda: list(np.flatnonzero(model.fit(A, y).coef_)))


def abess(X: np.ndarray, y: np.ndarray, row: Row, limit: float) -> Answer:
    import abess

    names = {"gaussian": "Linear", "binomial": "Logistic", "poisson": "Poisson"}
    model = getattr(abess, f"{names[row.family]}Regression")
    varying = np.flatnonzero(X.std(axis=0) > 0)
    A = X[:, varying]
    return best_time(lambda: list(varying[model(support_size=[row.k]).fit(A, y).coef_ != 0]))


def okridge(X: np.ndarray, y: np.ndarray, row: Row, limit: float) -> Answer:
    """OKRidge has no intercept, so it is given centred data. It stops at a gap of 1e-4."""
    from okridge.tree import BNBTree

    if not row.ridge:
        raise Refused("needs a ridge")
    A, b = X - X.mean(axis=0), y - y.mean()

    def call() -> list[int]:
        with contextlib.redirect_stdout(io.StringIO()):
            tree = BNBTree(A, b, lambda2=row.ridge)
            return list(np.flatnonzero(tree.solve(row.k, gap_tol=1e-4, time_limit=limit)[1]))

    answer = best_time(call)
    return Answer(limit, None) if answer.seconds > limit else answer


@cache
def installed(name: str) -> bool:
    """Whether the package behind a peer is there."""
    if name in ("leaps", "lmSubsets", "lmSelect", "BranchGLM", "survival"):
        probe = ["Rscript", "-e", f"library({name.replace('lmSelect', 'lmSubsets')})"]
        return bool(shutil.which("Rscript")) and not (
            subprocess.run(probe, capture_output=True, check=False).returncode
        )
    modules = {"OKRidge": "okridge", "abess": "abess", "OMP": "sklearn"}
    return importlib.util.find_spec(modules.get(name, "numpy")) is not None
