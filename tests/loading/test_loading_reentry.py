"""Users' code that runs in the middle of a load or a refresh, and uses the cache."""

import asyncio
import itertools

import pytest
from backends import assert_intact
from callers import as_async, drive, run, settle
from keys import BoomError, Colliding, Finalized, Meddling, boom


def names(keys):
    return {key: key.name for key in keys}


MEDDLINGS = {
    "clear": lambda cache: cache.clear(),
    "delete": lambda cache: cache.pop(Colliding("b"), None),
    "store": lambda cache: cache.set(Colliding("b"), "b"),
    "shrink": lambda cache: cache.resize(1),
    "load one": lambda cache: cache.get_or_compute(Colliding("b"), lambda key: "b"),
    "load many": lambda cache: cache.get_or_compute_many(map(Colliding, "bz"), names),
}


class Hook:
    """Calls `action` unless it is already doing so, and returns a fixed result."""

    def __init__(self):
        self.action = None

    def returning(self, result):
        def hook(*_):
            action, self.action = self.action, None
            if action is not None:
                try:
                    action()
                finally:
                    self.action = action
            return result

        return hook


def options_with(place, hook, clock):
    return {
        "timer": {"timer": lambda: hook.returning(clock.now)(), "ttl": 60},
        "ttl": {"ttl": hook.returning(60)},
        "getsizeof": {"getsizeof": hook.returning(1)},
        "on_evict": {"on_evict": hook.returning(None)},
    }.get(place, {})


def in_thread(cache, batches):
    return [cache.get_or_compute_many(keys, names) for keys in batches]


def in_tasks(cache, batches):
    async def compute(keys):
        await settle()
        return names(keys)

    async def main():
        calls = [cache.aget_or_compute_many(keys, compute) for keys in batches]
        return await asyncio.gather(*calls)

    return run(main())


PLACES = ["__eq__", "timer", "ttl", "getsizeof", "on_evict"]


@pytest.mark.parametrize("load", [in_thread, in_tasks])
@pytest.mark.parametrize("place", PLACES)
def test_a_batch(alru, clock, place, load):
    for meddle in MEDDLINGS.values():
        hook = Hook()
        cache = alru.Cache(2, **options_with(place, hook, clock))
        hook.action = lambda meddle=meddle, cache=cache: meddle(cache)
        compared = hook.returning(None) if place == "__eq__" else int
        words = ["abc", "cbd", "ea"]
        batches = [[Meddling(name, compared) for name in word] for word in words]
        found = load(cache, batches)
        hook.action = None
        assert ["".join(values.values()) for values in found] == words
        assert all(key.name == value for key, value in cache.items())
        assert not cache._alru_store.flights
        assert_intact(cache)


@pytest.mark.parametrize("awaits", [False, True])
@pytest.mark.parametrize("place", [*PLACES, "finalizer"])
def test_a_refresh(alru, clock, caplog, place, awaits):
    def function(key):
        value = Finalized(hook.returning(None) if place == "finalizer" else int)
        value.name = key.name
        return value

    def call(name):
        result = cached(
            Meddling(name, hook.returning(None) if place == "__eq__" else int)
        )
        assert (drive(result) if awaits else result).name == name

    meddlings = [
        lambda: cached.cache_clear(),
        lambda: cached.cache_invalidate(Colliding("a")),
        lambda: cached.cache.resize(1),
        lambda: call("a"),
        lambda: call("z"),
    ]
    for meddle in meddlings:
        hook = Hook()
        options = {"timer": clock, **options_with(place, hook, clock)}
        decorate = alru.lru_cache(2, refresh=1, **options)
        cached = decorate(as_async(function) if awaits else function)
        for name, is_meddling in itertools.product("abac", (False, True)):
            hook.action = meddle if is_meddling else None
            clock.now += 1
            call(name)
        hook.action = None
        assert all(key[0].name == value.name for key, value in cached.cache.items())
        assert_intact(cached)
    assert not caplog.records


def test_a_comparison_that_fails_strands_nobody(alru):
    async def compute(keys):
        await settle()
        return names(keys)

    async def main():
        batches = [[Colliding("a")], [Colliding("b", 8), Meddling("c", boom)]]
        batches.append([Colliding("b", 8)])
        calls = [cache.aget_or_compute_many(keys, compute) for keys in batches]
        return await asyncio.gather(*calls, return_exceptions=True)

    cache = alru.Cache(8)
    first, failed, last = run(main())
    assert ([*first.values()], type(failed), [*last.values()]) == (
        ["a"],
        BoomError,
        ["b"],
    )
    assert not cache._alru_store.flights
