"""Weight each row by its class, as scikit-learn's ``class_weight`` does."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..compiler.jit import Floats
from ..containers.responses import Classes
from ..families.binomial import Binomial
from ..inputs.table import Table
from ..runtime import checks


def _from_mapping(class_weight: Mapping[Any, Any], classes: Classes) -> Floats:
    """Return the weight of each class, which is 1 for a class that is not listed.

    A label that is no class is refused if a class is not listed, since it may be a slip for that.
    """
    strays = [label for label in class_weight if label not in classes]
    unlisted = [label for label in classes if label not in class_weight]
    if strays and unlisted:
        raise ValueError(f"class_weight has {strays}, but the classes of y are {list(classes)}")
    factors = [
        checks.number(f"class_weight[{label!r}]", class_weight.get(label, 1.0)) for label in classes
    ]
    if not all(factors):
        raise ValueError("class_weight gives a class no weight, but two classes are needed")
    return np.array(factors)


def with_class_weights(data: Table, class_weight: Any, classes: Classes) -> Table:
    """Multiply the weight of each row by that of its class."""
    if class_weight is None:
        return data
    codes = data.y.astype(np.int64)
    weights = np.ones(len(codes)) if data.weights is None else data.weights
    if isinstance(class_weight, Mapping):
        return replace(data, weights=weights * _from_mapping(class_weight, classes)[codes])
    if not isinstance(class_weight, str) or class_weight != "balanced":
        raise ValueError(
            f"class_weight must be 'balanced', a dictionary or None, not {class_weight!r}"
        )

    Binomial().require_variety(data.y[weights > 0], classes)
    totals = np.bincount(codes, weights)
    factors = totals.mean() / totals
    # Balancing keeps the sum of the weights, so frequencies still give the criteria their n.
    frequencies = data.has_frequencies("auto")
    return replace(data, weights=weights * factors[codes], frequencies=frequencies)
