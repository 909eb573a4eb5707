"""All that the rest of the package asks of a family. No solver asks which family it has."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from ..compiler.jit import Floats
from ..compiler.lanes import WIDTH
from ..compiler.late import Binding
from ..containers.arrays import as_vector
from ..containers.responses import Classes, Response
from ..containers.survival import Survival
from .coding import Coding, Derivatives, Separable
from .rows import NoRecord, Rows


class Family(ABC):
    """A kind of response, with its link and its loss.

    Its methods take all rows at once, so a loss need not be a sum over the rows.
    """

    name: ClassVar[str]
    loss_name: ClassVar[str] = "deviance"
    is_least_squares: ClassVar[bool] = False
    has_classes: ClassVar[bool] = False  # whether `y` may be labels, or successes and failures
    has_rate: ClassVar[bool] = False  # whether `y` counts events, so that it takes an exposure
    has_baseline: ClassVar[bool] = False  # whether a baseline takes the place of an intercept
    has_dispersion: ClassVar[bool] = False  # whether its variance is a function of its mean

    def read_response(self, y: Any, shape: tuple[int, int]) -> Response:
        """Read the user's ``y`` for an ``X`` of this shape, with NaN where it is missing."""
        return Response(as_vector("y", y, shape))

    @abstractmethod
    def mean(self, linear: Floats) -> Floats:
        """Undo the link, to give the prediction at each linear predictor."""

    @abstractmethod
    def deviances(self, y: Floats, linear: Floats) -> Floats:
        """Return the deviance of each row, before its weight."""


class Passes(NamedTuple):
    """A family's kernels, ready to be called by one thread for as long as this exists."""

    evaluate: Binding
    measure: Binding
    coupling: tuple[Binding, ...] = ()
    memory: Floats = np.empty(0)


class Likelihood(Family):
    """A family that the likelihood tree searches. Its deviance is convex in the predictors.

    Besides the methods below it has two `late_kernel`s, which `rows` specifies. The tree calls
    them through their addresses, so it is compiled once for all families.
    """

    evaluate: ClassVar[Callable[..., int]]
    measure: ClassVar[Callable[..., int]]
    coupling: ClassVar[tuple[Callable[..., int], ...]] = ()
    """If its deviance is no sum over the rows, two more kernels: ``ignore`` and ``centre``."""
    memory: ClassVar[int] = 0  # the vectors over the rows that those leave for ``measure``

    def on_rows(self, y: Floats, weights: Floats, survival: Survival | None) -> Self:
        """Return the family for these rows. One that couples its rows notes here how."""
        return self

    @abstractmethod
    def require_variety(self, y: Floats, classes: Classes | None) -> None:
        """Refuse a response that leaves nothing to fit. It has only the rows that are used."""

    @abstractmethod
    def saturated(self, y: Floats, weights: Floats, trials: Floats | None) -> float:
        """Return minus twice the log-likelihood of a perfect fit, which a criterion adds."""

    @abstractmethod
    def starting_intercept(self, y: Floats, weights: Floats, offset: Floats) -> float:
        """Return the intercept of the model with no columns, or a value near it."""

    @abstractmethod
    def recode(self, y: Floats, offset: Floats) -> Coding:
        """Put the rows in the form that `derivatives` and the kernels work with."""

    @abstractmethod
    def derivatives(self, y: Floats, predictor: Floats) -> Derivatives:
        """Differentiate the deviance of recoded rows. Those that pad the arrays have ``y = 0``."""

    def centred(self, X: Floats, predictor: Floats) -> Floats:
        """Return the columns that `derivatives` speaks of. Only coupled rows change them."""
        return X

    def separable(self, X: Floats, y: Floats, predictor: Floats) -> Separable:
        """Return the rows that tell whether these columns separate the data."""
        means = -self.derivatives(y, predictor).residual
        return Separable(X=X, means=np.where(y == 0, means, np.inf))

    def typical_variance(self, variance: Floats, weights: Floats) -> float:
        """Return the variance of an ordinary row, which sets a floor for the tabu search."""
        return float(variance @ weights / weights.sum())

    def own_record(self, rows: Rows) -> Any:
        """Make a named tuple of whatever else the kernels need. Each thread gets its own."""
        return NoRecord()

    def bind(self, rows: Rows) -> Passes:
        """Compile or load the kernels, and give them their record."""
        family = type(self)  # read from an instance, a kernel would become a bound method
        own = self.own_record(rows)
        return Passes(
            evaluate=Binding(family.evaluate, rows, own),
            measure=Binding(family.measure, rows, own),
            coupling=tuple(Binding(kernel, rows, own) for kernel in family.coupling),
            memory=own.memory if family.coupling else np.empty(0),
        )

    def compile(self) -> None:
        """Compile the kernels ahead of time."""
        ones = np.ones(WIDTH)
        self.bind(Rows.allocate(y=ones, weight=ones, inverse_weight=ones, offset=ones))
