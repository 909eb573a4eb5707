"""Plots of results. Each takes ``ax=None`` and returns the axes."""

from typing import Any

import numpy as np

from . import Path, Result
from .results.criteria import best_place, mean_and_error
from .results.result import loss_name
from .runtime.checks import needs_extra

with needs_extra("plot"):
    import matplotlib.pyplot as plt
    from matplotlib.axes import Axes
    from matplotlib.ticker import MaxNLocator

_LABELS = {"aicc": "AICc", "cp": "Cp", "adjr2": "adjusted R²"}


def _axes(ax: Axes | None, height: float = 4.0) -> Axes:
    return ax if ax is not None else plt.subplots(figsize=(6.4, height), layout="constrained")[1]


def _require(name: str, value: object, kind: type, source: str) -> None:
    if not isinstance(value, kind):
        raise TypeError(f"{name} must be what {source} returns, not {type(value).__name__}")


def _label_sizes(ax: Axes) -> None:
    ax.set_xlabel("size")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))


def path(path: Path, criterion: str | float = "rss", *, ax: Axes | None = None) -> Axes:
    """The RSS or deviance, or a criterion of `select`, against size. Unproven sizes are hollow."""
    _require("path", path, Path, "fastsubset.path")
    plain = criterion in ("rss", "deviance")
    values = path.deviance if plain else path.criterion(criterion)
    ax, sizes = _axes(ax), np.array(path.sizes)
    (line,) = ax.plot(sizes, values, marker="o")
    unproven = np.array([result.status != "optimal" for result in path])
    if unproven.any():
        style: dict[str, Any] = {"color": line.get_color(), "markerfacecolor": "white"}
        ax.plot(sizes[unproven], values[unproven], "o", label="not proven", **style)
    if not plain:
        best = sizes[best_place(criterion, values)]
        ax.axvline(best, color="0.5", linestyle=":", label=f"best at size {best}")
    if unproven.any() or not plain:
        ax.legend()
    name = criterion if isinstance(criterion, str) else None
    label = _LABELS.get(name, name.upper()) if name else f"objective + {criterion:g} × columns"
    ax.set_ylabel(loss_name(path[-1]) if plain else label)
    _label_sizes(ax)
    return ax


def cross_validation(estimator: Any, *, ax: Axes | None = None) -> Axes:
    """The mean held-out error against size, with its standard error and the size chosen."""
    squared = hasattr(estimator, "mse_path_")
    if not squared and not hasattr(estimator, "deviance_path_"):
        raise TypeError("estimator must be fitted, and have chosen its size by cross-validation")
    losses = estimator.mse_path_ if squared else estimator.deviance_path_
    ax, (mean, error) = _axes(ax), mean_and_error(losses)
    ax.errorbar(estimator.sizes_, mean, error, marker="o", capsize=3, label="± one standard error")
    ax.axvline(estimator.k_, color="0.5", linestyle=":", label=f"chosen: size {estimator.k_}")
    ax.set_ylabel(f"held-out mean {'squared error' if squared else 'deviance'}")
    ax.legend()
    _label_sizes(ax)
    return ax


def bounds(result: Result, *, ax: Axes | None = None) -> Axes:
    """The best objective and the lower bound against time."""
    _require("result", result, Result, "solve or select")
    ax = _axes(ax)
    last = result.time, result.objective, result.lower_bound
    time, objective, lower = np.vstack([result.history, last]).T
    ax.step(time, objective, where="post", label="best model")
    ax.step(time, lower, where="post", label="lower bound")
    ax.fill_between(time, lower, objective, step="post", color="0.9")
    ax.set(xlabel="seconds", ylabel="objective")
    if lower[-1] > 0 and (first := lower[lower > 0][0]) < objective[0]:
        margin = 0.1 * (objective[0] - first)  # a bound of zero at the start would flatten the rest
        ax.set_ylim(first - margin, objective[0] + margin)
    ax.legend()
    return ax


def subsets(path: Path, *, ax: Axes | None = None) -> Axes:
    """Which columns are in the model at each size, in the order of their first appearance."""
    _require("path", path, Path, "fastsubset.path")
    columns = list(dict.fromkeys(j for result in path for j in result.support.tolist()))
    ax = _axes(ax, max(2.5, 1 + 0.2 * len(columns)))
    chosen = np.array([np.isin(columns, result.support) for result in path]).T
    edges = np.arange(path.sizes[0], path.sizes[-1] + 2) - 0.5, np.arange(len(columns) + 1) - 0.5
    if columns:
        ax.pcolormesh(*edges, chosen, cmap="Blues", vmin=-0.05, vmax=1.3, edgecolors="white")
    names = path[-1].feature_names
    # Escaped, a dollar sign stays plain text on every tick that Matplotlib makes later too.
    ax.set_yticks(range(len(columns)), [str(names[j]).replace("$", r"\$") for j in columns])
    ax.set_ylim(max(len(columns), 1) - 0.5, -0.5)
    _label_sizes(ax)
    return ax
