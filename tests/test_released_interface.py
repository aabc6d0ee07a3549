"""What was written against a release, or pickled by one, keeps working."""

import json
import pickle
from pathlib import Path

import interface
import pytest

FIXTURES = Path(__file__).parent / "fixtures"
RELEASED = json.loads((FIXTURES / "released-interface.json").read_text("utf-8"))


def breaks(old, new):
    """The ways in which a call that suited `old` might not suit `new`."""

    def split(parts):
        stars = [i for i, part in enumerate(parts) if part.startswith("*")]
        end = min(stars, default=len(parts))
        positional = [part for part in parts[:end] if part != "/"]
        by_name = parts[parts.index("/") + 1 :] if "/" in parts else parts
        return positional, [part for part in by_name if part != "*"]

    def has_place(part, others):
        return any(part in (other, other.partition("=")[0]) for other in others)

    (old_positional, old_named), (new_positional, new_named) = split(old), split(new)
    faults = [f"{part} is gone" for part in old_named if not has_place(part, new_named)]
    faults += [
        f"{part} has moved"
        for place, part in enumerate(old_positional)
        if not has_place(part, new_positional[place : place + 1])
    ]
    required = [part for part in new if part.isidentifier()]
    return faults + [f"{part} is required" for part in required if part not in old]


@pytest.mark.parametrize(
    ("new", "faults"),
    [
        ("a, b=1, d=0, *, c=2, e=0", []),
        ("a=0, b=1, c=2", []),
        ("a, b=2, *, c=2", ["b=1 is gone", "b=1 has moved"]),
        ("a, *, b=1, c=2", ["b=1 has moved"]),
        ("a, /, b=1, *, c=2", ["a is gone"]),
        ("a, b=1, *, c=2, d", ["d is required"]),
    ],
)
def test_the_comparison(new, faults):
    assert breaks(["a", "b=1", "*", "c=2"], new.split(", ")) == faults


def test_names_and_signatures(alru):
    now = interface.names()
    released = {name: old for name, old in RELEASED.items() if " " not in name}
    assert not released.keys() - now.keys()
    faults = {
        name: breaks(old, now[name])
        for name, old in released.items()
        if None not in (old, now[name])
    }
    assert not {name: found for name, found in faults.items() if found}


def test_flags():
    now = interface.flags()
    for flag, choices in RELEASED.items():
        if " " in flag:
            assert set(choices) <= set(now[flag] or choices), flag


def test_the_attributes_of_wrappers(alru):
    class Owner:
        method = alru.cached_method(id)

    for wrapper in alru.lru_cache(id), Owner().method:
        managers = {"cache_info", "cache_clear", "cache_invalidate", "cache_parameters"}
        assert all(callable(getattr(wrapper, name)) for name in managers)
        assert wrapper.__wrapped__.__name__ == "id"


def test_objects_pickled_by_the_first_release(alru):
    """Never regenerate this file."""
    saved = pickle.loads((FIXTURES / "objects-v1.pickle").read_bytes())
    assert saved["stats"] == alru.Stats(1, 2, 3, 4)
    assert saved["stats"].hit_ratio == 1 / 3
    assert saved["info"]._asdict() == alru.CacheInfo(1, 2, 3, 4)._asdict()
    assert len(saved["policies"]) == 10
    for text, policy in saved["policies"].items():
        assert (type(policy), policy) == (type(alru.policies.parse(text)), text)
    assert [list(view) for view in saved["views"]] == [["a"], [1], [("a", 1)]]
    assert saved["typed"] == {"a": 1}
    assert saved["functions"] == [
        alru.Cache.getsizeof,
        alru.lru_cache,
        alru.cached_method,
        alru.policies.LRU,
    ]
