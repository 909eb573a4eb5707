"""The options that say which problem is to be solved."""

from dataclasses import dataclass
from typing import Any

from ..runtime import checks


@dataclass(frozen=True)
class Model:
    fit_intercept: bool = False
    ridge: float = 0.0
    sample_weight: Any = None
    include: Any = ()
    exclude: Any = ()
    groups: Any = None
    nonnegative: bool = False
    missing: str = "raise"
    weight_type: str = "auto"

    def __post_init__(self) -> None:
        vars(self).update(
            fit_intercept=checks.flag("fit_intercept", self.fit_intercept),
            nonnegative=checks.flag("nonnegative", self.nonnegative),
            ridge=checks.number("ridge", self.ridge),
        )
        checks.choice("missing", self.missing, ("raise", "drop"))
        checks.choice("weight_type", self.weight_type, ("auto", "frequency", "precision"))
