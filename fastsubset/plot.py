"""Plots of results. They need the ``plot`` extra, which is Matplotlib."""

from collections.abc import Hashable, Sequence
from typing import Literal, Protocol

import numpy as np

from . import ModelSet, Path, Result, Status
from .api.docstrings import copy_parameters
from .compiler.jit import Floats, Ints
from .results import criteria
from .results.aliases import Criterion
from .results.criteria import best_place, mean_and_error
from .results.result import loss_name
from .runtime.checks import integer, needs_extra

with needs_extra("plot"):
    import matplotlib.pyplot as plt
    from matplotlib.axes import Axes
    from matplotlib.ticker import MaxNLocator

# The size of a new figure, in inches. One that names columns grows with their number.
_WIDTH = 6.4
_HEIGHT = 4.0
_LEAST_HEIGHT = 2.5
_HEIGHT_PER_NAME = 0.2

_MOST_IMPORTANT = 25  # columns that `model_set` names even if no model in its grid has them
# The parts of `model_set` to the right of its grid, as fractions of the grid's width.
_SPACE_BEFORE_BARS = 0.05
_LONGEST_BAR = 0.3
_SPACE_FOR_FIGURES = 0.14


class _CrossValidated(Protocol):
    """A fitted estimator that chose its size by cross-validation."""

    k_: int
    sizes_: Ints
    deviance_path_: Floats


def path(
    path: Path, criterion: Criterion | Literal["rss", "deviance"] = "rss", *, ax: Axes | None = None
) -> Axes:
    """Plot the loss, or a criterion, against size. The sizes that are not proven are hollow.

    Parameters
    ----------
    path : fastsubset.Path
        What `fastsubset.path` returned.
    criterion : str or float, default "rss"
        ``"rss"`` or ``"deviance"``; or a criterion of `fastsubset.select`, whose best size is then
        marked.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default they are those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import fastsubset
    >>> from fastsubset import datasets, plot
    >>> models = fastsubset.path(*datasets.make_gaussian(100, 12, 3), 6)
    >>> plot.path(models, "bic").get_ylabel()
    'BIC'
    """
    _require_type("path", path, Path, "fastsubset.path")
    best_size = None
    if criterion == "rss" or criterion == "deviance":
        values = path.deviance
        label = loss_name(path[-1])
    else:
        values = path.criterion(criterion)
        label = _criterion_label(criterion, path.dispersion)
        best_size = path.sizes[best_place(criterion, values)]

    ax = _axes(ax)
    sizes = np.array(path.sizes)
    (line,) = ax.plot(sizes, values, marker="o")
    unproven = np.array([result.status != Status.OPTIMAL for result in path])
    if unproven.any():
        ax.plot(
            sizes[unproven],
            values[unproven],
            "o",
            label="not proven",
            color=line.get_color(),
            markerfacecolor="white",
        )
    if best_size is not None:
        ax.axvline(best_size, color="0.5", linestyle=":", label=f"best at size {best_size}")
    if unproven.any() or best_size is not None:
        ax.legend()
    ax.set_ylabel(label)
    _label_sizes(ax)
    return ax


@copy_parameters(path)
def subsets(path: Path, *, ax: Axes | None = None) -> Axes:
    """Plot which columns are in the model at each size.

    Parameters
    ----------
    path : fastsubset.Path
        What `fastsubset.path` returned. Its columns are shown in the order in which they enter.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import fastsubset
    >>> from fastsubset import datasets, plot
    >>> ax = plot.subsets(fastsubset.path(*datasets.make_gaussian(100, 12, 3), 3))
    >>> sorted(label.get_text() for label in ax.get_yticklabels())
    ['x0', 'x4', 'x8']
    """
    _require_type("path", path, Path, "fastsubset.path")
    columns = list(dict.fromkeys(j for result in path for j in result.support.tolist()))
    ax = _axes(ax, height=_height_for(columns))
    _draw_grid(ax, list(path), columns, first=path.sizes[0])
    _name_columns(ax, path[-1].feature_names, columns)
    _label_sizes(ax)
    return ax


@copy_parameters(path)
def model_set(models: ModelSet, count: int = 20, *, ax: Axes | None = None) -> Axes:
    """Plot the columns and the weights of the best models, beside each column's importance.

    The most important column is on top. It shows the 25 most important columns, and any other
    that is in one of the models drawn. The importance is that in the whole set.

    Parameters
    ----------
    models : fastsubset.ModelSet
        What `fastsubset.near_best` returned.
    count : int, default 20
        How many models to draw.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import fastsubset
    >>> from fastsubset import datasets, plot
    >>> ax = plot.model_set(fastsubset.near_best(*datasets.make_gaussian(200, 12, 3)))
    >>> sorted(label.get_text() for label in ax.get_yticklabels()[:3])
    ['x0', 'x4', 'x8']
    """
    _require_type("models", models, ModelSet, "fastsubset.near_best")
    best = models[: integer("count", count, 1)]
    columns = _columns_by_importance(models, best)
    ax = _axes(ax, height=_height_for(columns))
    _draw_grid(ax, best, columns, first=0)
    _name_columns(ax, models.feature_names, columns)
    weights = [f"{weight:.2g}" for weight in models.weights[: len(best)]]
    ax.set_xticks(range(len(best)), weights, rotation="vertical", fontsize="small")
    ax.set_xlabel(f"weights of the best {len(best):,} of {len(models):,} models", loc="left")
    _draw_importance(ax, models.importance[columns], grid_width=len(best))
    return ax


def _columns_by_importance(models: ModelSet, drawn: list[Result]) -> list[int]:
    """List the columns that `model_set` shows, with the most important first."""
    order = np.argsort(-models.importance, kind="stable")
    leading = order[:_MOST_IMPORTANT]
    is_shown = np.zeros(len(order), bool)
    is_shown[leading] = models.importance[leading] > 0
    for result in drawn:
        is_shown[result.support] = True
    return order[is_shown[order]].tolist()


