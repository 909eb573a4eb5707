"""Save a search to a file and resume it. docs/checkpoints.md describes the format.

The file has three lines: its kind and version, a SHA-256 of the third, and JSON. That holds the
call's `fingerprint` and a `snapshot` of the frontier.
"""

import contextlib
import hashlib
import json
import os
import time
from pathlib import Path
from typing import Any

from ..problem.problem import Problem
from ..runtime.status import CheckpointError, warn
from . import snapshot
from .frontier import Frontier

MAGIC = b"fastsubset checkpoint "
VERSION = 1
INTERVAL = 2.0
"""Seconds between saves; more where saving would take over `_TIME_FRACTION` of the time."""
_TIME_FRACTION = 0.02
_LONGEST_HEADER_LINE = 100  # bytes, so that a large file of another kind is not read to its end


def _digest(body: bytes) -> bytes:
    return hashlib.sha256(body).hexdigest().encode()


class Checkpoint:
    """The file of one search. ``call`` holds what must match for the file to be resumed."""

    def __init__(self, path: Any, call: dict[str, Any], problem: Problem) -> None:
        self._path = Path(path).resolve()
        self._call = call
        self._problem = problem
        self._next_save = 0.0  # by `time.monotonic`
        self._last_save_failed = False

    @property
    def _name(self) -> str:
        return f"checkpoint {str(self._path)!r}"

    def _refusal(self, reason: str) -> CheckpointError:
        return CheckpointError(
            f"{self._name} {reason}. The file is left as it is; pass another path to start afresh."
        )

    def _read(self) -> dict[str, Any]:
        """Return the file's content, if it is a whole checkpoint that this release can read."""
        if not self._path.is_file():
            raise self._refusal("is not a regular file")
        with self._path.open("rb") as file:
            first_line = file.readline(_LONGEST_HEADER_LINE)
            if not first_line.startswith(MAGIC):
                raise self._refusal("is not a fastsubset checkpoint")
            digest = file.readline(_LONGEST_HEADER_LINE).strip()
            body = file.read().strip()

        version = first_line.removeprefix(MAGIC).strip()
        if version.isdigit() and int(version) > VERSION:
            raise self._refusal(f"has format version {int(version)}, which needs a newer release")
        if version != b"1" or digest != _digest(body):
            raise self._refusal("is damaged: its checksum does not match")
        content: dict[str, Any] = json.loads(body)
        return content

    def _require_same_call(self, saved: dict[str, Any]) -> None:
        differing = [key for key in self._call | saved if saved.get(key) != self._call.get(key)]
        if differing:
            keys = ", ".join(differing)
            raise self._refusal(f"is for other data or options: it differs in {keys}")

    def _encode(self, frontier: Frontier) -> bytes:
        content = {"call": self._call, **snapshot.take(frontier, self._problem)}
        body = json.dumps(content).encode()
        return b"%b%d\n%b\n%b\n" % (MAGIC, VERSION, _digest(body), body)

    def _write(self, frontier: Frontier) -> None:
        """Replace the file. The old one stays whole until the new one is on the disk."""
        began = time.monotonic()
        draft = self._path.with_name(f".{self._path.name}.draft")
        try:
            with draft.open("wb") as file:
                file.write(self._encode(frontier))
                file.flush()
                os.fsync(file.fileno())
            os.replace(draft, self._path)
        finally:
            seconds = time.monotonic() - began
            self._next_save = began + max(INTERVAL, seconds / _TIME_FRACTION)
            with contextlib.suppress(OSError):
                draft.unlink()

    def open(self, frontier: Frontier) -> None:
        """Resume from the file if it exists, and make sure that it can be written."""
        try:
            if self._path.exists():
                content = self._read()
                self._require_same_call(content["call"])
                snapshot.restore(content, frontier, self._problem)
                if not frontier.proof:
                    return  # the search has ended, so the file need not be writable
            self._write(frontier)
        except CheckpointError:  # which is an OSError too
            raise
        except OSError as error:
            raise CheckpointError(
                f"{self._name} cannot be read or written: {error.strerror}"
            ) from error

    def save(self, frontier: Frontier) -> None:
        """Write the file now. A failure only warns, and only the first of several in a row."""
        try:
            self._write(frontier)
            self._last_save_failed = False
        except OSError as error:
            if not self._last_save_failed:
                warn(
                    f"{self._name} could not be saved ({error}). The search goes on, "
                    "and the file keeps its last good state.",
                    RuntimeWarning,
                )
            self._last_save_failed = True

    def save_if_due(self, frontier: Frontier) -> None:
        """Write the file if it has not been written for a while."""
        if time.monotonic() >= self._next_save:
            self.save(frontier)
