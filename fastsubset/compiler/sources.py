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
_FROM = re.compile(r"\n *from +([\w.]+) +import +(\([^)]*\)|.*)")
_IMPORT = re.compile(r"\n *import +(.*)")


class _Source(NamedTuple):
    digest: bytes
    imports: frozenset[str]


# Kept from when each was imported, so that an upgrade under a running process changes nothing.
_sources: dict[str, _Source] = {}


def _read(file: str) -> bytes:
    """Empty where there is no source. The package's loader can also read from a zip file."""
    try:
        return _PACKAGE.__spec__.loader.get_data(file) if file.endswith(".py") else b""
    except (OSError, AttributeError):
        return b""


@functools.cache
def _find(module: str) -> tuple[bytes, str]:
    """The text of a module of this package, if it is one, and where its relative imports start."""
    first, *rest = module.split(".")
    if first != _PACKAGE.__name__:
        return b"", ""
    stem = os.path.join(_PACKAGE.__path__[0], *rest)
    if text := _read(stem + ".py"):
        return text, module.rpartition(".")[0]
    return _read(os.path.join(stem, "__init__.py")), module


def _is_module(name: str) -> bool:
    return bool(_find(name)[0])


def _named(code: str, package: str) -> Iterator[str]:
    for line in _IMPORT.findall(code):
        yield from re.findall(r"[\w.]+", line)
    for origin, names in _FROM.findall(code):
        if package or not origin.startswith("."):
            origin = resolve_name(origin, package)
            for name in re.findall(r"\w+|\*", names):
                inside = f"{origin}.{name}"
                yield inside if _find(origin)[1] == origin and _is_module(inside) else origin


@functools.cache
def _scan(text: bytes, package: str) -> _Source:
    names = _named("\n" + text.decode(errors="replace"), package)
    return _Source(hashlib.sha256(text).digest(), frozenset(filter(_is_module, names)))


def reached_from(module: str) -> set[str]:
    """The module, and all those of this package that it imports, however indirectly."""
    reached, waiting = {module}, [module]
    while waiting:
        name = waiting.pop()
        if name not in _sources:
            _sources[name] = _scan(*_find(name))
        waiting += _sources[name].imports - reached
        reached |= _sources[name].imports
    return reached


def checksum(function: Any) -> str | None:
    """Call it as the function is defined. `None` if its source cannot be read."""
    module, scope = function.__module__, function.__globals__
    text = _read(scope.get("__file__") or "")  # afresh, since a module may be edited and reloaded
    if not text:
        return None
    _sources[module] = _scan(text, scope.get("__package__") or "")
    digests = sorted(_sources[name].digest for name in reached_from(module))
    return hashlib.sha256(b"".join(digests)).hexdigest()[:16]
