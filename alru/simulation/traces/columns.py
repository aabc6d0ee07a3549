"""Works out what each column of a table, a log or a JSON record is for."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

from alru.simulation.traces.reading import Options, TraceError, excerpt

# The names of a column or a field that can only be the key. "id" is not among them,
# since it often numbers the rows.
KEY_NAMES = ("key", "cachekey", "objid", "objectid", "lbn", "url", "uri", "requesturi")

# Folded names for the other roles, the likeliest first.
_OPERATION = ("op", "operation", "optype", "command", "cmd")
_METHOD = ("method", "requestmethod", "httpmethod", "csmethod")
_COUNT = ("opcount", "repeat", "repeats")
_STATUS = ("status", "statuscode", "scstatus")
_SIZE = (
    *("size", "objsize", "objectsize", "valuesize", "sizebytes", "bytes"),
    *("bodybytessent", "bytessent", "responsesize", "scbytes", "contentlength"),
)
_TIME = (
    *("time", "timestamp", "@timestamp", "ts", "datetime", "optime"),
    *(time + unit for time in ("time", "timestamp") for unit in ("ms", "us", "ns")),
    *("timeiso8601", "timelocal", "date"),
)


@dataclass(frozen=True)
class Columns:
    """The place among `names` of each column that the options call for."""

    names: Sequence[str]
    key: Sequence[int]
    where: dict[int, frozenset[str]]
    operation: int | None  # says whether a record reads or writes
    method: int | None  # or else HTTP's
    count: int | None
    size: int | None
    status: int | None
    time: int | None
    date: int | None  # if it is apart from the time

    @classmethod
    def assign(
        cls, names: Sequence[str], key: Sequence[int], options: Options
    ) -> Columns:
        def first(spellings: Sequence[str]) -> int | None:
            for spelled in (names, [name.rpartition(".")[2] for name in names]):
                for spelling in spellings:
                    if places := named(spelled, spelling):
                        return places[0]
            return None

        def besides_key(spellings: Sequence[str]) -> int | None:
            place = first(spellings)
            return None if place in key else place

        def needed(spellings: Sequence[str], option: str) -> int:
            if (place := first(spellings)) is None:
                name = spellings[0]
                raise no_column(names, f"{option} needs a column named {name}")
            return place

        operation = first(_OPERATION) if options.method else besides_key(_OPERATION)
        method = first(_METHOD) if operation is None else None
        if options.method and operation is None and method is None:
            cause = "--method is for servers' logs, and columns named op or method"
            raise no_column(names, cause)
        where: dict[int, frozenset[str]] = {}
        for name, values in options.where.items():
            place = find_column(names, name)
            where[place] = where.get(place, frozenset()) | values
        return cls(
            names,
            key,
            where,
            operation,
            method,
            # Without an operation beside it, "count" could be of anything.
            besides_key(_COUNT if operation is None else (*_COUNT, "count")),
            needed(_SIZE, "a --size in bytes") if options.sizes else None,
            first(_STATUS) if options.sizes else None,
            needed(_TIME, "--ttl") if options.times else None,
            first(["date"]) if options.times else None,
        )

    @property
    def used(self) -> list[int]:
        roles = (self.operation, self.method, self.count, self.size, self.status)
        places = {*self.key, *self.where, *roles, self.time, self.date}
        return sorted(place for place in places if place is not None)


def is_time(name: str) -> bool:
    return folded(name) in _TIME


def describes_a_request(name: str) -> bool:
    """Whether a column is of a kind that is never the key."""
    return folded(name) in (*_OPERATION, *_METHOD, *_COUNT, *_STATUS, *_SIZE, *_TIME)


def key_parts(key: str | int, names: Sequence[str]) -> list[str]:
    """`a+b` is two columns, unless one has that very name."""
    whole = str(key)
    parts = [whole] if named(names, whole) else whole.split("+")
    return [part.strip() or whole for part in parts]


def find_key(key: str | int, names: Sequence[str]) -> list[int]:
    return [find_column(names, part) for part in key_parts(key, names)]


def find_column(names: Sequence[str], wanted: str) -> int:
    """A column by its number from 1, or by its name."""
    if is_number(wanted):
        if not 1 <= int(wanted) <= len(names):
            raise no_column(names, f"there is no column {wanted}")
        return int(wanted) - 1
    places = named(names, wanted)
    if len(places) != 1:
        how_many = "several columns are" if places else "no column is"
        raise no_column(names, f"{how_many} named {excerpt(wanted)}")
    return places[0]


def likely_key(names: Sequence[str]) -> list[int]:
    """The key, where the user has not named one."""
    places = [0] if len(names) == 1 else likely_keys(names)
    if len(places) != 1:
        raise no_column(names, "choose the key with --key")
    return places


def no_column(names: Sequence[str], cause: str) -> TraceError:
    if not any(names):
        return TraceError(
            f"{cause}, and the columns have no names; add a header, or name"
            " them as groups of a --pattern"
        )
    numbered = enumerate(names[:30], 1)
    listed = ", ".join(f"{number} {excerpt(name, 24)}" for number, name in numbered)
    return TraceError(f"{cause}; the columns are {listed}")


def is_number(word: str) -> bool:
    return bool(re.fullmatch("-?[0-9]{1,9}", word))


def folded(name: str) -> str:
    """A name without its case, spaces and punctuation."""
    return re.sub(r"[\s_()-]", "", name).casefold()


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
