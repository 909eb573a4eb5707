#!/usr/bin/env python3
"""Try the package with the oldest versions that pyproject.toml allows, and with the newest.

    tools/versions.py [oldest] [newest]

Each gets a new environment, of the Python that runs this, and passes support/trial.py twice: once
with nothing compiled, and once from the cache.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
EXTRAS = "sklearn", "plot", "dask"


def oldest() -> list[str]:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    optional = [line for extra in EXTRAS for line in project["optional-dependencies"][extra]]
    return [line.replace(">=", "==") for line in project["dependencies"] + optional]


def passes(pins: list[str]) -> bool:
    with tempfile.TemporaryDirectory() as folder:
        venv.create(folder, with_pip=True)
        python = Path(folder, "Scripts" if os.name == "nt" else "bin", "python")
        package = f"{ROOT}[{','.join(EXTRAS)}]"
        steps = (
            ["-m", "pip", "install", "--quiet", "--no-compile", package, "pandas", *pins],
            [ROOT / "tools" / "support" / "trial.py", "cold"],
            [ROOT / "tools" / "support" / "trial.py", "cached"],
        )
        environment = os.environ | {"NUMBA_CACHE_DIR": str(Path(folder, "cache"))}
        # -I keeps the clone and PYTHONPATH out of sight, so the installed copy is the one tried.
        return all(subprocess.call([python, "-I", *step], env=environment) == 0 for step in steps)


def main() -> None:
    choices = {"oldest": oldest(), "newest": []}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="oldest|newest")
    names, failed = parser.parse_args().names or list(choices), False
    if unknown := set(names) - set(choices):
        parser.error(f"choose oldest or newest, not {', '.join(unknown)}")
    for name in names:
        print(f"Installing the {name} versions ...", flush=True)
        passed = passes(choices[name])
        print(f"The {name} versions {'pass' if passed else 'FAIL'}.\n", flush=True)
        failed |= not passed
    sys.exit(failed)


if __name__ == "__main__":
    main()
