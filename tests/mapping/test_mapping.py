"""What `Cache` promises under every policy."""

import math
import random
import sys
import types
from collections.abc import MutableMapping

import cachetools
import pytest
from backends import assert_intact, policy_samples, request
from keys import Colliding


@pytest.fixture(params=policy_samples())
def cache(request, alru):
    return alru.Cache(12, request.param)


def traffic(count, seed=0):
    generator = random.Random(seed)
    return [int(generator.paretovariate(0.5)) for _ in range(count)]


def state(cache):
    return cache._alru_store.dump()[1:], cache.stats()


def test_never_holds_more_than_maxsize(cache):
    for key in traffic(600):
        stored = cache.set(key, -key)
        assert stored == (key in cache)
        assert len(cache) == cache.currsize <= 12
    assert all(value == -key for key, value in cache.items())
    assert_intact(cache)


def test_looking_is_no_request(cache):
    request(cache, traffic(200))
    before = state(cache)
    for key in [*cache, "absent"]:
        assert (key in cache) == (cache.peek(key) is True)
        assert ((key, True) in cache.items()) == (key in cache.keys())  # noqa: SIM118
    assert True in cache.values()
    assert cache == dict(cache.items())
    assert repr(cache).startswith("Cache({")
    assert len(cache) == len(list(cache.values()))
    type(cache)(5).update(cache)
    assert state(cache) == before


def test_a_failed_lookup_tells_the_policy_nothing(cache):
    unasked = cache.copy()
    for key in traffic(300):
        cache.get(-key)
        assert cache.set(key, 1) == unasked.set(key, 1)
    assert list(cache) == list(unasked)


def test_any_change_is_legal_while_iterating(cache):
    request(cache, traffic(200))
    keys, seen = list(cache), []
    for key in cache:
        seen.append(key)
        assert cache[key]
    iterator = iter(cache)
    cache.clear()
    assert seen == keys
    assert sorted(iterator) == sorted(keys)


def test_popitem_empties_the_cache(cache):
    request(cache, traffic(200))
    items = dict(cache.items())
    assert dict(cache.popitem() for _ in items) == items
    with pytest.raises(KeyError, match="empty"):
        cache.popitem()


def test_popitem_takes_the_next_victim(alru):
    for policy in ("lru", "fifo", "random", "climb", "auto"):
        evicted = []
        popped = alru.Cache(12, policy)
        pushed = alru.Cache(12, policy, on_evict=lambda k, *_, e=evicted: e.append(k))
        for cache in (popped, pushed):
            request(cache, traffic(300))
        pushed["new"] = 1
        assert popped.popitem()[0] == evicted[-1]


def test_resize(cache):
    request(cache, traffic(400))
    before, evictions = set(cache), cache.stats().evictions
    cache.resize(4)
    assert cache.maxsize == len(cache) == 4
    assert set(cache) < before
    assert cache.stats().evictions == evictions + len(before) - 4
    cache.resize(None)
    for _ in range(4):
        request(cache, range(100))
    assert set(cache) >= set(range(100))
    cache.resize(0)
    assert not cache
    assert_intact(cache)


def test_clear_forgets_what_the_policy_learned(cache):
    fresh = cache.copy()
    request(cache, traffic(300))
    cache.clear()
    assert request(cache, traffic(300, seed=1)) == request(fresh, traffic(300, seed=1))
    assert list(cache) == list(fresh)


@pytest.mark.parametrize("maxsize", [None, math.inf, 10**9, sys.maxsize])
def test_a_huge_maxsize_costs_nothing_up_front(alru, maxsize):
    for policy in alru.policies.POLICIES:
        cache = alru.Cache(maxsize, policy)
        assert cache.maxsize == maxsize
        assert sys.getsizeof(cache) < 4096
        for _ in range(2):
            cache.update(dict.fromkeys(range(50)))
        assert len(cache) == 50


def test_it_is_a_dict_when_there_is_room(alru):
    cache = alru.Cache(10)
    cache.update({"a": 1}, b=2)
    cache.update([("c", 3)])
    cache[1] = "int"
    cache[1.0] = "float"
    assert cache == {"a": 1, "b": 2, "c": 3, 1: "float"}
    assert [type(key) for key in cache if key == 1] == [int]
    assert (cache.setdefault("a", 9), cache.setdefault("d", 4)) == (1, 4)
    assert (cache.pop("a"), cache.pop("a", None)) == (1, None)
    assert cache.get("a", default=5) == cache.peek("a", default=5) == 5
    del cache["b"]
    assert cache.keys() == {"c", "d", 1}
    assert isinstance(cache, MutableMapping)
    match cache:
        case {"c": found}:
            pass
    assert found == 3
    for refused in (hash, reversed):
        with pytest.raises(TypeError):
            refused(cache)


@pytest.mark.parametrize("key", ["absent", (1, 2), (), None, KeyError("inner")])
def test_a_key_error_carries_the_key(alru, key):
    cache = alru.Cache(1)
    for operation in (cache.__getitem__, cache.__delitem__, cache.pop):
        with pytest.raises(KeyError) as caught:
            operation(key)
        assert caught.value.args == (key,)


