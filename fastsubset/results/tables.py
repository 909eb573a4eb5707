"""Tables for people to read: plain text in a terminal, HTML in a notebook."""

from collections.abc import Sequence
from html import escape

_SIDES = {"<": "left", ">": "right"}


class Summary(str):
    """A string that shows as itself at a prompt, and as a table in a notebook."""

    __slots__ = ("html",)
    html: str

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self.html


def table(
    heading: str, header: Sequence[str], rows: Sequence[Sequence[str]], align: str, note: str = ""
) -> Summary:
    """Lay out a table between a heading and a note, either of which may be empty.

    ``align`` has a ``<`` for each column that is set to the left, and a ``>`` for the others.
    """
    lines = [heading, *_text_rows([header, *rows], align), note]
    summary = Summary("\n".join(line for line in lines if line))
    body = "".join(_html_row(row, align, "td") for row in rows)
    summary.html = (
        f'<div class="tex2jax_ignore mathjax_ignore"><p>{_escaped(heading)}</p>'
        f"<table><thead>{_html_row(header, align, 'th')}</thead>"
        f"<tbody>{body}</tbody></table>"
        f"<p>{_escaped(note)}</p></div>"
    )
    return summary


def stacked(*summaries: Summary) -> Summary:
    """Put some tables one above the other."""
    summary = Summary("\n\n".join(summaries))
    summary.html = "".join(each.html for each in summaries)
    return summary


def _text_rows(rows: Sequence[Sequence[str]], align: str) -> list[str]:
    """Pad every cell to the width of its column."""
    widths = [max(len(cell) for cell in column) for column in zip(*rows, strict=True)]
    lines = []
    for row in rows:
        layout = zip(row, align, widths, strict=True)
        cells = [f"{cell:{side}{width}}" for cell, side, width in layout]
        lines.append("  ".join(cells).rstrip())
    return lines


def _html_row(row: Sequence[str], align: str, tag: str) -> str:
    cells = [
        f'<{tag} style="text-align: {_SIDES[side]}">{_escaped(cell)}</{tag}>'
        for cell, side in zip(row, align, strict=True)
    ]
    return f"<tr>{''.join(cells)}</tr>"


def _escaped(text: str) -> str:
    """Return HTML that shows the text as it is.

    A notebook does not read dollar signs as mathematics if they are in separate elements.
    """
    return escape(text).replace("$", "<span>$</span>")
