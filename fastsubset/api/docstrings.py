"""Give the text of each option one home, by copying it between NumPy-style docstrings."""

import inspect
import re
from collections.abc import Callable
from typing import Any, TypeVar

Documented = TypeVar("Documented", bound=Callable[..., Any])

# The body of the section ends at the blank line before the next heading.
_SECTION = re.compile(r"^Parameters\n-+\n(.*?)(?=\n\n[A-Z][\w ]*\n-+\n|\Z)", re.M | re.S)
# An entry is a line "name : type", and the indented or blank lines after it.
_ENTRY = re.compile(r"^(\w+) : .*(?:\n+ .*)*", re.M)


def parameter_entries(documented: object) -> dict[str, str]:
    """Return the text of each entry of a docstring's Parameters section, by the entry's name."""
    section = _SECTION.search(inspect.cleandoc(documented.__doc__ or ""))
    if section is None:
        return {}
    return {entry[1]: entry[0] for entry in _ENTRY.finditer(section[1])}


def copy_parameters(*sources: object) -> Callable[[Documented], Documented]:
    """Make a decorator that completes the Parameters section of a function or a class.

    Each parameter that has no entry gets that of the first source which has one. The entries are
    put in the order of the signature.
    """

    def complete(target: Documented) -> Documented:
        text = inspect.cleandoc(target.__doc__ or "")
        section = _SECTION.search(text)
        if section is None:  # python -OO has removed the docstrings
            return target
        entries = parameter_entries(target)
        for source in sources:
            entries = parameter_entries(source) | entries
        names = [name for name in inspect.signature(target).parameters if name != "self"]
        body = "\n".join(entries[name] for name in names)
        target.__doc__ = text[: section.start(1)] + body + text[section.end(1) :]
        return target

    return complete
