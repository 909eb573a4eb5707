"""Time fastsubset beside its peers, in one run and on one thread unless a table says otherwise.

    python tools/compare.py                 the headline table
    python tools/compare.py ridge sizes     some other tables
    python tools/compare.py release         beside the last release, taken from git
    python tools/compare.py sweep --skip    every real table, beside the last release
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

from benchmark import release, report, sweep  # noqa: E402

import fastsubset  # noqa: E402

_MODULES = "against_peers anytime likelihoods real_tables release rules scaling sweep systems"
_FOUND = {name: importlib.import_module(f"benchmark.{name}") for name in _MODULES.split()}
TABLES = {table.__name__: table for module in _FOUND.values() for table in module.TABLES}
_LIMIT = 60.0


def main() -> None:
    report.suit_console()
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("tables", nargs="*", help=f"all, or any of: {', '.join(TABLES)}")
    parser.add_argument(
        "--limit",
        type=float,
        help=f"seconds for each call: {_LIMIT:g}, or {sweep.LIMIT:g} in the sweep",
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
    group = parser.add_argument_group("the sweep")
    group.add_argument("--only", nargs="+", metavar="TABLE", help="the real tables to run")
    group.add_argument("--families", nargs="+", choices=sweep.FAMILIES, default=sweep.FAMILIES)
    group.add_argument(
        "--skip", action="store_true", help="the sizes above one that neither side proves"
    )
    group.add_argument("--csv", type=Path, metavar="FILE", help="to write every row to")
    settings = parser.parse_args()
    names = list(TABLES) if "all" in settings.tables else settings.tables or ["headline"]
    if unknown := set(names) - set(TABLES):
        parser.error(f"unknown tables: {', '.join(sorted(unknown))}")
    warnings.simplefilter("ignore", fastsubset.NotProvenWarning)
    print(f"fastsubset {fastsubset.__version__}, Python {platform.python_version()}")
    given_limit = settings.limit
    for name in names:
        default_limit = sweep.LIMIT if name == "sweep" else _LIMIT
        settings.limit = default_limit if given_limit is None else given_limit
        TABLES[name](settings)


if __name__ == "__main__":
    main()
