"""The limit on working memory, checked before anything large is allocated."""

import os

from .machine import usable_memory

VARIABLE = "FASTSUBSET_MEMORY_GB"
_NEGLIGIBLE = 1e5
_SHARE = 0.5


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
