"""Best subset selection as scikit-learn estimators. They need the ``sklearn`` extra."""

from ..runtime.checks import needs_extra

with needs_extra("sklearn"):
    from .classifiers import BestSubsetClassifier, BestSubsetClassifierCV
    from .regressors import BestSubsetRegressor, BestSubsetRegressorCV
    from .selector import BestSubsetSelector
    from .sizes import size_cap

__all__ = [
    "BestSubsetClassifier",
    "BestSubsetClassifierCV",
    "BestSubsetRegressor",
    "BestSubsetRegressorCV",
    "BestSubsetSelector",
    "size_cap",
]

for _name in __all__:  # pickles name this module
    globals()[_name].__module__ = __name__
