"""The options that say which problem is to be solved."""

from dataclasses import dataclass
from typing import Any

from ..families.base import Family
from ..families.listing import FAMILIES
from ..runtime import checks
from .offsets import require_counts_family


@dataclass(frozen=True)
class Model:
    """The options of `solve` that define the problem, as against those that steer the search.

    Those that can be checked without the data are checked here. The others stay as the user gave
    them, for `table.read` and `constraints.resolve`.
    """

    fit_intercept: bool = False
    ridge: float = 0.0
    sample_weight: Any = None
    include: Any = ()
    exclude: Any = ()
    groups: Any = None
    nonnegative: bool = False
    missing: str = "raise"
    weight_type: str = "auto"
    requires: Any = None
    at_most: Any = ()
    max_correlation: float | None = None
    coef_bounds: Any = None
    coef_sum: float | None = None
    family: str = "gaussian"
    offset: Any = None
    exposure: Any = None
    strata: Any = None
    ties: str = "efron"

    def __post_init__(self) -> None:
        # The record is frozen, so the checked values are written to its dictionary.
        fields = vars(self)
        fields["fit_intercept"] = checks.flag("fit_intercept", self.fit_intercept)
        fields["nonnegative"] = checks.flag("nonnegative", self.nonnegative)
        fields["ridge"] = checks.number("ridge", self.ridge)
        if self.max_correlation is not None:
            given = self.max_correlation
            fields["max_correlation"] = checks.number("max_correlation", given)
            if given > 1:
                raise ValueError(f"max_correlation must be from 0 to 1, not {given!r}")
        if self.coef_sum is not None:
            fields["coef_sum"] = checks.real("coef_sum", self.coef_sum)
        checks.choice("missing", self.missing, ("raise", "drop"))
        checks.choice("weight_type", self.weight_type, ("auto", "frequency", "precision"))
        checks.choice("family", self.family, FAMILIES)
        if self.coef_sum is not None and not self.distribution.is_least_squares:
            raise ValueError(f"coef_sum is not offered with family={self.family!r}")
        require_counts_family(self.exposure, self.distribution)
        checks.choice("ties", self.ties, ("efron", "breslow"))
        if self.distribution.has_baseline:
            fields["fit_intercept"] = False
        elif self.strata is not None or self.ties != "efron":
            option = "ties" if self.strata is None else "strata"
            raise ValueError(f"{option} is for family='cox', and not for family={self.family!r}")

    @property
    def is_centred(self) -> bool:
        """Whether a constant column adds nothing, as an intercept or a baseline stands for it."""
        return self.fit_intercept or self.distribution.has_baseline

    @property
    def distribution(self) -> Family:
        """The family that `family` names."""
        return FAMILIES[self.family]

    def require_least_squares(self, function: str) -> None:
        """Refuse a likelihood or an offset, on behalf of a function that offers neither."""
        if not self.distribution.is_least_squares:
            raise ValueError(f"{function} does not offer family={self.family!r}; use solve")
        if self.offset is not None:
            raise ValueError(f"{function} does not offer offset; subtract it from the response")

    @property
    def rules(self) -> list[str]:
        """The names of the rules that are given, on the coefficients and on the support."""
        given = []
        if self.nonnegative:
            given.append("nonnegative")
        for name in "coef_bounds", "coef_sum", "requires", "max_correlation":
            if getattr(self, name) is not None:
                given.append(name)
        is_empty_list = isinstance(self.at_most, list | tuple) and not self.at_most
        if self.at_most is not None and not is_empty_list:
            given.append("at_most")
        return given
