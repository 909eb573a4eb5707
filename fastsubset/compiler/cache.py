"""Keep compiled kernels on disk, under names that say what they were compiled from.

Numba's own cache looks at a kernel's file alone, so after an upgrade that changes only a callee it
runs the old code. It also ignores the settings that change the code, unpickles a stale entry
before it finds it stale, and will not read from a folder that it cannot write to.
"""

import contextlib
import functools
import hashlib
import os
import sys
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import config
from numba.core.caching import IndexDataCacheFile, NullCache
from numba.core.compiler import CompileResult
from numba.misc.appdirs import user_cache_dir

_NOTICE = "fastsubset is compiling its kernels for this machine, which can take half a minute."
_SETTINGS = "BOUNDSCHECK", "OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DEBUGINFO_DEFAULT"

folders_used: set[Path] = set()  # those that this process has loaded a kernel from, or saved one to


def someone_is_watching() -> bool:
    return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())


@functools.cache  # once is enough
def _announce() -> None:
    if someone_is_watching():
        print(_NOTICE, file=sys.stderr, flush=True)


def _short_hash(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:12]


class Cache(NullCache):
    """Of one kernel. ``checksum`` stands for all of its sources; without one nothing is kept."""

    def __init__(self, function: Any, checksum: str) -> None:
        self._file = os.path.abspath(function.__globals__.get("__file__") or "")
        self._name, self._checksum = function.__name__, checksum

    @property
    def _prefix(self) -> str:
        return f"{Path(self._file).stem}.{self._name}-"

    def _folders(self) -> tuple[Path, ...]:
        """The first choice, and one for when that is not writable."""
        home = Path(self._file).parent
        apart = f"{home.name}_{_short_hash(str(home))}"
        first = Path(config.CACHE_DIR, apart) if config.CACHE_DIR else home / "__pycache__"
        return (first, Path(user_cache_dir("numba", False), apart)) if self._checksum else ()

    def _entry(self, folder: Path, codegen: Any) -> IndexDataCacheFile:
        versions = sys.implementation.cache_tag, numba.__version__, np.__version__
        settings = [getattr(config, name, None) for name in _SETTINGS]
        build = _short_hash((versions, settings, codegen.magic_tuple()))
        return IndexDataCacheFile(str(folder), f"{self._prefix}{self._checksum}-{build}", None)

    def _remove_stale(self, folder: Path) -> None:
        """pip does not remove what an earlier version compiled."""
        for file in folder.glob(f"{self._prefix}*.nb[ic]"):
            if self._checksum not in file.name:
                with contextlib.suppress(OSError):
                    file.unlink()

    def load_overload(self, signature: Any, context: Any) -> CompileResult | None:
        context.refresh()
        for folder in self._folders():
            with contextlib.suppress(OSError):
                if stored := self._entry(folder, context.codegen()).load(signature):
                    folders_used.add(folder)
                    return CompileResult._rebuild(context, *stored)
        _announce()
        return None

    def save_overload(self, signature: Any, compiled: CompileResult) -> None:
        """Where no folder is writable, the next process compiles anew."""
        if compiled.library.has_dynamic_globals:  # addresses that hold in this process only
            return
        for folder in self._folders():
            with contextlib.suppress(OSError):
                folder.mkdir(parents=True, exist_ok=True)
                self._entry(folder, compiled.codegen).save(signature, compiled._reduce())
                self._remove_stale(folder)
                folders_used.add(folder)
                return
