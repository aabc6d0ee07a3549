"""`f.cache` and `f.cache_key`, and all caches at once."""

import asyncio
import gc
import os
import pickle
import weakref

import pytest
from backends import run_python

CALLS = [((1,), {}), ((1.5,), {}), ((1, 2), {}), ((), {"x": 1}), (range(20), {"x": 1})]


def echo(*args, **kwargs):
    return [args, kwargs]


@pytest.fixture(params=["function", "method", "coroutine"])
def build(request, alru):
    """Returns a cached `echo`, and a way to call it to the end."""

    def build(*args, **options):
        if request.param == "function":
            cached = alru.lru_cache(*args, **options)(echo)
            return cached, cached
        if request.param == "method":
            method = alru.cached_method(*args, **options)(
                lambda _, *a, **k: echo(*a, **k)
            )
            cached = type("Owner", (), {"method": method})().method
            return cached, cached

        @alru.lru_cache(*args, **options)
        async def cached(*args, **kwargs):
            return echo(*args, **kwargs)

        return cached, lambda *args, **kwargs: asyncio.run(cached(*args, **kwargs))

    return build


@pytest.mark.parametrize("typed", [False, True])
@pytest.mark.parametrize(("args", "kwargs"), CALLS)
def test_priming_and_peeking(alru, build, typed, args, kwargs):
    cached, call = build(typed=typed)
    key = cached.cache_key(*args, **kwargs)
    assert type(cached.cache) is alru.Cache
    assert cached.cache is cached.cache
    cached.cache[key] = "primed"
    assert call(*args, **kwargs) == "primed"
    del cached.cache[key]
    assert call(*args, **kwargs) is cached.cache.peek(key)
    assert cached.cache.stats()[:2] == cached.cache_info()[:2] == (1, 1)


def test_reports_follow_a_resize(build):
    cached, call = build(0)
    call([])  # not even hashed
    cached.cache.resize(2)
    assert call(1) is call(1)
    assert cached.cache_info() == (1, 2, 2, 1)
    cached.cache.resize(None)
    assert cached.cache_parameters() == {"maxsize": None, "typed": False}
    cached.cache.resize(0)
    assert call(1) is not call(1)


def test_on_evict(build, clock):
    dropped = []
    cached, call = build(1, ttl=5, timer=clock, on_evict=lambda *e: dropped.append(e))
    first, second = call(1), call(2)
    clock.now += 5
    assert cached.cache.expire() == [(2, second)]
    assert dropped == [(1, first, "evicted"), (2, second, "expired")]


def test_weights(build):
    cached, call = build(10, getsizeof=len)
    call(1)
    assert (cached.cache.currsize, cached.cache.getsizeof("abc")) == (2, 3)
    assert pickle.loads(pickle.dumps(cached.cache)).currsize == 2


def test_pickled_results_warm_another_process_on_the_other_backend(alru, tmp_path):
    cached = alru.lru_cache(typed=True)(echo)
    cached("a", x="b")
    (tmp_path / "warm").write_bytes(pickle.dumps(cached.cache))
    script = """
        import os, pathlib, pickle
        import alru

        cached = alru.lru_cache(typed=True)(lambda *args, **kwargs: "computed")
        cached.cache.update(pickle.loads(pathlib.Path(os.environ["WARM"]).read_bytes()))
        print(cached("a", x="b"), cached("a", "x", "b"))
    """
    other = str(int(alru.BACKEND == "c"))
    output = run_python(
        script, WARM=os.fspath(tmp_path / "warm"), ALRU_PURE_PYTHON=other
    )
    assert output == "[('a',), {'x': 'b'}] computed\n"


def test_a_dropped_function_is_freed_at_once(alru, no_collector):
    cached = alru.lru_cache(echo)
    cached(1)
    watchers = weakref.ref(cached), weakref.ref(cached.cache)
    del cached
    assert [watcher() for watcher in watchers] == [None, None]


def test_caches_lists_the_live_ones(alru):
    def newest():
        gc.collect()
        return [cache.name for cache in alru.caches() if id(cache) not in earlier]

    class Owner:
        method = alru.cached_method(echo)

    kept = alru.caches()
    earlier = set(map(id, kept))
    named, plain, cached = alru.Cache(1, name="pages"), alru.Cache(1), alru.cache(echo)
    copied, own = pickle.loads(pickle.dumps(named)), Owner().method.cache
    assert newest() == ["pages", None, f"{__name__}.echo", "pages"]
    assert alru.caches()[-2] is cached.cache
    assert own.name == f"{__name__}.echo"
    del named, plain, cached, copied
    assert newest() == []


def test_a_name_is_text(alru):
    with pytest.raises(TypeError, match="name must be a string, not int"):
        alru.Cache(1, name=1)


def test_a_subclass_keeps_a_name_of_its_own(alru):
    class Named(alru.Cache):
        def __init__(self):
            self.name = "mine"
            super().__init__(1)

    assert Named().name == "mine"


def test_clear_all(alru):
    script = """
        import alru

        class Owner:
            attached = alru.cached_method(id)
            outside = alru.cached_method(attach=False)(id)

        cache, owner = alru.Cache(1), Owner()
        functions = alru.cache(int), owner.attached, owner.outside
        cache[1] = [function() for function in functions]
        alru.clear_all()
        print(len(cache), *{tuple(f.cache_info()[::3]) for f in functions})
    """
    assert run_python(script) == "0 (0, 0)\n"
