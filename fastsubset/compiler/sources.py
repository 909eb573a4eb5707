"""A checksum of all the source code that a function can depend on.

That is its own module and every module of this package which that imports, however indirectly.
Regular expressions find the imports, since parsing the files would slow down every start.
"""

import functools
import hashlib
import os
import re
import sys
from collections.abc import Iterator
from importlib.util import resolve_name
from typing import Any, NamedTuple

_PACKAGE: Any = sys.modules[__name__.partition(".")[0]]
# These match a statement at any indentation. The names after `from` may be in brackets.
_FROM = re.compile(r"\n *from +([\w.]+) +import +(\([^)]*\)|.*)")
_IMPORT = re.compile(r"\n *import +(.*)")


class _File(NamedTuple):
    """The file of a module."""

    text: bytes  # empty if there is no such module in this package
    package: str  # where its relative imports start


class _Source(NamedTuple):
    """What a checksum needs to know of a module."""

    digest: bytes
    imports: frozenset[str]  # the modules of this package that it imports itself


# Kept from when each was imported, so that an upgrade under a running process changes nothing.
_sources: dict[str, _Source] = {}


def _read(file: str) -> bytes:
    """The text of a source file, which is empty where there is no source."""
    if not file.endswith(".py"):
        return b""
    try:
        return _PACKAGE.__spec__.loader.get_data(file)  # which can also read from a zip file
    except (OSError, AttributeError):
        return b""


@functools.cache
def _find(module: str) -> _File:
    """Read a module or a folder of this package, given its full name."""
    first, *rest = module.split(".")
    if first != _PACKAGE.__name__:
        return _File(text=b"", package="")
    stem = os.path.join(_PACKAGE.__path__[0], *rest)
    text = _read(stem + ".py")
    if text:
        return _File(text=text, package=module.rpartition(".")[0])
    return _File(text=_read(os.path.join(stem, "__init__.py")), package=module)


def _is_module(name: str) -> bool:
    return bool(_find(name).text)


def _imported_names(code: str, package: str) -> Iterator[str]:
    """The full name of every module that the code imports, and perhaps some other words."""
    for line in _IMPORT.findall(code):
        yield from re.findall(r"[\w.]+", line)
    for origin, names in _FROM.findall(code):
        if origin.startswith(".") and not package:
            continue  # a script has nothing to import relatively
        origin = resolve_name(origin, package)
        is_folder = _find(origin).package == origin
        for name in re.findall(r"\w+|\*", names):
            inside = f"{origin}.{name}"
            yield inside if is_folder and _is_module(inside) else origin


@functools.cache
def _scan(text: bytes, package: str) -> _Source:
    """Hash the text of a module, and find its imports."""
    code = "\n" + text.decode(errors="replace")  # the patterns start at a line break
    return _Source(
        digest=hashlib.sha256(text).digest(),
        imports=frozenset(filter(_is_module, _imported_names(code, package))),
    )


def reached_from(module: str) -> set[str]:
    """The module, and all those of this package that it imports, however indirectly."""
    reached = {module}
    waiting = [module]
    while waiting:
        name = waiting.pop()
        if name not in _sources:
            file = _find(name)
            _sources[name] = _scan(file.text, file.package)
        new = _sources[name].imports - reached
        waiting.extend(new)
        reached |= new
    return reached


def checksum(function: Any) -> str | None:
    """The checksum of a function's sources, or `None` if its own cannot be read.

    Call it as the function is defined, while the files still hold the code that was imported.
    """
    module = function.__module__
    scope = function.__globals__
    text = _read(scope.get("__file__") or "")  # afresh, since a module may be edited and reloaded
    if not text:
        return None
    _sources[module] = _scan(text, scope.get("__package__") or "")
    digests = sorted(_sources[name].digest for name in reached_from(module))
    return hashlib.sha256(b"".join(digests)).hexdigest()[:16]
