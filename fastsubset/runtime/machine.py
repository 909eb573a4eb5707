"""The memory and the cores that this process may use: the machine's, or its container's."""

import ctypes
import functools
import math
import os
import sys
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

_MEMBERSHIP = Path("/proc/self/cgroup")
_CGROUPS = Path("/sys/fs/cgroup")
_UNKNOWN_MEMORY = 16e9
VARIABLE = "FASTSUBSET_MEMORY_GB"
_NEGLIGIBLE = 1e5  # bytes, for which looking up the limit would cost more than the call
_SHARE = 0.5  # the rest is for the user's own data


def _text(file: Path) -> str:
    try:
        return file.read_text(errors="replace")
    except OSError:
        return ""


def _cgroups(controller: str) -> Iterator[Path]:
    """The folders of this process's control group and of those above it, which all bind it.

    A container may see its own group at the top, and then the others do not exist.
    """
    for line in _text(_MEMBERSHIP).splitlines():
        _, controllers, place = line.split(":", 2)
        if not controllers or controller in controllers.split(","):  # version 2 lists none
            top, group = _CGROUPS / (controllers and controller), PurePosixPath(place.lstrip("/"))
            yield from (top / folder for folder in (group, *group.parents))


def _limits(folder: Path, *names: str) -> list[int]:
    """The numbers in some files. "max" and -1, which stand for no limit, are left out."""
    return [int(word) for name in names for word in _text(folder / name).split() if word.isdigit()]


def _physical_memory() -> float:
    if sys.platform == "win32":
        # MEMORYSTATUSEX: its size and the load in 32 bits each, then the total, then six more.
        status = (ctypes.c_uint64 * 8)(64)
        return status[1] if ctypes.windll.kernel32.GlobalMemoryStatusEx(status) else _UNKNOWN_MEMORY
    try:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError, OSError):
        return _UNKNOWN_MEMORY


@functools.cache
def usable_memory() -> float:
    """In bytes."""
    files = "memory.max", "memory.limit_in_bytes"
    limits = [limit for folder in _cgroups("memory") for limit in _limits(folder, *files)]
    return min([_physical_memory(), *limits])


@functools.cache
def _cpu_quotas() -> list[int]:
    """In cores, rounded up."""
    files = "cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us"
    pairs = (_limits(folder, *files) for folder in _cgroups("cpu"))
    return [math.ceil(pair[0] / pair[1]) for pair in pairs if len(pair) == 2]


def usable_cores() -> int:
    """joblib gives each of its worker processes a share, through ``NUMBA_NUM_THREADS``.

    ``OMP_NUM_THREADS`` is not read: it is often set to 1 for the sake of BLAS alone.
    """
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    share = os.environ.get("NUMBA_NUM_THREADS", "")
    return max(min([cores or 1, *_cpu_quotas(), *([int(share)] if share.isdecimal() else [])]), 1)


def memory_limit() -> float:
    """In bytes: half of the usable memory, unless the environment says otherwise."""
    if VARIABLE in os.environ:
        try:
            return float(os.environ[VARIABLE]) * 1e9
        except ValueError:
            raise ValueError(f"{VARIABLE} must be a number: {os.environ[VARIABLE]!r}") from None
    return _SHARE * usable_memory()


def _gigabytes(size: float) -> str:
    return f"{size / 1e9:,.0f}" if size >= 1e11 else f"{size / 1e9:.3g}"


def require_memory(size: float, task: str, advice: str) -> None:
    """Refuse a task that needs ``size`` bytes if that is past the limit."""
    if size > _NEGLIGIBLE and size > (limit := memory_limit()):
        raise ValueError(
            f"{task} needs about {_gigabytes(size)} GB of working memory, and the limit is "
            f"{_gigabytes(limit)} GB. {advice}, or raise the limit by setting {VARIABLE}."
        )
