"""The oracle for more columns: plain enumeration by Gram-Schmidt, which shares no code with ours.

The data is centred in extended precision, and after that rounding moves each column by about a
hundredth of its noise.
"""

import math

import numba
import numpy as np


class Oracle:
    def __init__(
        self, X: np.ndarray, y: np.ndarray, weights: np.ndarray, intercept: bool, ridge: float
    ) -> None:
        M, roots = np.column_stack([X, y]).astype(np.longdouble), np.sqrt(weights)[:, None]
        raw = np.linalg.norm(M * roots, axis=0)
        if intercept:
            M = M - M[weights.argmax()]
            M = M - weights @ M / weights.sum(dtype=np.longdouble)
        share = 2e-14 * min(max(len(y) / 150, 1), 10)  # as docs/optimality.md has it
        self.noise = (share * np.linalg.norm(M * roots, axis=0) + 8e-16 * raw).astype(float)
        self.M = np.vstack([M * roots, math.sqrt(ridge) * np.eye(X.shape[1], M.shape[1])])
        self.total = self.objective(np.zeros(X.shape[1]))

    def slack(self, coef: np.ndarray) -> float:
        return float(self.noise[:-1] @ np.abs(coef) + self.noise[-1])

    def objective(self, coef: np.ndarray) -> float:
        return float(np.square(self.M @ np.append(coef, -1.0)).sum())

    def ceiling(self, coef: np.ndarray) -> float:
        """The most that rounding could make of the square root of the objective."""
        return math.sqrt(self.objective(coef)) + self.slack(coef)

    def least_distance(self, columns: np.ndarray) -> float:
        """Of one of these columns from the others, in units of its noise."""
        R = np.linalg.qr((self.M[:, columns] / self.noise[columns]).astype(float), "r")
        return 1 / np.linalg.norm(np.linalg.inv(R), axis=1).max(initial=1e-300)

    def ceilings(self, groups: list[np.ndarray], forced: int, k: int, signed: bool) -> np.ndarray:
        """For each number of groups up to ``k``, the least `ceiling`. The forced ones lead."""
        columns = np.concatenate([*groups, [-1]]).astype(int)
        labels = np.repeat(np.arange(len(groups)), [len(group) for group in groups])
        A = np.linalg.qr(self.M[:, columns].astype(float), "r").T.copy()
        return _enumerate(A, self.noise[columns], labels, forced, k, signed)


@numba.njit(cache=True, fastmath={"reassoc", "contract"})
def dot(x: np.ndarray, y: np.ndarray) -> float:
    total = 0.0
    for t in range(len(x)):
        total += x[t] * y[t]
    return total


@numba.njit(cache=True)
def project_out(q: np.ndarray, squares: float, x: np.ndarray, out: np.ndarray) -> float:
    along = dot(q, x) / squares
    for t in range(len(q)):
        out[t] = x[t] - along * q[t]
    return along


@numba.njit(cache=True)
def _enumerate(
    A: np.ndarray, noise: np.ndarray, labels: np.ndarray, forced: int, k: int, signed: bool
) -> np.ndarray:
    """Visit every set of columns, since part of a group may have less slack than the whole."""
    p = len(labels)
    rests, R, coef = np.empty((p + 2, p + 1, A.shape[1])), np.zeros((p + 1, p + 1)), np.empty(p)
    chosen, sizes, best = np.full(p + 1, -1), np.full(p + 1, forced), np.full(k + 1, np.inf)
    rests[0], depth = A, 0
    best[forced] = np.linalg.norm(A[p]) + noise[p]
    while depth >= 0:
        j = chosen[depth] = chosen[depth] + 1
        if j == p:
            depth -= 1
            continue
        new = labels[j] >= forced and (depth == 0 or labels[j] != labels[chosen[depth - 1]])
        size, q = sizes[depth] + int(new), rests[depth, j]
        if size > k:
            depth -= 1
            continue
        squares = dot(q, q)
        if squares <= (0.01 * noise[j]) ** 2:
            continue
        for i in range(j + 1, p + 1):
            if i == p or size < k or labels[i] == labels[j] or labels[i] < forced:
                R[depth, i] = project_out(q, squares, rests[depth, i], rests[depth + 1, i])
        value = math.sqrt(dot(rests[depth + 1, p], rests[depth + 1, p])) + noise[p]
        if value < best[size]:
            for t in range(depth, -1, -1):
                coef[t] = R[t, p]
                for u in range(t + 1, depth + 1):
                    coef[t] -= R[t, chosen[u]] * coef[u]
                value += np.inf if signed and coef[t] < 0 else abs(coef[t]) * noise[chosen[t]]
            best[size] = min(best[size], value)
        depth += 1
        chosen[depth], sizes[depth] = j, size
    return best
