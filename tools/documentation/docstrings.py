"""Split a NumPy-style docstring into its sections and fields, and put it together again."""

import re
import textwrap
from dataclasses import dataclass

# The sections that are lists of fields. All others are running text.
FIELD_SECTIONS = ("Parameters", "Attributes", "Returns", "Raises", "Warns")

_HEADING = re.compile(r"^(\w[\w ]*)\n-{3,}\n", re.MULTILINE)
_UNINDENTED_LINE = re.compile(r"^(?=\S)", re.MULTILINE)


@dataclass(frozen=True)
class Field:
    """One item of a list: a line such as ``k : int``, and the indented text below it."""

    name: str
    type: str
    text: str


def split_sections(docstring: str) -> dict[str, str]:
    """Return the text of each section by its title. The opening text has an empty title."""
    opening, *rest = _HEADING.split(docstring)
    sections = {"": opening.strip("\n")}
    for title, text in zip(rest[::2], rest[1::2], strict=True):
        sections[title] = text.strip("\n")
    return sections


def join_sections(sections: dict[str, str]) -> str:
    """Return the docstring that has these sections."""
    parts = []
    for title, text in sections.items():
        if title:
            parts.append(f"{title}\n{'-' * len(title)}\n{text}")
        else:
            parts.append(text)
    return "\n\n".join(parts)


def split_fields(section: str) -> list[Field]:
    """Return the fields of a section that is a list."""
    fields = []
    for item in _UNINDENTED_LINE.split(section):
        if not item.strip():
            continue
        first_line, _, below = item.partition("\n")
        name, _, type_ = first_line.partition(" : ")
        text = textwrap.dedent(below).strip("\n")
        fields.append(Field(name=name.strip(), type=type_.strip(), text=text))
    return fields


def join_fields(fields: list[Field]) -> str:
    """Return the section that lists these fields."""
    lines = []
    for field in fields:
        lines.append(f"{field.name} : {field.type}" if field.type else field.name)
        lines.append(textwrap.indent(field.text, "    "))
    return "\n".join(lines)
