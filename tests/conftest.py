import hashlib
import os
import tempfile
from pathlib import Path

import pytest

# Numba's cache misses an edit to a kernel in another file, so key it on them all.
_kernels = sorted((Path(__file__).parents[1] / "fastsubset" / "kernels").glob("*.py"))
_key = hashlib.sha256(b"".join(map(Path.read_bytes, _kernels))).hexdigest()[:12]
os.environ.setdefault("NUMBA_CACHE_DIR", os.path.join(tempfile.gettempdir(), f"fastsubset-{_key}"))
os.environ.setdefault("MPLBACKEND", "agg")
os.environ.setdefault("SCIPY_ARRAY_API", "1")  # one of scikit-learn's checks needs it


@pytest.fixture
def load():
    """Reads a problem by name, and skips the test if that is a table which is not there."""
    import reference

    def read(name):
        if not name.startswith("gauss-") and not reference.AVAILABLE:
            pytest.skip(f"the data folder {reference.FOLDER} is missing")
        return reference.load(name)

    return read


@pytest.fixture
def no_head_start(monkeypatch):
    """Leaves the tree to find every model itself, with all bounds on from the first node."""
    from fastsubset.heuristics import greedy
    from fastsubset.search import explorer, frame

    monkeypatch.setattr(greedy, "first_incumbents", lambda brief: None)
    monkeypatch.setattr(greedy, "polish", lambda brief, groups: None)
    monkeypatch.setattr(explorer, "PATIENCE", -1.0)
    monkeypatch.setattr(frame, "TINY", 0)
