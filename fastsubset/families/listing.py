"""The families that a call may name. A new one is a module beside this, and a line in the list."""

from . import binomial, gaussian, poisson
from .base import Family

_LISTED = (
    gaussian.Gaussian(),
    binomial.Binomial(),
    poisson.Poisson(),
)
FAMILIES: dict[str, Family] = {family.name: family for family in _LISTED}
