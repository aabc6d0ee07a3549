"""The cache holds exactly the references that it should."""

import gc
import sys
import weakref

import pytest
from backends import BACKENDS, request, run_python
from keys import Thing

pytestmark = pytest.mark.usefixtures("no_collector")

RELEASES = {
    "pop": lambda cache, key: cache.pop(key),
    "popitem": lambda cache, key: cache.popitem(),
    "del": lambda cache, key: cache.__delitem__(key),
    "clear": lambda cache, key: cache.clear(),
    "resize": lambda cache, key: cache.resize(0),
    "expire": lambda cache, key: (setattr(cache.timer, "now", 9999), cache.expire()),
}


@pytest.mark.parametrize("release", RELEASES)
def test_each_removal_releases_what_was_held(alru, clock, release):
    key, value = Thing(), Thing()
    counts = sys.getrefcount(key), sys.getrefcount(value)
    cache = alru.Cache(2, ttl=5, timer=clock, on_evict=lambda *_: None)
    cache[key] = cache[key] = value
    cache.get(key), cache.peek(key), cache.setdefault(key), list(cache.items())
    assert (sys.getrefcount(key) - 1, sys.getrefcount(value) - 1) == counts
    RELEASES[release](cache, key)
    assert (sys.getrefcount(key), sys.getrefcount(value)) == counts


def test_an_overwrite_releases_the_old_value(alru):
    cache = alru.Cache(1)
    cache[1] = Thing()
    watcher = weakref.ref(cache[1])
    cache[1] = None
    assert watcher() is None


@pytest.mark.parametrize("policy", BACKENDS["c"].policies.POLICIES)
def test_history_keeps_no_key_alive(alru, policy):
    keys = [Thing() for _ in range(100)]
    alive = weakref.WeakSet(keys)
    cache = alru.Cache(8, policy)
    request(cache, sorted(keys + keys[::2], key=id))
    del keys
    assert set(alive) == set(cache)
    del cache
    assert not alive


def test_cycles_are_collected(alru):
    def through_a_value():
        cache = alru.Cache(2)
        cache[1] = cache
        return cache

    def through_a_key_and_a_hook():
        key = Thing()
        key.cache = alru.Cache(
            2, on_evict=lambda *_: key, getsizeof=lambda _: bool(key)
        )
        key.cache[key] = 1
        return key

    def through_a_function():
        cached = alru.lru_cache(lambda: (cached,))
        return cached()[0]

    def through_a_method():
        owner = type("Owner", (), {"itself": alru.cached_method(lambda self: self)})
        return owner().itself()

    for build in (
        through_a_value,
        through_a_key_and_a_hook,
        through_a_function,
        through_a_method,
    ):
        watcher = weakref.ref(build())
        assert watcher() is not None
        gc.collect()
        assert watcher() is None


def test_a_hit_allocates_nothing():
    output = run_python("""
        import itertools, tracemalloc
        import alru

        cached = alru.lru_cache(lambda *args, **kwargs: None)
        tracemalloc.start()
        hoard = [(n,) * size for size in range(1, 8) for n in range(3000)]  # free lists

        def calls():
            cached(1000), cached("a", 2.5), cached(1, x=2, y=3), cached()

        calls(), calls()
        hoard += [(n,) * size for size in range(1, 8) for n in range(3000)]
        for _ in itertools.repeat(None, 2):
            tracemalloc.reset_peak()
            calls()
            now, peak = tracemalloc.get_traced_memory()
        print(peak - now)
    """)
    assert output == "0\n"
