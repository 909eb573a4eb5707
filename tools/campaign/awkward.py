"""Small random problems, drawn to be as awkward as possible."""

import numpy as np

GENERIC = "gaussian", "correlated"
KINDS = (
    *GENERIC, "conditioned", "polynomial", "binary", "copies", "near copies", "sums", "near ties",
)  # fmt: skip


def _orthonormal(rng: np.random.Generator, rows: int, columns: int) -> np.ndarray:
    return np.linalg.qr(rng.standard_normal((rows, columns)))[0]


def columns(rng: np.random.Generator, kind: str, n: int, p: int) -> np.ndarray:
    X, rank = rng.standard_normal((n, p)), min(n, p)
    if kind == "correlated":
        X += rng.standard_normal((n, 2)) @ rng.standard_normal((2, p)) * 10 ** rng.uniform(0, 1.5)
    elif kind == "conditioned":
        values = np.logspace(0, -rng.uniform(2, 12), rank)
        X = _orthonormal(rng, n, rank) * values @ _orthonormal(rng, p, rank).T
    elif kind == "polynomial":
        X = rng.uniform(rng.uniform(-1, 0.5), 1, (n, 1)) ** np.arange(1, p + 1)
    elif kind == "binary":
        X = (X > rng.uniform(0, 1)).astype(float)
    elif kind == "near ties":
        X[:, :rank] = _orthonormal(rng, n, rank)
    elif kind in ("copies", "near copies", "sums") and p > 1:
        for _ in range(rng.integers(1, 4)):
            target, *sources = rng.permutation(p)[: rng.integers(3, 6) if kind == "sums" else 2]
            X[:, target] = X[:, sources] @ rng.choice([1, -1, 0.3, 7], len(sources))
            if kind == "near copies" or (kind == "sums" and rng.random() < 0.4):
                X[:, target] += 10 ** -rng.uniform(3, 15) * rng.standard_normal(n)
    return X


def response(rng: np.random.Generator, kind: str, X: np.ndarray) -> np.ndarray:
    n, p = X.shape
    if kind == "near ties":
        return X @ (1 + rng.standard_normal(p) * 10 ** -rng.uniform(5, 17))
    coef = rng.standard_normal(p) * (rng.random(p) < rng.uniform(0.1, 1))
    if kind not in GENERIC and rng.random() < 0.2:  # the signal hides in the weakest direction
        coef = np.linalg.svd(X)[2][min(n, p) - 1]
    signal = X @ coef
    levels = [3, 1, 0.1] if kind in GENERIC else [3, 1, 0.1, 1e-3, 1e-6, 1e-10, 0]
    return signal + rng.choice(levels) * (np.abs(signal).max() or 1) * rng.standard_normal(n) / 2


def problem(rng: np.random.Generator, most_columns: int) -> tuple[str, np.ndarray, np.ndarray]:
    kind, p = str(rng.choice(KINDS)), int(rng.integers(1, most_columns + 1))
    p = max(p, int(rng.integers(1, most_columns + 1)))
    n = int(rng.integers(1, p + 2) if rng.random() < 0.25 else rng.integers(p + 2, 4 * p + 12))
    X = columns(rng, kind, n, p)
    y = response(rng, kind, X)
    if kind not in GENERIC:
        if rng.random() < 0.15:
            X[:, rng.integers(p)] = rng.choice([0, 1, 0.1])
        if rng.random() < 0.15:
            X += 10 ** rng.uniform(0, 9, p) * (rng.random(p) < 0.4)
        if rng.random() < 0.25:
            X *= 10 ** rng.uniform(-140, 140, p)
            y *= 10 ** rng.uniform(-100, 100)
    return kind, X, y
