"""Every subset's fit, in 100-digit arithmetic: the oracle of the stress campaign."""

import decimal
from typing import Any, NamedTuple

import numpy as np

decimal.DefaultContext.prec = decimal.getcontext().prec = 100
_DEPENDENT = decimal.Decimal("1e-64")
_exact = np.frompyfunc(decimal.Decimal, 1, 1)


class Model(NamedTuple):
    columns: tuple[int, ...]
    objective: float
    slack: float
    """How far rounding in the data may move the square root of the objective."""
    nonnegative: bool


class Oracle:
    def __init__(
        self, X: np.ndarray, y: np.ndarray, weights: np.ndarray, intercept: bool, ridge: float
    ) -> None:
        M, w = _exact(np.column_stack([X, y])), _exact(weights)
        raw = w @ (M * M)
        if intercept:
            M = M - M[weights.argmax()]
            M = M - w @ M / w.sum()
        self.K = (M.T * w) @ M
        # The promise of docs/optimality.md: so far may each column have been moved.
        self.noise = 2e-14 * np.sqrt(self.K.diagonal()).astype(float)
        self.noise += 8e-16 * np.sqrt(raw).astype(float)
        for j in range(X.shape[1]):
            self.K[j, j] += decimal.Decimal(ridge)
        self.total = float(self.K[-1, -1])

    def slack(self, coef: np.ndarray) -> float:
        return float(self.noise[:-1] @ np.abs(coef) + self.noise[-1])

    def objective(self, coef: np.ndarray) -> float:
        w = _exact(np.append(coef, -1.0))
        return max(float(w @ self.K @ w), 0.0)

    def models(self, allowed: list[int], most: int) -> list[Model]:
        """The fit of each set of up to ``most`` independent columns, by Gauss-Jordan steps."""

        def visit(K: list[list[Any]], columns: tuple[int, ...], rest: list[int]) -> None:
            # The rows of K are `columns`, `rest` and y. Its columns are `rest` and y.
            size = len(columns)
            coef = [float(row[-1]) for row in K[:size]]
            slack = noise[-1] + sum(noise[j] * abs(c) for j, c in zip(columns, coef, strict=True))
            signs = min(coef, default=0) >= 0
            found.append(Model(columns, max(float(K[-1][-1]), 0.0), slack, signs))
            for place, j in enumerate(rest if size < most else []):
                top = K[size + place]
                if top[place] > _DEPENDENT * self.K[j, j]:
                    first = place + 1 if size + 1 < most else -1
                    pivot = [value / top[place] for value in top[first:]]
                    child = [
                        [a - row[place] * b for a, b in zip(row[first:], pivot, strict=True)]
                        for row in K[:size] + K[size + first if first > 0 else -1 :]
                    ]
                    child.insert(size, pivot)
                    visit(child, (*columns, j), rest[place + 1 :])

        found, noise = [], self.noise.tolist()
        visit(self.K[np.ix_([*allowed, -1], [*allowed, -1])].tolist(), (), allowed)
        return found
