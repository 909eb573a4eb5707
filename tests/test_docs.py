"""The pages of docs/, and the reference that is made from the docstrings."""

import inspect
import re

import pytest
from documentation import build, markdown
from documentation.docstrings import Field, join_sections, split_fields, split_sections
from processes import ROOT

import fastsubset
from fastsubset import estimators

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
DOCSTRING = """Add them.

Parameters
----------
a, b : float
    The terms, as in ``a + b``.

    Either may be 0.
exact
    Whether to round.

Examples
--------
>>> 1 + 1
2"""


def read(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def part_of_reference(heading):
    """The text of an entry of the reference, with its members."""
    return re.split(r"\n###? ", read("reference.md").split(f"\n### {heading}\n")[1])[0]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_docs_run_and_their_links_lead_somewhere(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = page.read_text(encoding="utf-8")
    namespace = {"__name__": "__main__"}
    for example in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(example, namespace)
    links = re.findall(r"\]\((?!https?:|#)([^)#]+)", text)
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_the_paths_that_contributors_are_given_exist():
    paths = re.findall(r"`([\w/]+(?:/|\.py))[` ]", read("contributing.md"))
    assert "compiler/jit.py" in paths
    package = ROOT / "fastsubset"
    folders = [ROOT, package, package / "least_squares", package / "likelihood"]
    missing = [path for path in paths if not any((folder / path).exists() for folder in folders)]
    assert missing == []


def test_the_reference_is_up_to_date():
    is_current = read("reference.md") == markdown.reference()
    assert is_current, "docs/reference.md does not match the docstrings: run tools/site"


def test_every_public_name_is_in_the_reference():
    headings = re.findall(r"^### (.*)", read("reference.md"), re.MULTILINE)
    assert {*fastsubset.__all__, *estimators.__all__, "plot.path"} <= set(headings)


@pytest.mark.parametrize("name", ["solve", "path", "select", "solve_gram", "solve_many"])
def test_the_reference_names_every_option_of_a_function(name):
    described = part_of_reference(name).split("```\n", 1)[1]  # past the signature
    parameters = inspect.signature(getattr(fastsubset, name)).parameters
    assert [option for option in parameters if not re.search(rf"\b{option}`", described)] == []


def test_a_shared_option_is_described_once():
    fields = split_fields(split_sections(inspect.getdoc(fastsubset.solve))["Parameters"])
    options = [field for field in fields if field.name in fastsubset.solve.__kwdefaults__]
    assert len(options) > 20
    reference = " ".join(read("reference.md").split())
    for option in options:
        text = " ".join(markdown.to_markdown(option.text).split())
        whole_item = re.escape(text) + r" (- )?\*\*"  # solve_many adds a sentence to one
        assert len(re.findall(whole_item, reference)) == 1, option.name


def test_a_docstring_is_split_without_loss():
    sections = split_sections(DOCSTRING)
    assert list(sections) == ["", "Parameters", "Examples"]
    assert join_sections(sections) == DOCSTRING
    assert split_fields(sections["Parameters"]) == [
        Field(name="a, b", type="float", text="The terms, as in ``a + b``.\n\nEither may be 0."),
        Field(name="exact", type="", text="Whether to round."),
    ]


def test_markup_is_converted_but_code_is_not():
    text = "See :func:`solve` and ``k``::\n\n    a``b\n\n>>> 1\n1\n\n>>> 2\n2"
    expected = "See `solve` and `k`:\n\n    a``b\n\n```pycon\n>>> 1\n1\n\n>>> 2\n2\n```"
    assert markdown.to_markdown(text) == expected


def test_the_front_page_is_the_readme_with_a_menu_of_every_page():
    pages = build.pages()
    front = pages.pop("index.md")
    assert front.startswith("# fastsubset")
    assert "](docs/" not in front
    assert {name.removesuffix(".md") for name in pages} <= set(front.splitlines())


def test_no_page_has_a_name_that_sphinx_would_write_over():
    assert not {"search.md", "genindex.md", "py-modindex.md"} & set(build.pages())
