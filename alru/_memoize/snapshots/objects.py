"""Snapshots of objects with attributes: dataclasses, attrs and pydantic models."""

from __future__ import annotations

from collections.abc import Collection
from functools import cached_property
from types import MemberDescriptorType
from typing import Any

from alru._memoize.snapshots.shared import Rule, Snapshot, Take

# Stands for a field that has not been set. It is no value's snapshot.
_UNSET = (AttributeError,) * 2


def attributes(value: Any, take: Take, skip: Collection[str] = ()) -> Snapshot:
    """What is in an instance's dictionary and slots, less what it only caches there."""
    kind = type(value)
    found = dict(getattr(value, "__dict__", ()))
    for base in kind.__mro__:
        if vars(base).get("__slots__"):
            for name, slot in vars(base).items():
                if type(slot) is MemberDescriptorType and hasattr(value, name):
                    found[name] = getattr(value, name)
    return frozenset(
        [
            (name, take(item))
            for name, item in found.items()
            if name not in skip and not _is_cached(kind, name)
        ]
    )


def _is_cached(kind: type, name: object) -> bool:
    return isinstance(name, str) and (
        name.startswith("_alru_")  # where `cached_method` keeps its results
        or isinstance(getattr(kind, name, None), cached_property)
    )


def of_namespace(value: Any, take: Take) -> Snapshot:
    return type(value), attributes(value, take)


def of_model(model: Any, take: Take) -> Snapshot:
    """Pydantic's equality ignores which fields were given and which are defaults."""
    given = ("__pydantic_fields_set__", "__fields_set__")
    return type(model), attributes(model, take, skip=given)


def rule_for_record(kind: Any) -> Rule:
    """The rule for a dataclass or an attrs class, which follows its `==`."""
    if hasattr(kind, "__attrs_attrs__"):
        is_compared = {field.name: field.eq for field in kind.__attrs_attrs__}
    else:
        from dataclasses import fields

        is_compared = {field.name: field.compare for field in fields(kind)}
    names = [name for name in is_compared if is_compared[name]]

    def of_fields(record: Any, take: Take) -> Snapshot:
        return kind, *[
            take(getattr(record, name)) if hasattr(record, name) else _UNSET
            for name in names
        ]

    def of_identity_and_fields(record: Any, take: Take) -> Snapshot:
        return kind, record, of_fields(record, take)

    if kind.__eq__ is object.__eq__ and kind.__hash__:
        return of_identity_and_fields
    return of_fields if _has_generated_eq(kind) else of_namespace


def _has_generated_eq(kind: type) -> bool:
    """An `__eq__` that someone wrote may look at anything, and not only at fields."""
    code = getattr(kind.__eq__, "__code__", None)
    return code is not None and code.co_filename.startswith(("<string>", "<attrs"))
