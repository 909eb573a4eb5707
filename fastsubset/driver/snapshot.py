"""Turn a frontier into the plain data of a checkpoint, and back. docs/checkpoints.md has the keys.

A search numbers only the groups that it has a use for, and a later release may find other groups
useless. So a snapshot speaks of the user's groups, and ``problem.groups`` translates.
"""

from itertools import zip_longest
from typing import Any

import numpy as np

from ..compiler.jit import Ints
from ..linalg.bit_sets import as_masks
from ..problem.problem import Problem
from .frontier import Frontier, LastProbe
from .incumbents import Incumbents
from .subtree import FREE, IN, OUT, Subtree, outermost

_LETTERS = {FREE: b".", IN: b"1", OUT: b"0"}
_LETTER_OF_DECISION = np.array([_LETTERS[decision] for decision in sorted(_LETTERS)])


def _encode_subtrees(subtrees: list[Subtree], problem: Problem) -> list[dict[str, Any]]:
    searched = problem.groups
    encoded = []
    for subtree in outermost(subtrees):
        letters = np.full(problem.constraints.count, _LETTERS[FREE])
        letters[searched] = _LETTER_OF_DECISION[subtree.state]
        encoded.append(
            {
                "groups": letters.tobytes().decode(),
                "low": subtree.low,
                "high": subtree.high,
                "bound": subtree.bound,
            }
        )
    return encoded


def _decode_subtrees(encoded: list[dict[str, Any]], problem: Problem, k: int) -> list[Subtree]:
    """The saved subtrees, less those that hold no model which this search needs."""
    searched = problem.groups
    subtrees = []
    for saved in encoded:
        letters = np.frombuffer(saved["groups"].encode(), "S1")
        state = np.zeros(len(searched), np.int8)
        for decision, letter in _LETTERS.items():
            state[letters[searched] == letter] = decision
        subtree = Subtree(
            state=state,
            size=int(np.count_nonzero(state == IN)),
            low=saved["low"],
            high=min(saved["high"], k),
            bound=saved["bound"],
        )
        # A group that this search has no use for adds nothing to a model.
        has_useless_group = subtree.size != np.count_nonzero(letters == _LETTERS[IN])
        if not has_useless_group and subtree.size <= subtree.high:
            subtrees.append(subtree)
    return subtrees


def _encode_sets(sets: Ints, searched: Ints) -> list[list[int]]:
    """List the user's groups in each set of bits."""
    return [searched[as_masks(groups)[: len(searched)]].tolist() for groups in sets]


def _encode_models(incumbents: Incumbents, searched: Ints) -> dict[str, Any]:
    """List the models of the pool, and then those in doubt; and any stand-ins of the former."""
    found = incumbents.pool.found()
    in_doubt = [searched[list(groups)].tolist() for groups in incumbents.doubts]
    if not incumbents.pool.by_span:
        members = found.members
        if len(incumbents.pool.tops) > 1:  # a model may be in several lists
            members = np.unique(members, axis=0)
        return {"models": _encode_sets(members, searched) + in_doubt}
    return {
        "models": _encode_sets(found.members, searched) + in_doubt,
        "stand_ins": _encode_sets(found.stand_ins & ~found.members, searched),
    }


def _restore_models(snapshot: dict[str, Any], incumbents: Incumbents, searched: Ints) -> None:
    """Offer the saved models, and give each the stand-ins that it had."""
    number_of = {group: number for number, group in enumerate(searched.tolist())}

    def renumbered(groups: list[int]) -> list[int]:
        return sorted(number_of[group] for group in groups if group in number_of)

    stand_ins = {}
    for model, others in zip_longest(snapshot["models"], snapshot.get("stand_ins", ())):
        groups = renumbered(model)
        incumbents.offer(groups)
        if others:
            stand_ins[tuple(groups)] = renumbered(others)
    if stand_ins:
        incumbents.add_stand_ins(stand_ins)


def take(frontier: Frontier, problem: Problem) -> dict[str, Any]:
    """Describe a frontier in values that JSON can hold."""
    searched = problem.groups
    return {
        "nodes": frontier.nodes,
        "searched": searched.tolist(),
        **_encode_models(frontier.incumbents, searched),
        "subtrees": _encode_subtrees(frontier.remaining, problem),
        "probe": {
            "floors": frontier.floors.tolist(),
            "gap": frontier.probe.gap,
            "subtrees": _encode_subtrees(frontier.probe.subtrees, problem),
            "work": frontier.probe.work,
            "last": list(frontier.last_probe),
        },
    }


def _is_sound(snapshot: dict[str, Any], problem: Problem) -> bool:
    """Whether what the snapshot has ruled out may be believed."""
    if "searched" in snapshot:
        return bool(snapshot["searched"] == problem.groups.tolist())
    # The first release wrote no such key, and could rule out a better model on delicate data.
    return not problem.is_delicate()


def restore(snapshot: dict[str, Any], frontier: Frontier, problem: Problem) -> None:
    """Bring a new frontier to where a snapshot was. Of one that is not sound, take the models."""
    _restore_models(snapshot, frontier.incumbents, problem.groups)
    frontier.nodes = snapshot["nodes"]
    if not _is_sound(snapshot, problem):
        return

    k = frontier.goal.k
    subtrees = _decode_subtrees(snapshot["subtrees"], problem, k)
    frontier.proof = frontier.backlog(subtrees, frontier.proof.gap)

    probe = snapshot.get("probe")
    if probe:
        subtrees = _decode_subtrees(probe["subtrees"], problem, k)
        frontier.probe = frontier.backlog(subtrees, probe["gap"])
        frontier.probe.work = probe["work"]
        frontier.floors = np.array(probe["floors"][: k + 1])
        step, work = probe["last"]
        frontier.last_probe = LastProbe(step=step, work=work)