def _draw_importance(ax: Axes, importance: Floats, grid_width: int) -> None:
    """Draw a bar and its figure to the right of each row of a grid."""
    left = grid_width - 0.5 + _SPACE_BEFORE_BARS * grid_width
    longest = _LONGEST_BAR * grid_width
    bars = ax.barh(range(len(importance)), importance * longest, left=left, color="0.6")
    ax.bar_label(bars, [f"{value:.2f}" for value in importance], padding=2, fontsize="small")
    ax.text(left, 1.01, "importance", transform=ax.get_xaxis_transform(), va="bottom")
    ax.set_xlim(-0.5, left + longest + _SPACE_FOR_FIGURES * grid_width)


@copy_parameters(path)
def bounds(result: Result, *, ax: Axes | None = None) -> Axes:
    """Plot the best objective and the lower bound against time.

    Parameters
    ----------
    result : fastsubset.Result
        What `fastsubset.solve` or `fastsubset.select` returned.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import fastsubset
    >>> from fastsubset import datasets, plot
    >>> ax = plot.bounds(fastsubset.solve(*datasets.make_gaussian(100, 12, 3), 3))
    >>> [line.get_label() for line in ax.lines]
    ['best model', 'lower bound']
    """
    _require_type("result", result, Result, "solve or select")
    ax = _axes(ax)
    last_row = result.time, result.objective, result.lower_bound
    time, objective, lower = np.vstack([result.history, last_row]).T
    ax.step(time, objective, where="post", label="best model")
    ax.step(time, lower, where="post", label="lower bound")
    ax.fill_between(time, lower, objective, step="post", color="0.9")
    ax.set(xlabel="seconds", ylabel="objective")
    if lower[-1] > 0:
        # A bound of zero at the start would flatten the rest, so the axis leaves it out.
        bottom = lower[lower > 0][0]
        top = objective[0]
        if bottom < top:
            margin = 0.1 * (top - bottom)
            ax.set_ylim(bottom - margin, top + margin)
    ax.legend()
    return ax


@copy_parameters(path)
def cross_validation(estimator: _CrossValidated, *, ax: Axes | None = None) -> Axes:
    """Plot the mean held-out loss against size, with its standard error and the size chosen.

    Parameters
    ----------
    estimator : estimator
        A fitted estimator that chose its size by cross-validation, such as a
        `fastsubset.estimators.BestSubsetRegressorCV`.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> from fastsubset import datasets, plot
    >>> from fastsubset.estimators import BestSubsetRegressorCV
    >>> estimator = BestSubsetRegressorCV(k_max=5).fit(*datasets.make_gaussian(100, 12, 3))
    >>> plot.cross_validation(estimator).get_ylabel()
    'held-out mean squared error'
    """
    if hasattr(estimator, "mse_path_"):  # an estimator of the first release has only this
        losses = estimator.mse_path_
        label = "held-out mean squared error"
    elif hasattr(estimator, "deviance_path_"):
        losses = estimator.deviance_path_
        label = "held-out mean deviance"
    else:
        raise TypeError("estimator must be fitted, and have chosen its size by cross-validation")
    ax = _axes(ax)
    mean, error = mean_and_error(losses)
    ax.errorbar(estimator.sizes_, mean, error, marker="o", capsize=3, label="± one standard error")
    ax.axvline(estimator.k_, color="0.5", linestyle=":", label=f"chosen: size {estimator.k_}")
    ax.set_ylabel(label)
    ax.legend()
    _label_sizes(ax)
    return ax


def _axes(ax: Axes | None, height: float = _HEIGHT) -> Axes:
    """Return the user's axes, or those of a new figure."""
    if ax is not None:
        return ax
    _, new_axes = plt.subplots(figsize=(_WIDTH, height), layout="constrained")
    return new_axes


def _height_for(columns: list[int]) -> float:
    """Return the height of a figure that names these columns."""
    return max(_LEAST_HEIGHT, 1 + _HEIGHT_PER_NAME * len(columns))


def _draw_grid(ax: Axes, results: list[Result], columns: list[int], first: int) -> None:
    """Shade a cell for each of these columns that a model has. The first model is at ``first``."""
    if not columns:
        return
    chosen = np.array([np.isin(columns, result.support) for result in results]).T
    model_edges = first + np.arange(len(results) + 1) - 0.5
    column_edges = np.arange(len(columns) + 1) - 0.5
    # The range of the colours is wider than 0 to 1, which avoids pure white and darkest blue.
    ax.pcolormesh(
        model_edges, column_edges, chosen, cmap="Blues", vmin=-0.05, vmax=1.3, edgecolors="white"
    )


def _name_columns(ax: Axes, names: Sequence[Hashable], columns: list[int]) -> None:
    """Name the rows of a grid, from the top down."""
    # Escaped, a dollar sign stays plain text on every tick that Matplotlib makes later too.
    labels = [str(names[j]).replace("$", r"\$") for j in columns]
    ax.set_yticks(range(len(columns)), labels)
    ax.set_ylim(max(len(columns), 1) - 0.5, -0.5)


def _require_type(name: str, value: object, kind: type, source: str) -> None:
    if not isinstance(value, kind):
        raise TypeError(f"{name} must be what {source} returns, not {type(value).__name__}")


def _criterion_label(criterion: Criterion, dispersion: float | None) -> str:
    if isinstance(criterion, str):
        return criteria.label(criterion.lower(), dispersion)
    return f"objective + {criterion:g} × columns"


def _label_sizes(ax: Axes) -> None:
    ax.set_xlabel("size")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
