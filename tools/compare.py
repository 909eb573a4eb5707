"""Time fastsubset beside its peers, in one run and on one thread unless a table says otherwise.

    python tools/compare.py                 the headline table
    python tools/compare.py ridge sizes     some other tables
    python tools/compare.py release         beside the last release, taken from git
    python tools/compare.py sweep --skip    every real table, beside the last release
    python tools/compare.py wide            the four tables on far more columns than rows
    python tools/compare.py wide peers      some of them: peers, memory, large or ridges
    python tools/compare.py all --images    everything, and redraw the pictures in docs/images

Our time is the whole call after compilation. A peer's is its own call, without R's start-up. Each
is the least of the calls that fit in a second. A peer that times out counts as its time limit.
"""

import argparse
import importlib
import os
import platform
import warnings
from pathlib import Path

for _variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[_variable] = "1"  # before NumPy is imported; R inherits it too

from benchmark import release, report, sweep, wide  # noqa: E402

import fastsubset  # noqa: E402

_MODULES = (
    "against_peers anytime likelihoods model_sets real_tables release rules scaling survival "
    "sweep systems wide"
)
_FOUND = {name: importlib.import_module(f"benchmark.{name}") for name in _MODULES.split()}
TABLES = {table.__name__: table for module in _FOUND.values() for table in module.TABLES}
_LIMIT = 60.0
_SHORT_LIMITS = {"sweep": sweep.LIMIT, "wide_ridges": wide.RIDGES_LIMIT}


def table_names(words: list[str]) -> list[str]:
    """Return the tables that a command asks for. ``wide peers`` stands for ``wide_peers``."""
    if "all" in words:
        return list(TABLES)
    if words == ["wide"]:
        return [table.__name__ for table in wide.TABLES]
    if words[:1] == ["wide"]:
        return [f"wide_{word}" for word in words[1:]]
    return words or ["headline"]


def main() -> None:
    report.suit_console()
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("tables", nargs="*", help=f"all, or any of: {', '.join(TABLES)}")
    parser.add_argument(
        "--limit",
        type=float,
        help=f"seconds for each call: {_LIMIT:g}, or {sweep.LIMIT:g} in the sweep "
        f"and {wide.RIDGES_LIMIT:g} in wide ridges",
    )
    parser.add_argument("--images", action="store_true", help="write the pictures of the docs")
    parser.add_argument(
        "--commit",
        default=release.COMMIT,
        help="to take as the release; or a folder that holds a fastsubset package",
    )
    parser.add_argument("--sets", nargs="+", default=["headline", "deep"], help="to run beside it")
    parser.add_argument("--threads", type=int, default=1, help="for both it and us")
    parser.add_argument("--turns", type=int, default=3, help="for each, at compiling")
    parser.add_argument(
        "--only",
        nargs="+",
        metavar="TABLE",
        help="the real tables to run, in the sweep and in wide; in wide large, words of a problem",
    )
    group = parser.add_argument_group("the sweep")
    group.add_argument("--families", nargs="+", choices=sweep.FAMILIES, default=sweep.FAMILIES)
    group.add_argument(
        "--skip", action="store_true", help="the sizes above one that neither side proves"
    )
    group.add_argument("--csv", type=Path, metavar="FILE", help="to write every row to")
    settings = parser.parse_args()
    names = table_names(settings.tables)
    if unknown := set(names) - set(TABLES):
        parser.error(f"unknown tables: {', '.join(sorted(unknown))}")
    warnings.simplefilter("ignore", fastsubset.NotProvenWarning)
    print(f"fastsubset {fastsubset.__version__}, Python {platform.python_version()}")
    given_limit = settings.limit
    for name in names:
        default_limit = _SHORT_LIMITS.get(name, _LIMIT)
        settings.limit = default_limit if given_limit is None else given_limit
        TABLES[name](settings)


if __name__ == "__main__":
    main()
