"""Tables and plots show the results, and show names as plain text."""

from xml.etree import ElementTree

import matplotlib.pyplot as plt
import naive
import numpy as np
import pandas as pd
import pytest

import fastsubset
from fastsubset import plot

NAMES = ["<b>bold", r"$\frac{1}$", "a & b", "US$"]
X, y = naive.problem(0, 30, 4)
X = pd.DataFrame(X, columns=NAMES)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_names_stay_plain_text_in_tables():
    for shown in fastsubset.solve(X, y, 4), fastsubset.path(X, y):
        html = ElementTree.fromstring(shown._repr_html_())
        assert html.find(".//b") is None
        for name in NAMES:
            assert name in "".join(html.itertext()) and name in repr(shown.summary())


def test_path_prints_as_a_table():
    lines = str(fastsubset.path(X, y, fit_intercept=True)).splitlines()
    assert lines[0].split() == ["size", "RSS", "R2", "AIC", "BIC", "Cp", "status", "columns"]
    assert len(lines) == 6 and float(lines[-1].split()[5]) == 5


def test_summary_says_what_is_not_proven():
    text = fastsubset.solve(X, y, 2, method="forward").summary()
    assert "feasible, not proven" in text and "gap 100.00%" in text


def test_plots_show_the_results():
    found = fastsubset.path(X, y)
    _, given = plt.subplots()
    assert plot.path(found, ax=given) is given
    assert np.array_equal(given.lines[0].get_ydata(), found.rss)
    assert np.array_equal(plot.path(found, "bic").lines[0].get_ydata(), found.criterion("bic"))
    result = fastsubset.solve(X, y, 2, callback=lambda _: False)
    assert [line.get_ydata()[-1] for line in plot.bounds(result).lines] == [
        result.rss,
        result.lower_bound,
    ]
    ax = plot.subsets(found)
    ax.figure.canvas.draw()  # as mathematics, one of the names would not parse
    assert ax.collections[0].get_array().sum(axis=0).tolist() == [0, 1, 2, 3, 4]
    with pytest.raises(TypeError, match=r"fastsubset\.path"):
        plot.subsets(result)
