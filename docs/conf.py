"""Sphinx's settings. `tools/site` builds the site with them, and nothing here uses the network."""

import fastsubset

project = "fastsubset"
release = fastsubset.__version__

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "documentation.autodoc",
]

myst_heading_anchors = 3  # the same anchors as a forge makes, so one link serves both
smartquotes_action = "D"  # dashes but no curly quotes, since "optimal" is a Python string
highlight_language = "none"  # an indented block is a command or a formula

default_role = "py:obj"  # `solve` in a docstring links to solve
autodoc_typehints = "none"  # the docstrings give the types in words
napoleon_google_docstring = False
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_use_param = False  # so that several names can share one description
napoleon_use_rtype = False
toc_object_entries = False  # each entry has a heading already

html_theme = "furo"
html_title = f"fastsubset {release}"
html_static_path = ["_static"]
html_css_files = ["site.css"]
html_copy_source = False
html_show_copyright = False
