"""Build the site in docs/_build/html, and fail on any warning.

Sphinx reads a copy of the pages, so that the files in docs/ can stay plain Markdown. In the copy,
the README is the front page, the reference is made by autodoc, and one page has another name.
"""

import re
import shutil
import sys
from pathlib import Path

from sphinx.cmd.build import build_main

from .autodoc import reference_page

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"
BUILD = DOCS / "_build"

# Sphinx writes the results of its search box to search.html, over any page of that name.
_SEARCH_PAGE = "how-the-search-works.md"


def _front_page(readme: str, contents: str) -> str:
    """Return the README, with a hidden menu for each heading of the ``contents``."""
    parts = [readme.replace("](docs/", "](")]
    for section in contents.split("\n## ")[1:]:
        caption = section.partition("\n")[0]
        names = "\n".join(re.findall(r"\]\((.*?)\.md\)", section))
        parts.append(f"```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{names}\n```")
    return "\n\n".join(parts)


def _read(file: Path) -> str:
    """Return a page, with its links to search.md leading to that page's name on the site."""
    text = file.read_text(encoding="utf-8")
    return re.sub(r"\]\((docs/)?search\.md", f"]({_SEARCH_PAGE}", text)


def pages() -> dict[str, str]:
    """Return the Markdown of each page of the site, by its file's name."""
    texts = {file.name: _read(file) for file in DOCS.glob("*.md")}
    texts[_SEARCH_PAGE] = texts.pop("search.md")
    texts["index.md"] = _front_page(_read(ROOT / "README.md"), texts["index.md"])
    texts["reference.md"] = reference_page()
    return texts


def main() -> int:
    # Start from nothing, since Sphinx does not repeat the warnings of a page that it has cached.
    shutil.rmtree(BUILD, ignore_errors=True)
    source = BUILD / "source"
    shutil.copytree(DOCS / "images", source / "images")
    shutil.copy(ROOT / "LICENSE", source)
    for name, text in pages().items():
        (source / name).write_text(text, encoding="utf-8")
    options = ["--quiet", "--fail-on-warning", "--conf-dir", str(DOCS)]
    options += ["--doctree-dir", str(BUILD / "doctrees")]
    return build_main([*options, str(source), str(BUILD / "html")])


if __name__ == "__main__":
    sys.exit(main())
