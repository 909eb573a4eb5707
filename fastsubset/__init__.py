"""Best subset selection: regression with at most k nonzero coefficients, proven optimal."""

import sys

from .api.lower_bound import lower_bound
from .api.path import path
from .api.select import select
from .api.solve import solve
from .api.solve_gram import solve_gram
from .api.solve_many import solve_many
from .api.sparse_eigenvalue import approximation_guarantees, sparse_eigenvalue
from .containers.schema import Schema, Source
from .results.batch import Batch
from .results.certificate import Certificate
from .results.criteria import Criteria
from .results.eigenvalue import SparseEigenvalue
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
    "Batch", "Certificate", "CheckpointError", "Interrupted", "NotProvenWarning", "Path", "Result",
    "SeparationWarning", "SparseEigenvalue", "Status", "approximation_guarantees", "lower_bound",
    "path", "select", "solve", "solve_gram", "solve_many", "sparse_eigenvalue",
]  # fmt: skip

# Pickles name this module, wherever a class is defined. Those of version 0.1.0 name the others.
for _stored in Criteria, Schema, Source, Summary, *(globals()[name] for name in __all__):
    _stored.__module__ = __name__
for _old in "batch", "certificate", "criteria", "eigenvalue", "paths", "result", "status", "tables":
    sys.modules[f"{__name__}.{_old}"] = globals()[_old] = sys.modules[__name__]
sys.modules[f"{__name__}.problem.schema"] = sys.modules[__name__]
