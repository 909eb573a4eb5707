"""Tables in which offsets, totals and near copies meet in the same few columns.

Each of these alone is easy to tell from noise. Together they are not: a column with a large
offset has few digits, and looks like a copy of clean columns that are no copies of each other.
"""

from typing import NamedTuple

import numpy as np

# Each edit in turn is made with this chance.
_EDITS = (
    ("dummies", 0.1), ("near copy", 0.75), ("copy", 0.35), ("total", 0.75), ("proxy", 0.7),
    ("near copy", 0.2), ("total", 0.25),
)  # fmt: skip


class Mixture(NamedTuple):
    X: np.ndarray
    y: np.ndarray
    cast: list[int]
    """The columns that the edits drew on."""


def _background(rng: np.random.Generator, n: int, p: int) -> np.ndarray:
    X, kind = rng.standard_normal((n, p)), rng.random()
    if kind < 0.25:
        return X + rng.standard_normal((n, 2)) @ rng.standard_normal((2, p)) * rng.uniform(0, 5)
    return np.round(X) if kind < 0.35 else X


def draw(rng: np.random.Generator, p: int) -> Mixture:
    n = int(rng.integers(p // 2, p + 2) if rng.random() < 0.15 else rng.integers(p + 2, 5 * p))
    X = _background(rng, n, p)
    y = X @ (rng.standard_normal(p) * (rng.random(p) < rng.uniform(0.1, 1))) * rng.uniform(0, 0.5)
    unused = rng.permutation(p).tolist()
    cast, offsets = [unused.pop() for _ in range(rng.integers(2, 5))], np.zeros(p)
    parts = dict(zip(cast, rng.choice([1, 1, 1, -1, 0.3], len(cast)), strict=True))
    digits = rng.uniform(4, 13)  # near copies differ in about the last digit that offsets leave
    for edit in (edit for edit, chance in _EDITS if rng.random() < chance):
        if edit == "dummies":
            X[:, cast] = np.eye(len(cast))[rng.integers(len(cast), size=n)]
            continue
        if rng.random() < 0.25:
            chosen = rng.permutation(cast)[: rng.integers(2, 5)]
            parts = {j: rng.choice([1, -1, 7]) for j in chosen}
        column, hidden = sum(w * X[:, j] for j, w in parts.items()), rng.standard_normal(n)
        if "copy" in edit:
            column = X[:, next(iter(parts))] * rng.choice([1, 1, -1])
        if edit == "near copy":
            column += 10 ** (rng.uniform(-1.5, 1.5) - digits) * hidden
            y += hidden * rng.uniform(0, 1) ** 2
        elif edit == "proxy":  # of use only beside a total, or all of its parts
            column += X[:, unused.pop()] * rng.integers(2) + 0.2 * hidden
            y += hidden * rng.uniform(0.5, 1.5)
        elif (kind := rng.random()) < 0.2:  # nearly all of it is another column
            cast.append(unused.pop())
            column = X[:, cast[-1]] + column * 10 ** (digits - 16 + rng.uniform(0, 1))
        elif kind < 0.8:
            offsets[unused[-1]] = 10 ** (16 - digits + rng.uniform(-1, 1))
        cast.append(unused.pop())
        X[:, cast[-1]] = column
    if rng.random() < 0.3:
        offsets[rng.choice(cast, 2)] = 10 ** rng.uniform(3, 15.5, 2)
    y += rng.standard_normal(n) * rng.choice([1, 0.1, 0.1, 1e-3])
    return Mixture(X + offsets, y, cast)
