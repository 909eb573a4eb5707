"""Put an estimator's arguments in the form that the next function needs."""

from typing import Any

from ..inputs.table import Table


def as_arguments(data: Table) -> tuple[Any, Any]:
    """Return the ``X`` and ``y`` that hand a public function a table which is already read."""
    return data, None


def by_position(values: Any) -> Any:
    """Drop the index of a series, since scikit-learn matches rows by position."""
    return values.to_numpy() if hasattr(values, "iloc") else values


def given(**arguments: Any) -> dict[str, Any]:
    """Keep the arguments that are not `None`. A subclass may have written a method without them."""
    return {name: value for name, value in arguments.items() if value is not None}
