"""The usual big-M program for a model under rules, solved by SCIP."""

from typing import Any

import numpy as np
from pyscipopt import Model, quicksum

_GAP = 1e-6


def solve(
    X: np.ndarray, y: np.ndarray, k: int, options: dict[str, Any], big: float, limit: float
) -> tuple[float, float, bool]:
    """Its own time, the RSS of its coefficients, and whether it proved them best.

    ``big`` bounds the coefficients of columns of unit length, for a response of unit length.
    """
    if options.get("fit_intercept"):
        X, y = X - X.mean(axis=0), y - y.mean()
    lengths, unit = np.linalg.norm(X, axis=0), np.linalg.norm(y)
    R, p = np.linalg.qr(np.column_stack([X / lengths, y / unit]), "r"), X.shape[1]
    R /= abs(R[-1, -1]) if abs(R[-1, -1]) > 1e-6 else 0.1  # its tolerances are absolute
    model = Model()
    model.hideOutput()
    model.setParams({"limits/time": limit, "limits/gap": _GAP})
    w = [model.addVar(lb=0 if options.get("nonnegative") else -big, ub=big) for _ in range(p)]
    used = [model.addVar(vtype="B") for _ in range(p)]
    residuals, rss = [model.addVar(lb=None) for _ in R], model.addVar()
    for row, residual in zip(R, residuals, strict=True):
        model.addCons(quicksum(a * x for a, x in zip(row, w, strict=False)) - row[-1] == residual)
    model.addCons(quicksum(residual * residual for residual in residuals) <= rss)
    for x, z in zip(w, used, strict=True):
        model.addConss([x <= big * z, -x <= big * z])
    for count, columns in (k, range(p)), *options.get("at_most", ()):
        model.addCons(quicksum(used[j] for j in columns) <= count)
    for j, required in options.get("requires", {}).items():
        model.addConss([used[j] <= used[i] for i in required])
    if "coef_sum" in options:
        terms = (unit / length * x for length, x in zip(lengths, w, strict=True))
        model.addCons(quicksum(terms) == options["coef_sum"])
    model.setObjective(rss)
    model.optimize()
    coef = np.array([model.getVal(x) if model.getNSols() else 0.0 for x in w]) * unit / lengths
    proven = model.getStatus() in ("optimal", "gaplimit")
    return min(model.getSolvingTime(), limit), float(np.square(y - X @ coef).sum()), proven
