import os
import signal

import pytest

os.environ.setdefault("MPLBACKEND", "agg")
# The test processes fill every core, and then BLAS threads spend their time waiting for each other.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("SCIPY_ARRAY_API", "1")  # one of scikit-learn's checks needs it
# A shell starts a background job with SIGINT ignored, and then no test could press Ctrl-C.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(autouse=True)
def usual_way_if_patched(request):
    """A test that patches the search means the usual one, which a small plain call would skip."""
    if "monkeypatch" in request.fixturenames:
        from fastsubset.api import plain

        request.getfixturevalue("monkeypatch").setattr(plain, "MOST_NUMBERS", 0)


@pytest.fixture
def load():
    """Reads a problem by name, and skips the test if that is a table which is not there."""
    from benchmark import reference

    def read(name):
        if not name.startswith("gauss-") and not reference.AVAILABLE:
            pytest.skip(f"the data folder {reference.FOLDER} is missing")
        return reference.load(name)

    return read


@pytest.fixture
def no_head_start(monkeypatch):
    """Leaves the tree to find every model itself, with all bounds on from the first node."""
    from fastsubset.heuristics import swap
    from fastsubset.least_squares.node import gram
    from fastsubset.least_squares.tree import subproblem

    monkeypatch.setattr(swap, "first_incumbents", lambda context: None)
    monkeypatch.setattr(subproblem, "PATIENCE", -1.0)
    monkeypatch.setattr(gram, "TINY", 0)


@pytest.fixture
def ridge_tree(monkeypatch):
    """Leaves a wide table to the ridge tree alone, however small it is and with no head start."""
    from fastsubset.api import trees
    from fastsubset.driver.contest import Contest
    from fastsubset.heuristics import swap

    monkeypatch.setattr(trees, "QUICK_ENUMERATION", 0.0)
    monkeypatch.setattr(Contest, "review", lambda self, work: None)
    monkeypatch.setattr(swap, "first_incumbents", lambda context: None)
