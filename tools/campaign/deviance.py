"""The oracle for likelihoods: damped Newton steps by Gram-Schmidt, with libm's functions.

Whatever it reaches is the objective of some coefficients, so no true bound is above that. Under
limits, a step leaves out the columns that it would push past theirs, and ends at the first limit.
"""

import math

import numba
import numpy as np
from scipy.optimize import linprog

from .extended import dot, project_out


@numba.njit(cache=True)
def _row(eta: float, y: float, poisson: bool) -> tuple[float, float, float]:
    """Half the deviance, ``y`` less the mean, and the variance."""
    if poisson:
        mean = math.exp(min(eta, 700.0))
        d = eta - math.log(y) if y else 0.0
        return y * (math.expm1(min(d, 700.0)) - d) if y else mean, y - mean, mean
    yes, no = 1 / (1 + math.exp(min(-eta, 700.0))), 1 / (1 + math.exp(min(eta, 700.0)))
    loss = y * np.logaddexp(0.0, -eta) + (1 - y) * np.logaddexp(0.0, eta)
    if 0 < y < 1:
        d = eta - math.log(y / (1 - y))
        exact = loss + y * math.log(y) + (1 - y) * math.log1p(-y)
        loss = math.log1p(y * math.expm1(d)) - y * d if abs(d) < 1 else exact
    return loss, y * no - (1 - y) * yes, yes * no


@numba.njit(cache=True)
def _measure(
    eta: np.ndarray, y: np.ndarray, w: np.ndarray, poisson: bool, rows: np.ndarray
) -> float:
    for i in range(len(y)):
        rows[0, i], rows[1, i], rows[2, i] = _row(eta[i], y[i], poisson)
    return 2 * dot(w, rows[0])


@numba.njit(cache=True)
def _slack(rows: np.ndarray, w: np.ndarray, movement: float) -> float:
    """The most that moving the predictors can add. On the way, variances grow exponentially."""
    variance = (rows[2].max() + 1e-300) * math.exp(min(movement / math.sqrt(w.min()), 690.0))
    return movement * (2 * math.sqrt(dot(w, rows[1] ** 2)) + 2 * movement * variance)


@numba.njit(cache=True)
def _regress(M: np.ndarray, least_squares: np.ndarray, frozen: np.ndarray) -> np.ndarray:
    """Regress the last row on the others, but for those that are frozen or nearly spanned."""
    m = len(frozen)
    M = M.copy()
    R = np.zeros((m, m + 1))
    for i in range(m):
        squares = dot(M[i], M[i])
        if squares > least_squares[i] and not frozen[i]:
            for j in range(i + 1, m + 1):
                R[i, j] = project_out(M[i], squares, M[j], M[j])
    step = np.empty(m)
    for i in range(m - 1, -1, -1):
        step[i] = R[i, m] - dot(R[i, i + 1 : m], step[i + 1 :])
    return step


@numba.njit(cache=True)
def _is_blocked(coef: np.ndarray, direction: np.ndarray, limits: np.ndarray) -> np.ndarray:
    """A mask of the coefficients that are at a limit, and that this direction takes past it."""
    return ((coef <= limits[0]) & (direction < 0)) | ((coef >= limits[1]) & (direction > 0))


@numba.njit(cache=True)
def _moved(coef: np.ndarray, step: np.ndarray, limits: np.ndarray) -> tuple[np.ndarray, bool]:
    """Take a step as far as the limits allow; also return whether one of them ended it."""
    fraction = 1.0
    first = -1
    ends = np.where(step > 0, limits[1], limits[0])
    for i in range(len(coef)):
        if abs(ends[i] - coef[i]) < fraction * abs(step[i]):
            fraction = (ends[i] - coef[i]) / step[i]
            first = i
    moved = np.minimum(np.maximum(coef + fraction * step, limits[0]), limits[1])
    if first >= 0:
        moved[first] = ends[first]
    return moved, first >= 0