@pytest.mark.parametrize(
    "call",
    [
        lambda cache: cache.get(),
        lambda cache: cache.get(1, 2, 3),
        lambda cache: cache.get(1, fallback=2),
        lambda cache: cache.get(1, 2, default=3),
        lambda cache: cache.set(1),
    ],
)
def test_wrong_arguments(alru, call):
    with pytest.raises(TypeError):
        call(alru.Cache(1))


def test_keys_are_found_by_identity_or_equality(alru):
    def awkward():
        yield from (math.nan, -1, -2, 2**61 - 1, 0, 10**40, "", "é" * 3, "\U0001f600a")
        yield from (Colliding(n) for n in range(5))

    cache = alru.Cache(None)
    cache.update((key, position) for position, key in enumerate(awkward()))
    assert [cache[key] for key in awkward()] == list(range(14))
    assert float("nan") not in cache


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("2**70", "2**70 + 2**61 - 1"),
        ("-1.0", "-2.0"),
        ("(-1, 'a' * 3, 0.5)", "(-2, 'a' * 3, 0.5)"),
        ("((-1,), 2**70)", "((-2,), 2**70)"),
    ],
)
def test_rebuilt_keys_with_one_hash_stay_apart(alru, one, other):
    assert hash(eval(one)) == hash(eval(other))
    cache, cached = alru.Cache(None), alru.lru_cache(repr)
    for source in (one, other) * 2:
        assert cache.setdefault(eval(source), source) == source
        assert cached(eval(source)) == repr(eval(source))
    assert cache.stats().hits == cached.cache_info().hits == 2


def test_an_unhashable_key_changes_nothing(alru):
    cache = alru.Cache(2)
    cache[1] = 1
    before = state(cache)
    for name in ("get", "peek", "pop", "set", "setdefault", "get_or_compute"):
        with pytest.raises(TypeError, match="unhashable"):
            getattr(cache, name)([], abs)
    assert state(cache) == before


def test_stats(alru):
    cache = alru.Cache(2, "lru")
    assert (*cache.stats(), cache.stats().hit_ratio) == (0, 0, 0, 0, 0)
    request(cache, "abacb")
    cache["b"] = "an overwrite is no lookup"
    del cache["b"]
    assert cache.stats() == alru.Stats(hits=1, misses=4, evictions=2, expirations=0)
    assert cache.stats().hit_ratio == 0.2


@pytest.mark.parametrize(
    ("maxsize", "error"),
    [
        (-1, ValueError),
        (2**63, ValueError),
        (2.5, TypeError),
        (math.nan, TypeError),
        (-math.inf, ValueError),
        (-1.0, ValueError),
        (1e30, ValueError),
        ("3", TypeError),
    ],
)
def test_a_bad_maxsize_changes_nothing(alru, maxsize, error):
    with pytest.raises(error, match="maxsize"):
        alru.Cache(maxsize)
    cache = alru.Cache(3)
    cache[1] = 1
    with pytest.raises(error, match="maxsize"):
        cache.resize(maxsize)
    assert (cache.maxsize, cache) == (3, {1: 1})


def test_maxsize_zero_is_as_in_cachetools(alru):
    cache = alru.Cache(0)
    with pytest.raises(ValueError, match="value too large"):
        cache[1] = 1
    assert cache.get_or_compute(1, str) == "1"
    assert not cache


def test_missing(alru):
    class Squares(alru.Cache):
        def __missing__(self, key):
            self[key] = key * key
            return key * key

    squares = Squares(4)
    assert squares.get(3) is squares.pop(3, None) is None
    assert squares[3] == squares[3] == squares.peek(3) == 9
    assert squares.stats()[:2] == (1, 2)


def test_a_subclass_may_override_and_add(alru):
    class Loud(alru.Cache[str, int]):
        def __init__(self, volume):
            super().__init__(4)
            self.volume = volume

        def __getitem__(self, key):
            return super().__getitem__(key) * self.volume

    loud = Loud(10)
    loud["a"] = 1
    assert loud["a"] == 10
    assert repr(loud) == "Loud({'a': 1}, maxsize=4, currsize=1)"
    assert isinstance(alru.Cache[str, int], types.GenericAlias)


def test_repr_survives_a_cycle(alru):
    cache = alru.Cache(2)
    cache[1] = cache
    assert repr(cache) == "Cache({1: ...}, maxsize=2, currsize=1)"


@pytest.mark.parametrize("maxsize", [0, 4])
def test_cachetools_can_use_it(alru, maxsize):
    cached = cachetools.cached(alru.Cache(maxsize), info=True)(abs)
    assert [cached(-1), cached(-1)] == [1, 1]
    assert cached.cache_info().hits == (maxsize > 0)


def test_popitem_hides_the_error_being_handled(alru):
    with pytest.raises(KeyError) as caught:
        alru.Cache(1).popitem()
    assert caught.value.__suppress_context__
