"""Names for the types of the arguments that users pass.

A class of another package is described by a protocol, so that nothing heavy is imported for the
sake of an annotation. The names are here because the results' methods need them too.
"""

import os
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, Literal, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike


class DataFrame(Protocol):
    """A data frame of pandas, Polars, PyArrow or another library that Narwhals reads."""

    @property
    def columns(self) -> Any: ...


class SparseMatrix(Protocol):
    """A sparse matrix or array of SciPy."""

    def tocsr(self) -> Any: ...


class Bounds(Protocol):
    """A ``scipy.optimize.Bounds``."""

    lb: Any
    ub: Any


class Client(Protocol):
    """A ``dask.distributed.Client``."""

    def nthreads(self) -> Any: ...


class Splitter(Protocol):
    """A cross-validation splitter of scikit-learn."""

    def split(self, X: Any, y: Any, groups: Any) -> Any: ...


# The data.
Matrix: TypeAlias = ArrayLike | DataFrame | SparseMatrix
Response: TypeAlias = ArrayLike | DataFrame
Labels: TypeAlias = ArrayLike | DataFrame | Hashable
NewRows: TypeAlias = Matrix | Mapping[Any, Any]

# The options of the model. A column is given by its name or its index, so it is any hashable.
ColumnSet: TypeAlias = Hashable | Iterable[Hashable] | Mapping[Any, bool]
Groups: TypeAlias = Iterable[Hashable] | Mapping[Any, ColumnSet]
Requirements: TypeAlias = Literal["hierarchy"] | Mapping[Any, ColumnSet]
Caps: TypeAlias = Iterable[tuple[int, ColumnSet]]
CoefBounds: TypeAlias = Iterable[float | Iterable[float | None] | Mapping[Any, Any] | None] | Bounds
Missing: TypeAlias = Literal["raise", "drop"]
Ties: TypeAlias = Literal["efron", "breslow"]
WeightType: TypeAlias = Literal["auto", "frequency", "precision"]

# The options of the search.
Method: TypeAlias = Literal[
    "exact", "forward", "backward", "swap", "tabu", "primal", "gaussian", "bernoulli"
]
EigenvalueMethod: TypeAlias = Literal["exact", "forward", "backward", "gaussian", "bernoulli"]
BoundName: TypeAlias = Literal["auto", "sdp"]
FilePath: TypeAlias = str | os.PathLike[str]
Seed: TypeAlias = int | np.random.Generator | np.random.RandomState | None

# The choice of a size. A number as the criterion is a price for each column.
CriterionName: TypeAlias = Literal["aic", "aicc", "bic", "ebic", "cp", "adjr2"]
Criterion: TypeAlias = CriterionName | float
Dispersion: TypeAlias = float | Literal["pearson"] | None
Folds: TypeAlias = int | Splitter | Iterable[tuple[Iterable[int], Iterable[int]]] | None
SizeRule: TypeAlias = Literal["min", "1se"]
ClassWeight: TypeAlias = Literal["balanced"] | Mapping[Any, float] | None
