"""Best subset selection as scikit-learn estimators. They need the ``sklearn`` extra."""

from ..runtime.checks import needs_extra

with needs_extra("sklearn"):
    from .classifiers import BestSubsetClassifier, BestSubsetClassifierCV
    from .cox import BestSubsetCox
    from .regressors import BestSubsetRegressor, BestSubsetRegressorCV
    from .selector import BestSubsetSelector
    from .sizes import size_cap

__all__ = [
    "BestSubsetClassifier",
    "BestSubsetClassifierCV",
    "BestSubsetCox",
    "BestSubsetRegressor",
    "BestSubsetRegressorCV",
    "BestSubsetSelector",
    "size_cap",
]

# A pickle names the module of each class. Naming this one lets a class move between releases.
for _name in __all__:
    globals()[_name].__module__ = __name__
