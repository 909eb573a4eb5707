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
# Numba's settings that change the machine code.
_SETTINGS = "BOUNDSCHECK", "OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DEBUGINFO_DEFAULT"

folders_used: set[Path] = set()  # those that this process has loaded a kernel from, or saved one to


def someone_is_watching() -> bool:
    """Whether this process runs in a notebook or a terminal."""
    if "ipykernel" in sys.modules:
        return True
    return sys.stderr is not None and sys.stderr.isatty()


@functools.cache  # once is enough
def _announce() -> None:
    """Tell a person why the call is slow."""
    if someone_is_watching():
        print(_NOTICE, file=sys.stderr, flush=True)


def _short_hash(value: object) -> str:
    """A hash of a value's text that is short enough for a file name."""
    return hashlib.sha256(repr(value).encode()).hexdigest()[:12]


class Cache(NullCache):
    """The files of one kernel. Numba calls `load_overload` and `save_overload`.

    ``checksum`` stands for all of the kernel's sources. Without one, nothing is kept.
    """

    def __init__(self, function: Any, checksum: str | None) -> None:
        self._file = os.path.abspath(function.__globals__.get("__file__") or "")
        self._name = function.__qualname__.replace(".<locals>", "")  # two classes may use one name
        self._checksum = checksum

    @property
    def _prefix(self) -> str:
        """How the names of this kernel's files start, whatever it was compiled from."""
        return f"{Path(self._file).stem}.{self._name}-"

    def _folders(self) -> tuple[Path, ...]:
        """Where the kernel may be kept: the first choice, and one for when that is not writable."""
        if self._checksum is None:
            return ()
        source_folder = Path(self._file).parent
        # In a cache that many packages use, each folder of sources has a folder of its own.
        own_name = f"{source_folder.name}_{_short_hash(str(source_folder))}"
        if config.CACHE_DIR:
            first_choice = Path(config.CACHE_DIR, own_name)
        else:
            first_choice = source_folder / "__pycache__"
        return first_choice, Path(user_cache_dir("numba", False), own_name)

    def _entry(self, folder: Path, codegen: Any) -> IndexDataCacheFile:
        """The kernel's entry in a folder, for these sources, versions, settings and processor."""
        versions = sys.implementation.cache_tag, numba.__version__, np.__version__
        settings = [getattr(config, name, None) for name in _SETTINGS]
        build = _short_hash((versions, settings, codegen.magic_tuple()))
        return IndexDataCacheFile(str(folder), f"{self._prefix}{self._checksum}-{build}", None)

    def _remove_stale(self, folder: Path) -> None:
        """Remove the kernel's files from other sources, which pip leaves behind in an upgrade."""
        for file in folder.glob(f"{self._prefix}*.nb[ic]"):
            if not file.name.startswith(f"{self._prefix}{self._checksum}"):
                with contextlib.suppress(OSError):
                    file.unlink()

    def load_overload(self, signature: Any, context: Any) -> CompileResult | None:
        """Load the kernel. Where there is none to load, Numba goes on to compile it."""
        context.refresh()
        for folder in self._folders():
            with contextlib.suppress(OSError):
                stored = self._entry(folder, context.codegen()).load(signature)
                if stored:
                    folders_used.add(folder)
                    return CompileResult._rebuild(context, *stored)
        _announce()
        return None

    def save_overload(self, signature: Any, compiled: CompileResult) -> None:
        """Save the kernel in the first writable folder. With none, each process compiles it."""
        if compiled.library.has_dynamic_globals:  # addresses that hold in this process only
            return
        for folder in self._folders():
            with contextlib.suppress(OSError):
                folder.mkdir(parents=True, exist_ok=True)
                self._entry(folder, compiled.codegen).save(signature, compiled._reduce())
                self._remove_stale(folder)
                folders_used.add(folder)
                return
