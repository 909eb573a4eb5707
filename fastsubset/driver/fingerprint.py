"""What must be the same in two calls for one to resume the other's checkpoint.

Every field of `Model` and of `Table` is listed here, with the key of the checkpoint that covers it
or the reason why none has to. `identify` refuses to work while a field is missing from the lists.

Checkpoints of every release must resume, so no key may change its name or its value. A key for a
new option goes in `_optional_keys`: a call that does not use the option then leaves it out, as the
releases before it did.
"""

import dataclasses
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..inputs.table import Table
from ..problem.problem import Problem
from .checksum import checksum


class NeedsNoKey(NamedTuple):
    """Marks a field that cannot change the search unless some key changes too."""

    reason: str


MODEL_KEYS: dict[str, str | NeedsNoKey] = {
    "fit_intercept": "fit_intercept",
    "ridge": "ridge",
    "sample_weight": "sample_weight",
    "include": "include",
    "exclude": "exclude",
    "groups": "groups",
    "nonnegative": "nonnegative",
    "missing": NeedsNoKey("it only drops rows, which shows in X and y"),
    "weight_type": "weight_type",
    "requires": "rules",
    "at_most": "rules",
    "max_correlation": "rules",
    "coef_bounds": "coef_bounds",
    "coef_sum": "coef_sum",
    "family": "family",
    "offset": "offset",
    "exposure": "offset",
    "strata": "strata",
    "ties": "ties",
}

TABLE_KEYS: dict[str, str | NeedsNoKey] = {
    "X": "X",
    "y": "y",
    "weights": "sample_weight",
    "schema": NeedsNoKey("it holds names, and the way that it groups columns shows in groups"),
    "kept": NeedsNoKey("X and y hold the rows that were kept"),
    "offset": "offset",
    "classes": NeedsNoKey("they only name the values of y"),
    "trials": "trials",
    "survival": "times",
    "frequencies": NeedsNoKey("only the estimators set it, and they take no checkpoint"),
}


def _require_listed(record: Any, listed: Mapping[str, object], list_name: str) -> None:
    """Refuse a dataclass with a field that nobody has yet decided about."""
    unlisted = [field.name for field in dataclasses.fields(record) if field.name not in listed]
    if unlisted:
        raise NotImplementedError(
            f"A checkpoint cannot tell whether {', '.join(unlisted)} of {type(record).__name__} "
            f"has changed. Give each a key in {__name__}, and list it in {list_name} there."
        )


def _checksum_if_given(array: Any) -> str | None:
    return None if array is None else checksum(array)


def _optional_keys(data: Table, problem: Problem) -> dict[str, Any]:
    """The keys of those options that the call uses, among the ones that may be left out."""
    model = problem.model
    constraints = problem.constraints
    keys: dict[str, Any] = {}
    if model.weight_type != "auto":
        keys["weight_type"] = model.weight_type
    if model.family != "gaussian":
        keys["family"] = model.family
    if data.offset is not None:
        keys["offset"] = checksum(data.offset)
    if data.trials is not None:
        keys["trials"] = checksum(data.trials)
    if data.survival is not None:
        keys["times"] = checksum(data.survival.times)
        keys["strata"] = checksum(data.survival.strata)
        keys["ties"] = data.survival.ties
    if model.coef_bounds is not None and constraints.limits:
        keys["coef_bounds"] = checksum(np.array([constraints.limits.low, constraints.limits.high]))
    if model.coef_sum is not None:
        keys["coef_sum"] = model.coef_sum
    if constraints.rules:
        keys["rules"] = checksum(problem.data.rules)
    return keys


def identify(data: Table, problem: Problem) -> dict[str, Any]:
    """Describe the data and the model's options, as a checkpoint saves and compares them."""
    model = problem.model
    constraints = problem.constraints
    _require_listed(model, MODEL_KEYS, "MODEL_KEYS")
    _require_listed(data, TABLE_KEYS, "TABLE_KEYS")
    return {
        "shape": list(data.X.shape),
        "X": checksum(data.X),
        "y": checksum(data.y),
        "sample_weight": _checksum_if_given(data.weights),
        "groups": checksum(constraints.group_of),
        "fit_intercept": model.fit_intercept,
        "ridge": model.ridge,
        "nonnegative": model.nonnegative,
        **_optional_keys(data, problem),
        "include": constraints.included,
        "exclude": constraints.excluded,
    }
