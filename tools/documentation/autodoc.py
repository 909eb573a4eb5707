"""The reference of the site, and the Sphinx extension that it needs.

It comes from autodoc and not from docs/reference.md, so that its names can be linked and searched.
"""

import inspect
from typing import Any

from sphinx.application import Sphinx

from .outline import INTRODUCTION, Entry, chapters

_BEFORE_NAPOLEON = 400  # Sphinx calls handlers in rising order, and Napoleon's is at 500


def _directives(entry: Entry) -> str:
    """Return the reStructuredText that has autodoc document an entry."""
    module, _, name = entry.name.rpartition(".")
    lines = [f".. currentmodule:: {module}", ""]
    if not inspect.isclass(entry.value):
        lines.append(f".. autofunction:: {name}")
    elif entry.is_called:
        lines.append(f".. autoclass:: {name}")
    else:
        lines.append(f".. autoclass:: {name}()")
    for method in entry.methods:
        lines += ["", f"   .. automethod:: {method.name.rpartition('.')[2]}"]
    return "\n".join(lines)


def reference_page() -> str:
    """Return the reference, with the same headings as docs/reference.md."""
    parts = ["# Reference", INTRODUCTION]
    for chapter in chapters():
        parts += [f"## {chapter.title}", chapter.text]
        for entry in chapter.entries:
            parts.append(f"### {entry.heading}")
            parts.append(f"```{{eval-rst}}\n{_directives(entry)}\n```")
    return "\n\n".join(parts)


def _shorten_docstring(
    app: Sphinx, kind: str, name: str, value: Any, options: Any, lines: list[str]
) -> None:
    """Give autodoc the outline's docstring, which lacks the options of earlier entries."""
    for chapter in chapters():
        for entry in chapter.entries:
            for item in entry, *entry.methods:
                if item.name == name:
                    lines[:] = [*item.docstring.splitlines(), ""]


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("autodoc-process-docstring", _shorten_docstring, priority=_BEFORE_NAPOLEON)
    return {"parallel_read_safe": True}
