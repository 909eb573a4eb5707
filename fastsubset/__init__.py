"""Best subset selection: regression with at most k nonzero coefficients, proven optimal."""

import sys

from .api.lower_bound import lower_bound
from .api.near_best import near_best
from .api.path import path
from .api.select import select
from .api.solve import solve
from .api.solve_gram import solve_gram
from .api.solve_many import solve_many
from .api.sparse_eigenvalue import approximation_guarantees, sparse_eigenvalue
from .containers.schema import Schema, Source
from .results.baseline import Baseline, EventTimes, RiskSets
from .results.batch import Batch
from .results.certificate import Certificate
from .results.criteria import Criteria
from .results.eigenvalue import SparseEigenvalue
from .results.model_set import ModelSet
from .results.path import Path
from .results.result import Result
from .results.tables import Summary
from .runtime.status import (
    CheckpointError,
    Interrupted,
    NotProvenWarning,
    SeparationWarning,
    Status,
)

__version__ = "0.3.0"

__all__ = [
    "Batch",
    "Certificate",
    "CheckpointError",
    "Interrupted",
    "ModelSet",
    "NotProvenWarning",
    "Path",
    "Result",
    "SeparationWarning",
    "SparseEigenvalue",
    "Status",
    "approximation_guarantees",
    "lower_bound",
    "near_best",
    "path",
    "select",
    "solve",
    "solve_gram",
    "solve_many",
    "sparse_eigenvalue",
]

# A pickle names the module of each class. Naming this one lets a class move between releases.
for _name in __all__:
    globals()[_name].__module__ = __name__
for _class_in_results in Baseline, Criteria, EventTimes, RiskSets, Schema, Source, Summary:
    _class_in_results.__module__ = __name__

# The pickles of version 0.1.0 name the modules that it had. This module stands in for them all.
_OLD_MODULES = (
    "batch",
    "certificate",
    "criteria",
    "eigenvalue",
    "paths",
    "result",
    "status",
    "tables",
)
_package = sys.modules[__name__]
for _name in _OLD_MODULES:
    sys.modules[f"{__name__}.{_name}"] = _package
    setattr(_package, _name, _package)
sys.modules[f"{__name__}.problem.schema"] = _package
