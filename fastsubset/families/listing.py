"""The families that a call may name. A new one is a module beside this, and a line in the list."""

from typing import Literal, TypeAlias

from . import binomial, cox, gaussian, poisson
from .base import Family

_LISTED = (
    gaussian.Gaussian(),
    binomial.Binomial(),
    poisson.Poisson(),
    cox.Cox(),
)
FamilyName: TypeAlias = Literal["gaussian", "binomial", "poisson", "cox"]  # for editors
FAMILIES: dict[str, Family] = {family.name: family for family in _LISTED}
