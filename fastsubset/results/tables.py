"""Tables for people to read: plain text in a terminal, HTML in a notebook."""

from collections.abc import Sequence
from html import escape


class Summary(str):
    """A string that shows as itself at a prompt, and as a table in a notebook."""

    __slots__ = ("html",)
    html: str

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self.html


def _plain(text: str) -> str:
    """HTML that shows ``text`` as it is. Dollar signs in separate elements are not mathematics."""
    return escape(text).replace("$", "<span>$</span>")


def table(
    heading: str, header: Sequence[str], rows: Sequence[Sequence[str]], align: str, note: str = ""
) -> Summary:
    """``align`` has ``<`` or ``>`` for each column."""
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    cells = (map("{:{}{}}".format, row, align, widths) for row in (header, *rows))
    lines = ["  ".join(row).rstrip() for row in cells]
    summary = Summary("\n".join(filter(None, [heading, *lines, note])))

    def html_row(row: Sequence[str], tag: str) -> str:
        sides = ("left" if side == "<" else "right" for side in align)
        cell = f'<{tag} style="text-align: {{}}">{{}}</{tag}>'
        return f"<tr>{''.join(map(cell.format, sides, map(_plain, row)))}</tr>"

    summary.html = (
        f'<div class="tex2jax_ignore mathjax_ignore"><p>{_plain(heading)}</p>'
        f"<table><thead>{html_row(header, 'th')}</thead>"
        f"<tbody>{''.join(html_row(row, 'td') for row in rows)}</tbody></table>"
        f"<p>{_plain(note)}</p></div>"
    )
    return summary
