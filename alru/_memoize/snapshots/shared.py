"""What every kind of snapshot uses."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

# Always hashable, though mypy does not always see that of a tuple.
Snapshot = object

# Takes the snapshot of a part.
Take = Callable[[Any], Snapshot]

# Takes the snapshot of an instance of some class, given the means to take its parts'.
Rule = Callable[[Any, Take], Snapshot]


class NoSnapshotError(Exception):
    """Says why. The walk adds the parameter's name, and makes it a TypeError."""


def refuse(value: Any, take: Take) -> Snapshot:
    raise NoSnapshotError(
        f"there is no snapshot for an object of type {type(value).__qualname__}; "
        "pass its contents, or list the parameter in ignore"
    )


def digest(chunks: Iterable[Any]) -> bytes:
    """The SHA-256 of contiguous buffers, one after another."""
    from hashlib import sha256

    state = sha256()
    for chunk in chunks:
        state.update(chunk)
    return state.digest()
