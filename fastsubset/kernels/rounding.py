"""The paper's two ways to sample supports (section 3.2), and the greedy step that follows.

The random numbers come from the caller. A row of ``supports`` ends at its first -1.
"""

import math

from .backward import eliminate, invert_row
from .dense import dot
from .fit import Columns
from .greedy import Basis, improve, restart
from .jit import Floats, Ints, kernel


@kernel
def draw_gaussian(factor: Floats, normals: Floats, sizes: Floats, supports: Ints) -> None:
    """For each sample of ``N(0, factor @ factor.T)``, list its largest entries.

    ``sizes`` is scratch, as long as a row of ``supports``.
    """
    for draw in range(len(normals)):
        support = supports[draw]
        for j in range(len(factor)):
            size, place = abs(dot(factor[j], normals[draw])), min(j, len(support))
            while place > 0 and sizes[place - 1] < size:
                if place < len(support):
                    sizes[place], support[place] = sizes[place - 1], support[place - 1]
                place -= 1
            if place < len(support):
                sizes[place], support[place] = size, j


@kernel
def draw_bernoulli(probabilities: Floats, uniforms: Floats, supports: Ints) -> int:
    """Take each column with its probability, and reject the draws that do not fit in a row.

    Return how many draws were accepted.
    """
    accepted = 0
    for draw in uniforms:
        size = 0
        for j in range(len(draw)):
            if draw[j] < probabilities[j]:
                if size < supports.shape[1]:
                    supports[accepted, size] = j
                size += 1
        for place in range(size, supports.shape[1]):
            supports[accepted, place] = -1
        accepted += size <= supports.shape[1]
    return accepted


@kernel
def refine(
    data: Columns, basis: Basis, W: Floats, supports: Ints, k: int, swap: bool, best: Ints
) -> None:
    """Prune or grow each support to ``k`` columns, swap if asked, and keep the best."""
    least, state = math.inf, basis.state[0]
    for support in supports:
        size = 0
        while size < len(support) and support[size] >= 0:
            size += 1
        restart(data, basis, support[:size])
        if state.size > k:
            for j in range(state.size - 1, -1, -1):
                invert_row(basis, W, j)
            for size in range(state.size, k, -1):
                eliminate(W, basis.support, size)
            restart(data, basis, basis.support[:k])
        state.begun = True
        improve(data, basis, support, k, swap, math.inf)
        if basis.length[-1] < least:
            least = basis.length[-1]
            for place in range(k):
                best[place] = basis.support[place] if place < state.size else -1
