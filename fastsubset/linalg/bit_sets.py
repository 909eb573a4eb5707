"""Sets of groups as rows of bits. Group ``g`` is bit ``g % 64`` of word ``g // 64``."""

import math

import numpy as np

from ..compiler.jit import Floats, Ints, inline, step

_WORD = 64  # bits
_BITS_OF_BYTE = np.arange(256)[:, None] >> np.arange(8) & 1
# Odd numbers with no pattern in their bits, as the SplitMix generator has them.
_SPREAD = np.uint64(0x9E3779B97F4A7C15)
_FIRST_MIX = np.uint64(0xBF58476D1CE4E5B9)
_SECOND_MIX = np.uint64(0x94D049BB133111EB)
_HALF = np.uint64(_WORD // 2)


def words_for(groups: int) -> int:
    """The number of words in a set that can hold any of so many groups."""
    return max(math.ceil(groups / _WORD), 1)


def as_masks(sets: Ints) -> np.ndarray:
    """Turn each set into a row of booleans, with one for each bit."""
    as_bytes = np.ascontiguousarray(sets, "<i8").view(np.uint8)
    return np.unpackbits(as_bytes, axis=-1, bitorder="little").view(bool)


def from_masks(masks: np.ndarray) -> Ints:
    """Undo `as_masks`."""
    return np.packbits(masks, axis=-1, bitorder="little").view("<i8").astype(np.int64)


def weigh_members(sets: Ints, weights: Floats) -> Floats:
    """For each bit, sum the weights of the sets that have it."""
    as_bytes = np.ascontiguousarray(sets, "<i8").view(np.uint8)
    sums = np.zeros((as_bytes.shape[1], len(_BITS_OF_BYTE)))  # for each value of each byte
    in_use = np.bitwise_or.reduce(sets).astype("<i8").view(np.uint8)
    for byte in in_use.nonzero()[0]:
        sums[byte] = np.bincount(as_bytes[:, byte], weights, len(_BITS_OF_BYTE))
    return (sums @ _BITS_OF_BYTE).ravel()


@inline
def add_member(members: Ints, group: int) -> None:
    members[group // _WORD] |= 1 << (group % _WORD)


@step
def list_members(members: Ints, groups: Ints) -> int:
    """Write out the groups of a set, in increasing order; return how many there are."""
    count = 0
    for word in range(len(members)):
        left = np.uint64(members[word])
        group = word * _WORD
        while left:
            if left & np.uint64(1):
                groups[count] = group
                count += 1
            left >>= np.uint64(1)
            group += 1
    return count


@step
def comes_before(first: Ints, second: Ints) -> bool:
    """Whether the lowest group that is in only one of two sets is in the first."""
    for word in range(len(first)):
        differing = first[word] ^ second[word]
        if differing:
            lowest = differing & -differing
            return first[word] & lowest != 0
    return False


@inline
def tag(number: int) -> int:
    """Scramble a number. The sum of the tags of a set's members is a hash of that set."""
    bits = np.uint64(number + 1) * _SPREAD
    bits = (bits ^ (bits >> _HALF)) * _FIRST_MIX
    bits = (bits ^ (bits >> _HALF)) * _SECOND_MIX
    return np.int64(bits ^ (bits >> _HALF))  # type: ignore[return-value]
