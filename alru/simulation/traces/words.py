"""Turns keys written as text into 64-bit integers."""

from __future__ import annotations

import re
from collections.abc import Sequence
from hashlib import blake2b

import numpy as np
from numpy.typing import NDArray

from alru.simulation.keys import Keys

# Only as Python would print it: 007 and 7 are two keys.
INTEGER = re.compile(r"0|-?[1-9][0-9]{0,18}")

_EMPTY_DIGEST = blake2b(digest_size=8)
_LEADING_ZERO = re.compile(r"\n0[0-9]")


def plain_integers(text: str) -> Keys | None:
    """The fast path: lines of nothing but digits. None if there is anything else."""
    if not text.isascii() or text.encode().translate(None, b"0123456789\n"):
        return None
    if _LEADING_ZERO.search("\n" + text):
        return None
    if not text.strip():
        return np.empty(0, dtype=np.int64)
    keys = np.fromstring(text, dtype=np.int64, sep="\n")
    return keys if keys.max() < 2**63 - 1 else None  # an overflow reads as the maximum


def keys_of(words: Sequence[str]) -> Keys:
    """Integers stay as they are. Other words are hashed, so that none need be kept."""
    if all(map(str.isdigit, words)):
        keys = plain_integers("\n".join(words))
        if keys is not None:
            return keys
    known = dict.fromkeys(words, b"")
    for word in known:
        if word[:1] in "-0123456789" and (number := _integer(word)) is not None:
            known[word] = number.to_bytes(8, "little", signed=True)
        else:
            digest = _EMPTY_DIGEST.copy()  # much faster than making one
            digest.update(word.encode("utf-8", "surrogatepass"))
            known[word] = digest.digest()
    packed = b"".join(map(known.__getitem__, words))
    return np.frombuffer(packed, "<i8").astype(np.int64)


def _integer(word: str) -> int | None:
    if INTEGER.fullmatch(word) and -(2**63) <= (number := int(word)) < 2**63:
        return number
    return None


def joined(parts: Sequence[tuple[Keys, NDArray[np.bool_]]]) -> Keys:
    """One key from several columns' keys, each with a mask of where it is not empty.

    An empty part changes nothing, so a URL with no host is the key that it is alone.
    """
    keys = parts[0][0].view(np.uint64)
    for position, (part, is_filled) in enumerate(parts[1:], 1):
        if not is_filled.any():
            continue
        mixed = _scrambled(_scrambled(keys) + np.uint64(position)) ^ part.view(
            np.uint64
        )
        keys = np.where(is_filled, mixed, keys)
    return keys.view(np.int64)


def _scrambled(numbers: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """SplitMix64's mixing function, which maps no two numbers to one."""
    numbers = numbers + np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        numbers = (numbers ^ (numbers >> np.uint64(shift))) * np.uint64(factor)
    return numbers ^ (numbers >> np.uint64(31))
