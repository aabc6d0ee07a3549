"""atheris harness for untrusted text and data: `inputs.py policies|states [OPTIONS]`.

Each must be refused with a ValueError, or give a cache that works.
"""

from __future__ import annotations

import math
import sys
from typing import Any

import atheris

with atheris.instrument_imports():
    import alru
    import alru._mapping.state

POLICIES = list(alru.policies.POLICIES)
NUMBERS = ["", *map(str, [0, 1, 2, 33, 0.5, -1, math.nan, 1e308, 1e16, 1e-320, 2**64])]
ODDITIES = [None, True, -1, 0, 1, 2, 2**32, 2**64, 0.5, math.inf, math.nan, "", "a", ()]


def exercise(cache: alru.Cache[Any, Any]) -> None:
    for key in range(40):
        cache.get_or_compute(key * key % 11, lambda _: 1)
    cache.copy()
    fault = cache._alru_store.check()
    assert fault is None, fault


def policies(data: bytes) -> None:
    source = atheris.FuzzedDataProvider(data)
    maxsize = source.PickValueInList([1, 2, 7, 64, sys.maxsize, None])
    name = source.PickValueInList(POLICIES)
    settings = []
    for option in alru.policies.POLICIES[name].options:
        terms = source.ConsumeIntInRange(0, 4)
        numbers = "+".join(source.PickValueInList(NUMBERS) for _ in range(terms))
        settings += [f"{option}={numbers}"] if terms else []
    text = f"{name}:{','.join(settings)}".rstrip(":")
    cut = source.ConsumeIntInRange(0, len(text))  # what is left of the data goes here
    text = text[:cut] + source.ConsumeUnicode(16) + text[cut:]
    try:
        cache = alru.Cache[Any, Any](maxsize, text)
    except ValueError:
        return
    assert alru.policies.parse(str(cache.policy)) == cache.policy
    exercise(cache)


def anything(source: Any, depth: int = 0) -> Any:
    kind = source.ConsumeIntInRange(0, 4 if depth < 2 else 3)
    if kind == 0:
        return source.ConsumeUInt(source.ConsumeIntInRange(0, 7))
    if kind == 1:
        return source.ConsumeFloat()
    if kind == 4:
        return [
            anything(source, depth + 1) for _ in range(source.ConsumeIntInRange(0, 5))
        ]
    return source.PickValueInList(POLICIES if kind == 2 else ODDITIES)


def states(data: bytes) -> None:
    source = atheris.FuzzedDataProvider(data)
    original = alru.Cache[Any, Any](4, source.PickValueInList(POLICIES), ttl=3600)
    exercise(original)
    attributes = original.__getstate__()
    state = attributes[alru._mapping.state.STATE]
    while source.remaining_bytes() and state:
        name = source.PickValueInList(sorted(state))
        if isinstance(state[name], list) and state[name] and source.ConsumeBool():
            position = source.ConsumeIntInRange(0, len(state[name]) - 1)
            state[name][position] = anything(source)
        elif source.ConsumeIntInRange(0, 15):
            state[name] = anything(source)
        else:
            del state[name]
    cache = alru.Cache.__new__(alru.Cache)
    try:
        cache.__setstate__(attributes)
    except ValueError:
        return
    exercise(cache)


if __name__ == "__main__":
    target = {"policies": policies, "states": states}[sys.argv.pop(1)]
    atheris.Setup(sys.argv, target)
    atheris.Fuzz()
