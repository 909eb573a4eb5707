"""Tables of 18 to 45 columns with totals, copies and dummies, and rules that speak of those."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from .supports import draw_rules

FAMILIES = "gaussian", "binomial", "poisson"


class Table(NamedTuple):
    X: np.ndarray
    signal: np.ndarray
    relations: list[list[int]]
    """The columns of each total with its parts, of each copy with its original, and of dummies."""
    originals: np.ndarray
    """For each column, the one that it is a copy or a near copy of, or else itself."""


def _spoil(
    rng: np.random.Generator, column: np.ndarray, others: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The column, exact or up to 1e-6 off; and the direction in which it is off, or zeros."""
    kind = rng.choice(["exact", "single", "noise", "columns"], p=[0.35, 0.1, 0.2, 0.35])
    if kind == "exact":
        return column, np.zeros(len(column))
    if kind == "single":
        return column.astype(np.float32).astype(float), np.zeros(len(column))
    direction = others.sum(axis=1) if kind == "columns" else rng.standard_normal(len(column))
    direction = direction / direction.std()
    return column + 10 ** -rng.uniform(6, 15) * direction, direction


def draw_table(rng: np.random.Generator) -> Table:
    p = int(rng.integers(18, 25) if rng.random() < 0.7 else rng.integers(25, 46))
    n = int(rng.integers(3 * p, 7 * p))
    X = rng.standard_normal((n, p))
    if rng.random() < 0.25:
        X += rng.standard_normal((n, 2)) @ rng.standard_normal((2, p)) * rng.uniform(0, 1)
    unused = rng.permutation(p).tolist()
    parts = [unused.pop() for _ in range(rng.integers(3, 6))]
    relations, hidden = [], np.zeros(n)

    if rng.random() < 0.45:
        dummies = [unused.pop() for _ in range(rng.integers(3, 5))]
        X[:, dummies] = np.eye(len(dummies))[rng.permutation(n) % len(dummies)]
        relations.append(dummies)
    for is_copy in rng.random(rng.integers(1, 4)) < 0.4:
        sources = rng.permutation(parts)[: 1 if is_copy else rng.integers(2, 4)].tolist()
        column = X[:, sources] @ rng.choice([1, 1, 1, -1, 0.3], len(sources))
        target = unused.pop()
        X[:, target], direction = _spoil(rng, column, X[:, unused[: rng.integers(2, 7)]])
        if is_copy and rng.random() < 0.5:
            X[:, target], direction = column, np.zeros(n)
        hidden += direction * rng.uniform(0, 1.5)
        relations.append([*sources, target])
        if not is_copy and rng.random() < 0.5:  # so that totals may be nested
            parts.append(target)

    signal = X @ (rng.standard_normal(p) * (rng.random(p) < rng.uniform(0.1, 0.9)))
    signal = signal / (signal.std() or 1) + hidden
    originals = (np.abs(np.corrcoef(X.T)) > 1 - 1e-9).argmax(axis=0)  # a total may be one too
    return Table(X, signal / (signal.std() or 1), relations, originals)


def draw_response(rng: np.random.Generator, signal: np.ndarray, family: str) -> np.ndarray:
    if family == "gaussian":
        return signal + rng.choice([1, 0.3, 0.03]) * rng.standard_normal(len(signal))
    if family == "poisson":
        return rng.poisson(np.exp(1 + rng.uniform(0.4, 1) * signal)).astype(float)
    trials = rng.choice([1, 1, 10])
    return rng.binomial(trials, expit(rng.uniform(1, 2) * signal)) / trials


def draw_model(rng: np.random.Generator, table: Table, family: str) -> dict[str, Any]:
    """Most of its rules speak of the dependent columns."""
    p = table.X.shape[1]
    dependent = sorted({j for relation in table.relations for j in relation})
    model: dict[str, Any] = {"family": family, "fit_intercept": rng.random() < 0.8}

    def some(columns: Any, most: int) -> list[int]:
        return rng.permutation(columns)[: rng.integers(1, most + 1)].tolist()

    if rng.random() < 0.15:
        model |= draw_rules(rng, table.X, None, tame=True)
    if rng.random() < 0.4:
        copied = np.flatnonzero(np.bincount(table.originals)[table.originals] > 1)
        required = copied if len(copied) and rng.random() < 0.8 else dependent
        model["requires"] = {j: some(required, 1) + some(p, 1) for j in some(p, 3)}
    if rng.random() < 0.15:
        model["at_most"] = [(int(rng.integers(1, 3)), some(dependent, 4) + some(p, 2))]
    if rng.random() < 0.35:
        model["include"] = some(table.relations[rng.integers(len(table.relations))], 3)
    if rng.random() < 0.12:
        model["groups"] = np.arange(p)
        for first in some(dependent, 2):
            model["groups"][some(p, 1) + some(dependent, 1)] = model["groups"][first]
    if family == "gaussian" and rng.random() < 0.25:
        model |= _draw_limits(rng)
    return model


def _draw_limits(rng: np.random.Generator) -> dict[str, Any]:
    high = rng.choice([0.2, 0.5, np.inf])
    limits: dict[str, Any] = {"coef_bounds": (-rng.choice([0, 0.2, np.inf]), high)}
    if rng.random() < 0.5:
        limits["coef_sum"] = float(rng.choice([0, 0.5, 1]))
    return limits
