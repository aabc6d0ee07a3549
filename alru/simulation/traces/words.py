"""Turns keys written as text into 64-bit integers."""

from __future__ import annotations

import re
from collections.abc import Sequence
from hashlib import blake2b

import numpy as np

from alru.simulation.keys import Keys

# Only as Python would print it: 007 and 7 are two keys.
INTEGER = re.compile(r"0|-?[1-9][0-9]{0,18}")

# The names of a column or a field that can only be the key. "id" is not among them,
# since it often numbers the rows.
KEY_NAMES = ("key", "cachekey", "objid", "objectid", "lbn", "url", "uri", "requesturi")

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
    return np.frombuffer(b"".join(map(_key_bytes, words)), "<i8").astype(np.int64)


def _key_bytes(word: str) -> bytes:
    if word < ":" and INTEGER.fullmatch(word):  # most words sort after the digits
        number = int(word)
        if -(2**63) <= number < 2**63:
            return number.to_bytes(8, "little", signed=True)
    digest = _EMPTY_DIGEST.copy()  # much faster than making one
    digest.update(word.encode("utf-8", "surrogatepass"))
    return digest.digest()


def folded(name: str) -> str:
    """A name without its case, spaces and punctuation."""
    return re.sub(r"[\s_-]", "", name).casefold()


def named(names: Sequence[str], wanted: str) -> list[int]:
    """Where a name is: exactly, or failing that in another spelling."""
    exact = [i for i, name in enumerate(names) if name == wanted]
    return exact or [
        i for i, name in enumerate(names) if folded(name) == folded(wanted)
    ]


def likely_keys(names: Sequence[str]) -> list[int]:
    """Where the names are that mean a key. "key" itself beats the others."""
    known = [i for i, name in enumerate(names) if folded(name) in KEY_NAMES]
    return named(names, "key") or known


def heading_place(column: Sequence[str]) -> int | None:
    """Where a lone column has a name such as "key", with only a title above it."""
    for place, word in enumerate(column):
        if likely_keys([word]):
            return place
        if " " not in word or word in column[place + 1 :]:
            break
    return None
