"""Write docs/reference.md from the docstrings, so that it can be read without a build."""

import inspect
import re
import textwrap
from collections import Counter
from pathlib import Path

from .docstrings import FIELD_SECTIONS, Field, split_fields, split_sections
from .outline import INTRODUCTION, Entry, chapters

FILE = Path(__file__).parents[2] / "docs" / "reference.md"

_NOTICE = "<!-- tools/site writes this file from the docstrings. Edit those, and run it again. -->"
_WIDTH = 96  # of a signature, so that it needs no scrolling


def to_markdown(text: str) -> str:
    """Convert the little reStructuredText that the docstrings use."""
    paragraphs = []
    for paragraph in text.split("\n\n"):
        if paragraph.startswith(">>>"):
            paragraphs.append(f"```pycon\n{paragraph}\n```")
        elif paragraph.startswith(" "):
            paragraphs.append(paragraph)  # an indented block is code in both languages
        else:
            paragraph = re.sub(r":\w+:`~?([^`]+)`", r"`\1`", paragraph)
            paragraph = paragraph.replace("``", "`")
            paragraphs.append(re.sub(r"::$", ":", paragraph))
    return "\n\n".join(paragraphs).replace("\n```\n\n```pycon\n", "\n\n")


def _list_item(field: Field) -> str:
    names = ", ".join(f"`{name}`" for name in field.name.split(", "))
    item = f"- **{names}**"
    if field.type:
        item += f" ({to_markdown(field.type)})"
    if field.text:
        item += ": " + textwrap.indent(to_markdown(field.text), "  ").lstrip()
    return item


def _see_also(fields: list[Field]) -> str:
    """Return the list of a See Also section, in which the text stands where a type would."""
    items = []
    for field in fields:
        text = f"{field.type}\n{field.text}".strip()
        items.append(_list_item(Field(name=field.name, type="", text=text)))
    return "\n".join(items)


def _signature(entry: Entry) -> str:
    """Return how to call an entry, without the annotations: the fields give the types in words."""
    parameters = []
    for parameter in inspect.signature(inspect.unwrap(entry.value)).parameters.values():
        if parameter.name != "self":
            parameters.append(parameter.replace(annotation=parameter.empty))
    call = f"{entry.name}{inspect.Signature(parameters)}".replace("'", '"')
    return textwrap.fill(call, _WIDTH, subsequent_indent="    ", break_on_hyphens=False)


def _describe(entry: Entry, level: int) -> list[str]:
    """Return the paragraphs of an entry and its methods, under a heading of this level."""
    parts = [f"{'#' * level} {entry.heading}"]
    if entry.is_called:
        parts.append(f"```text\n{_signature(entry)}\n```")
    for title, text in split_sections(entry.docstring).items():
        if title:
            parts.append(f"**{title}**")
        if title == "See Also":
            parts.append(_see_also(split_fields(text)))
        elif title in FIELD_SECTIONS:
            parts.append("\n".join(_list_item(field) for field in split_fields(text)))
        else:
            parts.append(to_markdown(text))
    for method in entry.methods:
        parts += _describe(method, level + 1)
    return parts


def _contents() -> str:
    """Return a list of the chapters, with a link to each of their entries."""
    items = []
    times_used: Counter[str] = Counter()
    for chapter in chapters():
        links = []
        for entry in chapter.entries:
            anchor = entry.heading.lower().replace(".", "")
            repeats = times_used[anchor]
            times_used[anchor] += 1
            if repeats:
                anchor += f"-{repeats}"  # as a forge tells Path from path
            links.append(f"[`{entry.heading}`](#{anchor})")
        if links:
            items.append(f"- {chapter.title}: {', '.join(links)}")
    return "\n".join(items)


def reference() -> str:
    """Return the text of docs/reference.md."""
    parts = [_NOTICE, "# Reference", INTRODUCTION, _contents()]
    for chapter in chapters():
        parts += [f"## {chapter.title}", chapter.text]
        for entry in chapter.entries:
            parts += _describe(entry, level=3)
    return "\n\n".join(part for part in parts if part) + "\n"


if __name__ == "__main__":
    FILE.write_text(reference(), encoding="utf-8", newline="\n")
