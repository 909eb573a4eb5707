"""What `path` returns."""

import operator
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..compiler.jit import Floats
from ..inputs.weights import SMALL_MEAN
from ..runtime.status import Status
from .aliases import Criterion
from .criteria import Criteria, best_place, check_criterion, label
from .result import Result, loss_name
from .tables import Summary, table

_SHOWN_CRITERIA: tuple[Criterion, ...] = "aic", "bic"
_LARGEST_IN_FULL = 1e9  # beside an exact fit, Cp would print with dozens of digits


@dataclass(frozen=True, eq=False, repr=False)
class Path:
    """The best model of each size.

    ``path[k]`` is the `Result` for at most ``k`` columns (or groups). Iteration gives the result
    of each size in turn, and ``print`` shows the summary.

    Attributes
    ----------
    sizes : range
        From the least size that meets ``include`` and the rules, which is usually 0, to ``k_max``.

    Examples
    --------
    >>> import fastsubset
    >>> from fastsubset.datasets import make_gaussian
    >>> models = fastsubset.path(*make_gaussian(100, 12, 3), 4)
    >>> [len(result.support) for result in models]
    [0, 1, 2, 3, 4]
    >>> models.status
    'optimal'
    """

    sizes: range
    _results: tuple[Result, ...]  # the last also stands for every larger size
    _fits: tuple[tuple[float, int], ...]  # each one's relative objective and degrees of freedom
    _criteria: Criteria

    def _place(self, size: int) -> int:
        """Return where a size is in ``_results`` and ``_fits``."""
        return min(size - self.sizes.start, len(self._results) - 1)

    def __getitem__(self, k: int) -> Result:
        size = operator.index(k)
        if size < 0:
            size += self.sizes.stop
        if size not in self.sizes:
            raise IndexError(f"the path has sizes {self.sizes[0]} to {self.sizes[-1]}, not {k}")
        return self._results[self._place(size)]

    def __len__(self) -> int:
        return len(self.sizes)

    def __iter__(self) -> Iterator[Result]:
        return (self[size] for size in self.sizes)

    @property
    def rss(self) -> Floats:
        """The RSS at each of ``sizes``."""
        return np.array([result.rss for result in self])

    @property
    def deviance(self) -> Floats:
        """The deviance at each of ``sizes``. For least squares it is the RSS."""
        return self.rss

    @property
    def status(self) -> Status:
        """``"optimal"`` if every size is proven, and else the status of the first that is not."""
        for result in self._results:
            if result.status != Status.OPTIMAL:
                return result.status
        return Status.OPTIMAL

    @property
    def dispersion(self) -> float | None:
        """What the criteria divide the likelihood term by, if anything."""
        return self._criteria.dispersion

    def criterion(self, criterion: Criterion = "bic") -> Floats:
        """Compute a criterion at every size.

        Parameters
        ----------
        criterion : str or float, default "bic"
            A criterion of `select`. A path has Cp only up to 1,000 columns.

        Returns
        -------
        numpy.ndarray
            Its value at each of ``sizes``.

        Examples
        --------
        >>> import fastsubset
        >>> from fastsubset.datasets import make_gaussian
        >>> models = fastsubset.path(*make_gaussian(200, 12, 3), 4)
        >>> models.sizes[models.criterion("ebic").argmin()]
        3
        """
        criterion = check_criterion(criterion)
        values = self._values(criterion)
        self._criteria.check_weights(criterion, model_is_empty=best_place(criterion, values) == 0)
        return values

    def best(self, criterion: Criterion = "bic") -> Result:
        """Pick the model on the path that is best under a criterion.

        Parameters
        ----------
        criterion : str or float, default "bic"
            As in `Path.criterion`.

        Returns
        -------
        Result
            That model, with the value of the criterion as ``criterion``.

        Examples
        --------
        >>> import fastsubset
        >>> from fastsubset.datasets import make_gaussian
        >>> fastsubset.path(*make_gaussian(200, 12, 3), 4).best("ebic").names
        ('x0', 'x4', 'x8')
        """
        values = self.criterion(criterion)
        place = best_place(criterion, values)
        return replace(
            self[self.sizes[place]],
            criterion=float(values[place]),
            dispersion=self.dispersion,
            _sample_size=self._criteria.rows,
        )

    def summary(self) -> Summary:
        """Make a table with a row for each size, for people to read.

        Returns
        -------
        str
            Text that shows as itself at a prompt, and as a table in a notebook.

        Examples
        --------
        >>> import fastsubset
        >>> from fastsubset.datasets import make_gaussian
        >>> models = fastsubset.path(*make_gaussian(100, 12, 3), 4)
        >>> models.summary().splitlines()[0].split()
        ['size', 'RSS', 'R2', 'AIC', 'BIC', 'Cp', 'status', 'columns']
        """
        criteria = {
            label(str(name), self.dispersion): self._values(name) for name in _SHOWN_CRITERIA
        }
        if self._criteria.variance is not None:
            criteria["Cp"] = self._values("cp")

        rows = []
        for place, size in enumerate(self.sizes):
            result = self[size]
            row = [str(size), f"{result.rss:.7g}", f"{result.r2:.4f}"]
            row += [_readable(values[place]) for values in criteria.values()]
            row.append("optimal" if result.status == Status.OPTIMAL else f"gap {result.gap:.2%}")
            row.append(", ".join(str(name) for name in result.names))
            rows.append(row)

        numeric = ["size", loss_name(self[-1]), "R2", *criteria]
        return table(
            heading="",
            header=[*numeric, "status", "columns"],
            rows=rows,
            align=">" * len(numeric) + "<<",
            note=" ".join(self._notes()),
        )

    def _values(self, criterion: Criterion) -> Floats:
        """Compute a checked criterion at every size, without a warning about the weights."""
        fits = [self._fits[self._place(size)] for size in self.sizes]
        return np.array([self._criteria.value(criterion, objective, df) for objective, df in fits])

    def _notes(self) -> list[str]:
        """List the sentences that the summary has under its table."""
        criteria = self._criteria
        n = criteria.rows
        rows_used = self._results[0].n_rows
        notes = []
        if self._results[0]._hazards is not None:
            notes.append(f"The criteria take n = {n:.10g}, the number of events.")
        elif rows_used is not None and (n != rows_used or criteria.log_weights != 0):
            notes.append(f"The criteria take n = {n:.10g}, for {rows_used} weighted rows.")
        if criteria.mean_weight < SMALL_MEAN:
            notes.append(
                f"The weights have a mean of {criteria.mean_weight:.3g}, which favours few columns."
            )
        if self.dispersion is not None:
            notes.append(f"The dispersion is {self.dispersion:.4g}.")
        separated = [str(size) for size in self.sizes if self[size].separated]
        if separated:
            notes.append(f"These sizes are separated: {', '.join(separated)}.")
        return notes

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary().html


def _readable(value: float) -> str:
    """Format the value of a criterion for a table."""
    if abs(value) < _LARGEST_IN_FULL:
        return f"{value:.1f}"
    return f"{value:.3g}"
