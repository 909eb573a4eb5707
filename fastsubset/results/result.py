"""What `solve` and `select` return."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..compiler.jit import Floats, Ints
from ..containers.schema import Schema
from ..families.listing import FAMILIES
from ..inputs.new_rows import multiply
from ..inputs.offsets import read_offset
from ..inputs.table import require_aligned
from ..runtime import checks
from ..runtime.status import Status
from .tables import Summary, table

_SHOWN = 8


class ReadOnly:
    """A base for frozen records: their arrays cannot be written to, also after pickling."""

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(ReadOnly):
    """A model, and how far from the best it can be."""

    coef: Floats
    """One coefficient for each column, exactly zero off the support."""
    intercept: float
    support: Ints
    """The chosen columns, ascending."""
    rss: float
    """The (weighted) sum of squared residuals. In a likelihood they are deviance residuals."""
    objective: float
    """That plus the ridge term."""
    r2: float
    lower_bound: float
    """No model within the constraints has a smaller objective."""
    gap: float
    """``(objective - lower_bound) / objective``; 0 for a perfect fit."""
    status: Status
    nodes: int
    time: float
    """Seconds, compilation aside."""
    alternatives: tuple["Result", ...] = ()
    """The runners-up, best first."""
    criterion: float | None = None
    """The value of the criterion, from `select`."""
    history: Floats = field(default_factory=lambda: np.empty((0, 3)))
    """Rows of time, objective and lower bound, as the search moved them."""
    remaining_time: float | None = None
    """About how many more seconds the proof needs on the same threads; `None` for a heuristic."""
    n_rows: int | None = None
    """The rows used: those with a positive weight that were not dropped. `None` if not known."""
    family: str = "gaussian"
    classes: tuple[Hashable, ...] | None = None
    """The two labels of a binary ``y``, unless they are 0 and 1. `predict` is of the second."""
    separated: bool = False
    """Whether no finite coefficients are best. The objective is then the least to be approached."""
    _sample_size: float | None = None  # the `n` of the criterion
    _schema: Schema

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.status == Status.OPTIMAL:
            vars(self)["remaining_time"] = 0.0

    @property
    def deviance(self) -> float:
        """For least squares it is the RSS."""
        return self.rss

    @property
    def names(self) -> tuple[Hashable, ...]:
        """Of the chosen columns. An array's columns are ``x0``, ``x1`` and so on."""
        return tuple(map(self._schema.name, self.support.tolist()))

    @property
    def features(self) -> tuple[Hashable, ...]:
        """The chosen columns as they were given: a category, or a formula's term, appears once."""
        return self._schema.features(self.support)

    @property
    def feature_names(self) -> tuple[Hashable, ...]:
        """Of all columns, in the order of `coef`."""
        return self._schema.names

    def linear_predictor(
        self, X: Any, *, offset: Any = None, exposure: Any = None, missing: str = "raise"
    ) -> Floats:
        """As `predict`, before the link is undone: log odds, or the logarithm of a mean count."""
        gaps = checks.choice("missing", missing, ("raise", "nan")) == "nan"
        linear = multiply(X, self._schema, self.coef, gaps) + self.intercept
        require_aligned(X=X, offset=offset, exposure=exposure)
        shape = len(linear), len(self.coef)
        added = read_offset(
            offset, exposure, FAMILIES[self.family], shape, "drop" if gaps else None
        )
        return linear if added is None else linear + added

    def predict(
        self, X: Any, *, offset: Any = None, exposure: Any = None, missing: str = "raise"
    ) -> Floats:
        """The mean for new rows, or for one.

        Only the columns in use are read, by name if they have names. With ``missing="nan"``, a row
        that lacks one of them is predicted as NaN. The offset is by default 0, and the exposure 1.
        """
        linear = self.linear_predictor(X, offset=offset, exposure=exposure, missing=missing)
        return FAMILIES[self.family].mean(linear)

    def summary(self) -> Summary:
        """A table for people to read. It has no p-values: they do not hold after selection."""
        rows = [("(intercept)", f"{self.intercept:.6g}")] if self.intercept else []
        values = self.coef[self.support]
        rows += [(str(name), f"{v:.6g}") for name, v in zip(self.names, values, strict=True)]
        proof = "proven optimal" if self.status == "optimal" else f"{self.status}, not proven"
        figures = [f"{loss_name(self)} {self.rss:.8g}", f"R2 {self.r2:.4f}"]
        if self.objective != self.rss:
            figures.append(f"objective {self.objective:.8g}")
        if self.criterion is not None:
            figures.append(f"criterion {self.criterion:.8g}")
        if self.criterion is not None and self._sample_size is not None:
            figures[-1] += f" with n = {self._sample_size:.10g}"
        if self.n_rows is not None:
            figures.append(f"{self.n_rows} rows")
        if self.classes:
            figures.append(f"{self.classes[1]!r} against {self.classes[0]!r}")
        if self.separated:
            figures.append("separated")
        if self.status != "optimal":
            figures.append(f"lower bound {self.lower_bound:.8g}, gap {self.gap:.2%}")
        figures.append(f"{self.nodes:,} nodes in {self.time:.3g} s")
        heading = f"{len(self.support)} of {len(self.coef)} columns: {proof}"
        return table(heading, ("column", "coefficient"), rows, "<>", ", ".join(figures))

    def __repr__(self) -> str:
        shown = [*map(str, self.support[:_SHOWN]), *["..."] * (len(self.support) > _SHOWN)]
        return (
            f"Result(status={self.status!r}, support=[{', '.join(shown)}], "
            f"objective={self.objective:.8g}, gap={self.gap:.2g})"
        )

    def _repr_html_(self) -> str:
        return self.summary().html


def loss_name(result: Result) -> str:
    return FAMILIES[result.family].loss_name
