"""The C backend: csrc/ behind Cython. `alru.reference` documents its interface."""

from __future__ import annotations

from _collections_abc import MutableMapping  # `collections` is slow to import

from alru._native.core import (
    Belady,
    MappingSlots,
    Replay,
    Store,
    claim_methods,
    memoize,
    memoize_method,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import TypeVar

    K = TypeVar("K")
    V = TypeVar("V")

__all__ = ["Belady", "MappingBase", "Replay", "Store", "memoize", "memoize_method"]


class MappingBase(MappingSlots, MutableMapping["K", "V"]):
    __slots__ = ()

    def __init_subclass__(cls, **options: object) -> None:
        super().__init_subclass__(**options)
        if MappingBase in cls.__bases__:  # any lower, they would hide a mixin's
            claim_methods(cls)
