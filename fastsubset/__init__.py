"""Best subset selection: least squares with at most k nonzero coefficients, proven optimal."""

from .api.lower_bound import lower_bound
from .api.path import path
from .api.select import select
from .api.solve import solve
from .api.solve_gram import solve_gram
from .api.solve_many import solve_many
from .api.sparse_eigenvalue import approximation_guarantees, sparse_eigenvalue
from .batch import Batch
from .certificate import Certificate
from .eigenvalue import SparseEigenvalue
from .paths import Path
from .result import Result
from .status import CheckpointError, Interrupted, NotProvenWarning, Status

__version__ = "0.1.0"

__all__ = [
    "Batch",
    "Certificate",
    "CheckpointError",
    "Interrupted",
    "NotProvenWarning",
    "Path",
    "Result",
    "SparseEigenvalue",
    "Status",
    "approximation_guarantees",
    "lower_bound",
    "path",
    "select",
    "solve",
    "solve_gram",
    "solve_many",
    "sparse_eigenvalue",
]
