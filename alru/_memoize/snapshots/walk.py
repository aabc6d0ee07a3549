"""The walk through an argument, which stops at cycles and names the parameter."""

from __future__ import annotations

from types import NoneType
from typing import Any, ClassVar

from alru._memoize.snapshots.rules import LARGE_BYTES, itself, rule_for
from alru._memoize.snapshots.shared import NoSnapshotError, Rule, Snapshot

MAX_DEPTH = 100

# How many classes are remembered, and so kept alive, before starting afresh.
_CLASSES_KEPT = 512

_SCALARS = frozenset({NoneType, bool, int, float, str})

_rules: dict[type, Rule] = {}


class Walk:
    """Takes the snapshot of one argument."""

    # Classes whose instances are known to stand for themselves.
    plain_types: ClassVar[set[type]] = set(_SCALARS)

    __slots__ = ("_path",)

    def __init__(self) -> None:
        self._path: list[int] = []  # the ids of the containers that it is inside

    @classmethod
    def argument(cls, name: str, value: Any) -> Snapshot:
        kind = type(value)  # the commonest cases need no walk
        if kind is tuple or kind is list:
            plain_types = cls.plain_types
            for item in value:
                if type(item) not in plain_types:
                    break
            else:
                return value if kind is tuple else (list, *value)
        elif kind is bytes and len(value) <= LARGE_BYTES:
            return value
        try:
            return cls().take(value)
        except NoSnapshotError as error:
            raise TypeError(
                f"by_value cannot make a key of the argument {name!r}: {error}"
            ) from None

    @classmethod
    def keywords(cls, keywords: dict[str, Any]) -> Snapshot:
        names = sorted(keywords)
        return tuple([(name, cls.argument(name, keywords[name])) for name in names])

    def take(self, value: Any) -> Snapshot:
        kind = type(value)
        if kind in self.plain_types:
            return value
        rule = _rules.get(kind) or _learn(kind)
        if rule is itself:
            return self._keep(itself(value, self.take))
        path = self._path
        if id(value) in path:
            raise NoSnapshotError(f"it has a cycle, through a {kind.__name__}")
        if len(path) == MAX_DEPTH:
            raise NoSnapshotError(f"it is nested more than {MAX_DEPTH} deep")
        path.append(id(value))
        snapshot = rule(value, self.take)
        path.pop()
        return snapshot

    def _keep(self, value: Snapshot) -> Snapshot:
        if not isinstance(value, type):  # a tuple that starts with one needs marking
            self.plain_types.add(type(value))
        return value


class TypedWalk(Walk):
    """Also tells 1 from 1.0 and True, at any depth."""

    plain_types: ClassVar[set[type]] = {NoneType}

    __slots__ = ()

    def _keep(self, value: Snapshot) -> Snapshot:
        # A function equals nothing of another type, and its type cannot be pickled.
        return value if callable(value) else (type(value), value)


def _learn(kind: type) -> Rule:
    if len(_rules) >= _CLASSES_KEPT:
        _rules.clear()
        Walk.plain_types = set(_SCALARS)
    rule = _rules[kind] = rule_for(kind)
    return rule