@numba.njit(cache=True)
def _ceiling(
    A: np.ndarray, ridge: np.ndarray, noise: np.ndarray, limits: np.ndarray, base: float,
    offset: np.ndarray, y: np.ndarray, w: np.ndarray, poisson: bool, coef: np.ndarray,
) -> float:  # fmt: skip
    (m, n), best = A.shape, math.inf
    rows, M = np.empty((3, n)), np.empty((m + 1, n + m))
    for _ in range(150):
        value = _measure(offset + coef @ A, y, w, poisson, rows) + dot(ridge, coef**2)
        best = min(best, value + _slack(rows, w, base + dot(np.abs(coef), noise)))
        roots = np.sqrt(w * np.maximum(rows[2], 1e-4 * np.abs(rows[1]) + 1e-290))
        M[:m, :n], M[:m, n:] = A * roots, np.diag(np.sqrt(ridge))
        M[m, :n], M[m, n:] = w * rows[1] / roots, -np.sqrt(ridge) * coef
        least_squares = rows[2].max() * (0.1 * noise) ** 2
        frozen = _is_blocked(coef, M[:m] @ M[m], limits)
        step = _regress(M, least_squares, frozen)
        while _is_blocked(coef, step, limits).any():
            frozen |= _is_blocked(coef, step, limits)
            step = _regress(M, least_squares, frozen)
        step *= min(1.0, 8 / (np.abs(step @ A).max() + 1e-300) + (value < 1e-3))
        for _ in range(12):
            trial, met_limit = _moved(coef, step, limits)
            lower = _measure(offset + trial @ A, y, w, poisson, rows) + dot(ridge, trial**2)
            is_tie_at_limit = met_limit and lower <= value * (1 + 1e-15)
            if lower < value or is_tie_at_limit:
                break
            step /= 3
        if not (lower < value * (1 - 1e-14) or is_tie_at_limit) or value < 1e-16:
            break
        coef = trial
    return best


class Oracle:
    """Its columns are centred and of unit length. The intercept's is last, and may be zero."""

    def __init__(self, X: np.ndarray, y: np.ndarray, model: dict) -> None:
        w = np.asarray(model.get("sample_weight", np.ones(len(y))), float)
        kept, self.intercept = w > 0, model["fit_intercept"]
        self.offset = (model.get("offset", 0.0) + np.zeros(len(y)))[kept]
        self.X, self.y, self.w = X[kept].astype(np.longdouble), y[kept].astype(float), w[kept]
        self.poisson, self.ridge = model["family"] == "poisson", model.get("ridge", 0.0)
        self.means = self.w @ self.X / self.w.sum(dtype=np.longdouble) * self.intercept
        A = np.column_stack([self.X - self.means, np.full(len(self.y), self.intercept)])
        lengths, raw = np.sqrt(self.w @ A**2), np.append(np.sqrt(self.w @ self.X**2), 0)
        self.lengths = np.where(lengths > 0, lengths, 1) + math.sqrt(self.ridge)
        self.noise = ((2e-14 * lengths + 8e-16 * raw) / self.lengths).astype(float)
        self.A = (A / self.lengths).T.astype(float)
        self.penalty = np.append(self.ridge / self.lengths[:-1] ** 2, 0).astype(float)
        sizes = 1 + np.abs(self.offset) + np.abs(np.log(np.where(self.y > 0, self.y, 1)))
        self.base = 2e-14 * math.sqrt(self.w @ sizes**2)
        low, high = model.get("coef_bounds", (-np.inf, np.inf))
        self.limits = np.repeat([[-np.inf], [np.inf]], len(self.A), axis=1)  # in the user's units
        self.limits[0, :-1] = 0.0 if model.get("nonnegative") else low
        self.limits[1, :-1] = high

    def ceiling(self, columns: np.ndarray) -> float:
        """The least that it finds of the objective plus its slack."""
        used = np.append(columns, -1).astype(int)
        start, rates = np.zeros(len(used)), self.w @ self.y / (self.w @ np.exp(self.offset))
        start[-1] = math.log(rates) * float(self.lengths[-1]) if self.poisson else 0.0
        rest = self.base, self.offset, self.y, self.w, self.poisson, start
        limits = (self.limits * self.lengths)[:, used].astype(float, "C")
        return _ceiling(self.A[used], self.penalty[used], self.noise[used], limits, *rest)

    def objective(self, coef: np.ndarray, intercept: float) -> tuple[float, float]:
        """And its slack."""
        rows, eta = np.empty((3, len(self.y))), (self.offset + self.X @ coef + intercept)
        value = _measure(eta.astype(float), self.y, self.w, self.poisson, rows)
        scaled = np.abs(np.append(coef, intercept + self.means @ coef) * self.lengths).astype(float)
        value += float(self.ridge * (coef.astype(np.longdouble) ** 2).sum())
        return value, _slack(rows, self.w, self.base + self.noise @ scaled)

    def is_separated(self, columns: np.ndarray) -> bool:
        """By Konis's linear program, which needs tame columns."""
        used = np.append(columns, -1).astype(int)
        A = self.A[used].T
        allowed = np.where(np.isinf(self.limits), self.limits, 0.0).T[used]
        signs = np.where(self.y == 0, -1.0, (self.y == 1) & (not self.poisson))
        B, rest = (A * signs[:, None])[signs != 0], A[signs == 0]
        limits = np.vstack([-B, B]), np.repeat([0.0, 1.0], len(B))
        return linprog(-B.sum(axis=0), *limits, rest, np.zeros(len(rest)), allowed).fun < -0.5
