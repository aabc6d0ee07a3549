"""Misuse raises, and never crashes."""

import copy
import pickle
import sys

import pytest
from backends import IMMORTALIZES, run_python


@pytest.mark.parametrize(
    "use",
    [
        len,
        list,
        repr,
        copy.copy,
        pickle.dumps,
        lambda cache: cache[1],
        lambda cache: 1 in cache,
        lambda cache: cache.get(1),
        lambda cache: cache.peek(1),
        lambda cache: cache.set(1, 1),
        lambda cache: cache.pop(1),
        lambda cache: cache.update({1: 1}),
        lambda cache: cache.__delitem__(1),
        lambda cache: cache.clear(),
        lambda cache: cache.maxsize,
    ],
)
def test_new_without_init(alru, use):
    cache = alru.Cache.__new__(alru.Cache)
    assert sys.getsizeof(cache) > 0
    with pytest.raises(RuntimeError, match="not initialised"):
        use(cache)


def test_init_twice(alru):
    cache = alru.Cache(2)
    cache[1] = 1
    with pytest.raises(RuntimeError, match="already initialised"):
        cache.__init__(5, getsizeof=abs)
    with pytest.raises(RuntimeError, match="already initialised"):
        cache.__setstate__(cache.__getstate__())
    assert (cache, cache.maxsize, cache.getsizeof(-7)) == ({1: 1}, 2, 1)


def test_the_type_of_a_cached_function_makes_nothing_callable(alru):
    with pytest.raises(TypeError):
        type(alru.lru_cache(abs))()(1)


@pytest.mark.skipif(IMMORTALIZES, reason="modules are emptied before finalizers run")
def test_use_during_shutdown(alru):
    output = run_python("""
        import itertools, os, threading
        import alru

        cache = alru.Cache(2, ttl=60)
        cached = alru.lru_cache(2, single_flight=True)(abs)

        class Late:
            def __del__(self, cache=cache, cached=cached, write=os.write):
                for key in 1, 2, 3:
                    cache[key] = cached(-key)
                write(1, b"%d" % cache.get_or_compute(9, cached))

        # A daemon that is frozen in mid-operation, and keeps no globals alive.
        busy = map(cache.setdefault, itertools.count(100))
        threading.Thread(target=any, args=(busy,), daemon=True).start()
        late = Late()
    """)
    assert output == "9"


@pytest.mark.parametrize("limit", [1000, 200_000])
@pytest.mark.parametrize("options", ["", "single_flight=True", "key=lambda n: n"])
def test_runaway_recursion(alru, options, limit):
    if alru.BACKEND == "python":  # only C can see how much of the C stack is left
        limit = min(limit, 3000)
    output = run_python(f"""
        import sys
        import alru

        sys.setrecursionlimit({limit})

        @alru.lru_cache({options})
        def forever(n):
            return forever(n + 1)

        try:
            forever(0)
        except RecursionError:
            print(forever.cache_info().currsize, forever._alru_store.check())
    """)
    assert output == "0 None\n"


def test_deep_nesting(alru):
    run_python("""
        import sys, threading
        import alru

        def nest():
            inner, function = None, abs
            for _ in range(10_000):
                outer = alru.Cache(1)
                outer[0], inner = inner, outer
                function = alru.lru_cache(function)
            for use in (lambda: repr(inner), lambda: function(1)):
                try:
                    use()
                except RecursionError:
                    continue
                raise AssertionError

        # From 3.14, what ends a recursion in C is the stack's size, not a count.
        threading.stack_size((1 if sys.version_info >= (3, 14) else 4) << 20)
        threading.Thread(target=nest).start()
    """)
