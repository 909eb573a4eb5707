"""Save a search to a file and resume it. docs/checkpoints.md describes the format."""

import contextlib
import hashlib
import json
import os
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..problem.problem import Problem
from ..runtime.status import CheckpointError, warn
from .frontier import Frontier
from .subtree import FREE, IN, OUT, Subtree

MAGIC = b"fastsubset checkpoint "
VERSION = 1
INTERVAL = 2.0
"""Seconds between saves; more where saving would otherwise take over `_TIME_SHARE` of the time."""
_TIME_SHARE = 0.02
_LETTERS = {FREE: b".", IN: b"1", OUT: b"0"}


class Checkpoint:
    """``call`` identifies the problem."""

    def __init__(self, path: Any, call: dict[str, Any], problem: Problem) -> None:
        self._path, self._call, self._problem = Path(path).resolve(), call, problem
        self._groups, self._user_groups = problem.groups, problem.constraints.count
        self._due, self._failing = 0.0, False

    def _refusal(self, reason: str) -> CheckpointError:
        return CheckpointError(
            f"checkpoint {str(self._path)!r} {reason}. The file is left as it is; "
            "pass another path to start afresh."
        )

    def _read(self) -> dict[str, Any]:
        with self._path.open("rb") as file:
            first = file.readline(100)
            if not first.startswith(MAGIC):
                raise self._refusal("is not a fastsubset checkpoint")
            version, checksum = first[len(MAGIC) :].strip(), file.readline(100).strip()
            body = file.read().strip()
        if version.isdigit() and int(version) > VERSION:
            raise self._refusal(f"has format version {int(version)}, which needs a newer release")
        if version != b"1" or checksum != hashlib.sha256(body).hexdigest().encode():
            raise self._refusal("is damaged: its checksum does not match")
        content: dict[str, Any] = json.loads(body)
        saved = content["call"]
        differing = [name for name in self._call | saved if saved.get(name) != self._call.get(name)]
        if differing:
            raise self._refusal(
                f"is for other data or options: it differs in {', '.join(differing)}"
            )
        return content

    def _decode(self, listed: list[dict[str, Any]], k: int) -> Iterator[Subtree]:
        for saved in listed:
            letters = np.frombuffer(saved["groups"].encode(), "S1")
            state = np.zeros(len(self._groups), np.int8)
            for decision, letter in _LETTERS.items():
                state[letters[self._groups] == letter] = decision
            size, high = int(np.count_nonzero(state == IN)), min(saved["high"], k)
            # A group that this search has no use for adds nothing to a model.
            if size == np.count_nonzero(letters == _LETTERS[IN]) and size <= high:
                yield Subtree(state, size, saved["low"], high, saved["bound"])

    def _restore(self, content: dict[str, Any], frontier: Frontier) -> None:
        for model in content["models"]:
            frontier.incumbents.offer(np.flatnonzero(np.isin(self._groups, model)))
        frontier.nodes, k = content["nodes"], frontier.goal.k
        if self._is_sound(content):
            frontier.proof = frontier.backlog(
                self._decode(content["subtrees"], k), frontier.proof.gap
            )
            if probe := content.get("probe"):
                frontier.probe = frontier.backlog(self._decode(probe["subtrees"], k), probe["gap"])
                frontier.floors, frontier.probe.work = (
                    np.array(probe["floors"][: k + 1]),
                    probe["work"],
                )
                frontier.last_probe = tuple(probe["last"])

    def _is_sound(self, content: dict[str, Any]) -> bool:
        """Whether what the file has ruled out may be believed. If not, only its models are used."""
        if "searched" in content:
            return bool(content["searched"] == self._groups.tolist())
        return not self._problem.is_delicate()

    def _encode(self, frontier: Frontier) -> bytes:
        letters = np.array([_LETTERS[decision] for decision in range(3)])

        def encode(subtree: Subtree) -> dict[str, Any]:
            groups = np.full(self._user_groups, _LETTERS[FREE])
            groups[self._groups] = letters[subtree.state]
            fields = {"low": subtree.low, "high": subtree.high, "bound": subtree.bound}
            return {"groups": groups.tobytes().decode(), **fields}

        content = {
            "call": self._call,
            "nodes": frontier.nodes,
            "searched": self._groups.tolist(),
            "models": [self._groups[list(m)].tolist() for m in frontier.incumbents.models()],
            "subtrees": [encode(subtree) for subtree in frontier.remaining],
            "probe": {
                "floors": frontier.floors.tolist(),
                "gap": frontier.probe.gap,
                "subtrees": [encode(subtree) for subtree in frontier.probe.subtrees],
                "work": frontier.probe.work,
                "last": frontier.last_probe,
            },
        }
        body = json.dumps(content).encode()
        return b"%b%d\n%b\n%b\n" % (MAGIC, VERSION, hashlib.sha256(body).hexdigest().encode(), body)

    def _write(self, frontier: Frontier) -> None:
        """The old file stays whole until the new one is on the disk."""
        began, draft = time.monotonic(), self._path.with_name(f".{self._path.name}.draft")
        try:
            with draft.open("wb") as file:
                file.write(self._encode(frontier))
                file.flush()
                os.fsync(file.fileno())
            os.replace(draft, self._path)
        finally:
            self._due = began + max(INTERVAL, (time.monotonic() - began) / _TIME_SHARE)
            with contextlib.suppress(OSError):
                draft.unlink()

    def open(self, frontier: Frontier) -> None:
        """Resume from the file if it exists, and make sure that it can be written."""
        try:
            if self._path.exists():
                if not self._path.is_file():
                    raise self._refusal("is not a regular file")
                self._restore(self._read(), frontier)
            if frontier.proof or not self._path.exists():
                self._write(frontier)
        except CheckpointError:
            raise
        except OSError as error:
            raise CheckpointError(
                f"checkpoint {str(self._path)!r} cannot be read or written: {error.strerror}"
            ) from error

    def save(self, frontier: Frontier) -> None:
        try:
            self._write(frontier)
            self._failing = False
        except OSError as error:
            if not self._failing:
                warn(
                    f"checkpoint {str(self._path)!r} could not be saved ({error}). The search "
                    "goes on, and the file keeps its last good state.",
                    RuntimeWarning,
                )
            self._failing = True

    def save_if_due(self, frontier: Frontier) -> None:
        if time.monotonic() >= self._due:
            self.save(frontier)
