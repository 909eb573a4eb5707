"""Run Python and pip in processes of their own."""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
SOLVE = "fastsubset.solve(np.eye(14) + 0.1, np.arange(14), 3).support.tolist()"


def python(program, cwd=ROOT, interpreter=sys.executable, **variables):
    """What the program prints. It finds the package in ``cwd``."""
    environment = {k: v for k, v in os.environ.items() if k != "PYTHONPATH"} | variables
    command = [interpreter, "-c", "import sys, numpy as np, fastsubset\n" + program]
    return subprocess.check_output(command, cwd=cwd, env=environment, text=True).strip()


def pip(*arguments):
    subprocess.run(
        [sys.executable, "-m", "pip", *map(str, arguments), "--quiet", "--no-deps"], check=True
    )
