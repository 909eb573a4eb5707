"""All that the rest of the package asks of a family."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

from ..compiler.jit import Floats
from ..containers.arrays import as_vector
from ..containers.responses import Classes, Response


class Family(ABC):
    """A kind of response, with its link and its loss.

    Its methods take all rows at once, so a loss need not be a sum over the rows.
    """

    name: ClassVar[str]
    loss_name: ClassVar[str] = "deviance"
    is_least_squares: ClassVar[bool] = False
    has_classes: ClassVar[bool] = False  # whether `y` may be labels, or successes and failures
    has_rate: ClassVar[bool] = False  # whether `y` counts events, so that it takes an exposure

    def read_response(self, y: Any, shape: tuple[int, int]) -> Response:
        """Read the user's ``y`` for an ``X`` of this shape, with NaN where it is missing."""
        return Response(as_vector("y", y, shape))

    @abstractmethod
    def mean(self, linear: Floats) -> Floats:
        """Undo the link: the prediction at each linear predictor."""

    @abstractmethod
    def deviances(self, y: Floats, linear: Floats) -> Floats:
        """The deviance of each row, before its weight."""


class Likelihood(Family):
    """A family that the likelihood tree searches."""

    @abstractmethod
    def require_variety(self, y: Floats, classes: Classes | None) -> None:
        """Refuse a response that leaves nothing to fit. It has only the rows that are used."""

    @abstractmethod
    def saturated(self, y: Floats, weights: Floats, trials: Floats | None) -> float:
        """Minus twice the log-likelihood of a perfect fit: a criterion adds it to the deviance."""
