"""Measure one call's time and peak memory in a fresh process. It needs Linux."""

import multiprocessing
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import fastsubset

_STATUS = Path("/proc/self/status")
AVAILABLE = _STATUS.exists()
_WARM_UP_WIDTH = 5  # columns for each row
_WARM_UP_SECONDS = 1.0
_WARM_UP_MODELS = 10
_COMPILE_SECONDS = 2.0  # loading kernels from the cache takes less than this


class Footprint(NamedTuple):
    status: str
    """The result's status, or the reason that there is no result."""
    gap: float = np.nan
    seconds: float = np.nan
    peak: float = np.nan
    """The most bytes that were resident beyond the warm interpreter's. ``X`` is among them."""
    has_compiled: bool = False


def _resident_bytes(field: str) -> int:
    lines = _STATUS.read_text(encoding="utf-8").splitlines()
    line = next(line for line in lines if line.startswith(field))
    return 1024 * int(line.split()[1])


def _best_of(answer: fastsubset.Result | fastsubset.ModelSet) -> fastsubset.Result:
    """Return the best model. A set then fits all of its models, so that their memory counts."""
    return answer[0] if isinstance(answer, fastsubset.ModelSet) else answer


def _warm_up_and_call(
    folder: Path, function_name: str, size: float | str, options: dict[str, Any]
) -> Footprint:
    warnings.simplefilter("ignore", fastsubset.NotProvenWarning)
    function = getattr(fastsubset, function_name)
    y = np.load(folder / "y.npy")
    start = time.perf_counter()
    try:
        brief = options | {"time_limit": _WARM_UP_SECONDS}
        if "max_models" in options:  # or else the warm-up would leave room for the whole set
            brief["max_models"] = _WARM_UP_MODELS
        first = _best_of(function(np.load(folder / "narrow.npy"), y, size, **brief))
        interpreter = _resident_bytes("VmRSS")
        answer = function(np.load(folder / "X.npy"), y, size, **options)
        result = _best_of(answer)
    except (ValueError, MemoryError) as refusal:
        return Footprint(f"refused: {refusal}")
    other_seconds = time.perf_counter() - start - first.time - result.time
    peak = _resident_bytes("VmHWM") - interpreter
    has_compiled = other_seconds > _COMPILE_SECONDS
    return Footprint(str(answer.status), result.gap, result.time, peak, has_compiled)


def _in_fresh_process(*arguments: Any) -> Footprint:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        try:
            return pool.submit(_warm_up_and_call, *arguments).result()
        except BrokenProcessPool:
            return Footprint("the process died")


def measure(
    function_name: str, X: np.ndarray, y: np.ndarray, size: float | str, **options: Any
) -> Footprint:
    """Run a function at a size, a price or a criterion, after a warm-up on a few columns."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        np.save(folder / "X.npy", X)
        np.save(folder / "narrow.npy", X[:, : _WARM_UP_WIDTH * len(X)])
        np.save(folder / "y.npy", y)
        footprint = _in_fresh_process(folder, function_name, size, options)
        if footprint.has_compiled:  # the peak may be the compiler's
            footprint = _in_fresh_process(folder, function_name, size, options)
    return footprint
