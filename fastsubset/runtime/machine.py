"""The memory and the cores that this process may use: the machine's, or its container's.

Linux limits a container through control groups. Their versions 1 and 2 keep the limits in files of
different names, and both sets of names are read.
"""

import ctypes
import functools
import math
import os
import sys
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

VARIABLE = "FASTSUBSET_MEMORY_GB"

_MEMBERSHIP = Path("/proc/self/cgroup")
_CGROUPS = Path("/sys/fs/cgroup")
_MEMORY_FILES = "memory.max", "memory.limit_in_bytes"
_CPU_FILES = "cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us"  # a quota, and then its period

_GIGABYTE = 1e9
_UNKNOWN_MEMORY = 16 * _GIGABYTE  # assumed where the system does not say
_NEGLIGIBLE = 1e5  # bytes, for which looking up the limit would cost more than the call
_MEMORY_FRACTION = 0.5  # the rest is for the user's own data


def _text(file: Path) -> str:
    """The text of a file, which is empty if the file cannot be read."""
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
        if controllers == "":  # version 2 has one tree for all controllers
            top = _CGROUPS
        elif controller in controllers.split(","):
            top = _CGROUPS / controller
        else:
            continue
        group = PurePosixPath(place.lstrip("/"))
        for folder in (group, *group.parents):
            yield top / folder


def _limits(folder: Path, files: tuple[str, ...]) -> list[int]:
    """The numbers in some files. "max" and -1, which stand for no limit, are left out."""
    words = [word for file in files for word in _text(folder / file).split()]
    return [int(word) for word in words if word.isdigit()]


def _physical_memory() -> float:
    """The machine's memory, in bytes."""
    if sys.platform == "win32":
        # MEMORYSTATUSEX: its own size and the load in 32 bits each, then the total, then six more.
        status = (ctypes.c_uint64 * 8)()
        status[0] = ctypes.sizeof(status)
        succeeded = ctypes.windll.kernel32.GlobalMemoryStatusEx(status)
        return status[1] if succeeded else _UNKNOWN_MEMORY
    try:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError, OSError):
        return _UNKNOWN_MEMORY


@functools.cache
def usable_memory() -> float:
    """The bytes of memory that the machine has and the control groups allow."""
    limits = [_physical_memory()]
    for folder in _cgroups("memory"):
        limits += _limits(folder, _MEMORY_FILES)
    return min(limits)


@functools.cache
def _cpu_quotas() -> list[int]:
    """The cores that each control group with a quota allows, rounded up."""
    cores = []
    for folder in _cgroups("cpu"):
        numbers = _limits(folder, _CPU_FILES)
        if len(numbers) == 2:
            quota, period = numbers
            cores.append(math.ceil(quota / period))
    return cores


def _assigned_cores() -> int:
    """The number of cores that the system may run this process on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def usable_cores() -> int:
    """The number of threads that this process should run at most.

    joblib divides the cores among its worker processes through ``NUMBA_NUM_THREADS``.
    ``OMP_NUM_THREADS`` is not read: it is often set to 1 for the sake of BLAS alone.
    """
    limits = [_assigned_cores(), *_cpu_quotas()]
    setting = os.environ.get("NUMBA_NUM_THREADS", "")
    if setting.isdecimal():
        limits.append(int(setting))
    return max(min(limits), 1)


def memory_limit() -> float:
    """The bytes that a call may use: half of the usable memory, unless `VARIABLE` is set."""
    setting = os.environ.get(VARIABLE)
    if setting is None:
        return _MEMORY_FRACTION * usable_memory()
    try:
        return float(setting) * _GIGABYTE
    except ValueError:
        raise ValueError(f"{VARIABLE} must be a number: {setting!r}") from None


def _gigabytes(size: float) -> str:
    """Write a number of bytes in gigabytes: to three digits, or else to the nearest whole one."""
    gigabytes = size / _GIGABYTE
    return f"{gigabytes:,.0f}" if gigabytes >= 100 else f"{gigabytes:.3g}"


def fits_in_memory(size: float) -> bool:
    """Whether a task that needs ``size`` bytes is within the limit."""
    return size <= _NEGLIGIBLE or size <= memory_limit()


def require_memory(size: float, task: str, advice: str) -> None:
    """Refuse a task that needs ``size`` bytes if that is past the limit."""
    if not fits_in_memory(size):
        raise ValueError(
            f"{task} needs about {_gigabytes(size)} GB of working memory, and the limit is "
            f"{_gigabytes(memory_limit())} GB. {advice}, or raise the limit by setting {VARIABLE}."
        )
