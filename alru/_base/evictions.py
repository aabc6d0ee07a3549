"""Telling `on_evict` about the entries that a finished mutation dropped."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, Literal, TypeAlias

Cause: TypeAlias = Literal["evicted", "expired"]
Dropped: TypeAlias = tuple[Any, Any, Cause]
OnEvict: TypeAlias = Callable[[Any, Any, Cause], object]

EVICTED: Cause = "evicted"
EXPIRED: Cause = "expired"


def notify(on_evict: OnEvict, dropped: Iterable[Dropped]) -> None:
    """Report every dropped entry, then raise the first error with the rest as notes."""
    errors: list[Exception] = []
    for key, value, cause in dropped:
        try:
            on_evict(key, value, cause)
        except Exception as error:
            errors.append(error)
    if not errors:
        return
    try:
        notes = [f"on_evict also raised {error!r}" for error in errors[1:]]
        if notes:
            vars(errors[0]).setdefault("__notes__", []).extend(notes)
        raise errors[0]
    finally:
        errors.clear()  # their tracebacks hold this frame
