"""`lru_cache` as a replacement for the one in functools."""

import copy
import functools
import inspect
import math
import pickle
import weakref

import pytest
from backends import BACKENDS, assert_intact, policy_samples
from hypothesis import given
from hypothesis import strategies as st
from keys import BoomError, Colliding, Thing


class Text(str):
    pass


ARGUMENTS = st.one_of(
    st.sampled_from([1, 1.0, True, -1, -2, 2**70, "a", Text("a"), "x", None]),
    st.sampled_from([(), (1,), (1.0,), (1, 1), ("x", 1), math.nan, int]),
    st.builds(Colliding, st.integers(0, 1)),
    st.builds(int, st.just("9" * 30)),  # equal without being the same object
    st.builds("".join, st.just(["é", "a"])),
)
CALLS = st.tuples(
    st.one_of(st.lists(ARGUMENTS, max_size=2), st.lists(ARGUMENTS, max_size=14)),
    st.one_of(
        st.just({}), st.dictionaries(st.sampled_from(["x", "y", "self"]), ARGUMENTS)
    ),
)


def counting():
    """A function that returns a new number each time that it runs."""
    runs = iter(range(10**6))
    return lambda *args, **kwargs: next(runs)


@pytest.mark.parametrize("backend", BACKENDS)
@given(
    maxsize=st.sampled_from([None, -1, 0, 1, 2, 5]),
    typed=st.booleans(),
    calls=st.lists(CALLS, min_size=2, max_size=12),
    order=st.lists(st.integers(0, 11), min_size=20, max_size=50),
)
def test_lru_hits_exactly_where_functools_does(backend, maxsize, typed, calls, order):
    theirs = functools.lru_cache(maxsize, typed)(counting())
    ours = BACKENDS[backend].lru_cache(maxsize, typed, policy="lru")(counting())
    for position in order:
        args, kwargs = calls[position % len(calls)]
        assert ours(*args, **kwargs) == theirs(*args, **kwargs)
        assert ours.cache_info() == theirs.cache_info()
    assert ours.cache_parameters() == theirs.cache_parameters()
    assert_intact(ours)


@pytest.mark.parametrize("backend", BACKENDS)
@given(call=CALLS, typed=st.booleans())
def test_invalidate_finds_every_shape_of_call(backend, call, typed):
    args, kwargs = call
    cached = BACKENDS[backend].lru_cache(typed=typed)(counting())
    assert not cached.cache_invalidate(*args, **kwargs)
    assert cached(*args, **kwargs) == cached(*args, **kwargs) == 0
    assert cached.cache_invalidate(*args, **kwargs)
    assert cached(*args, **kwargs) == 1


@pytest.mark.parametrize(
    ("first", "second"), [((-1,), (-2,)), ((1, 23), (12, 3)), ((1, 2), ((1, 2),))]
)
def test_similar_calls_get_separate_results(alru, first, second):
    cached = alru.lru_cache(lambda *args: args)
    assert (cached(*first), cached(*second)) == (first, second)


def test_a_result_is_the_same_object_each_time(alru):
    cached = alru.lru_cache(list)
    assert cached() is cached()


def test_none_is_a_result(alru):
    cached = alru.lru_cache(lambda: None)
    assert cached() is cached() is None
    assert cached.cache_info() == (1, 1, 128, 1)


@pytest.mark.parametrize("single_flight", [False, True])
def test_a_failure_leaves_nothing_behind(alru, single_flight):
    failures = [BoomError]

    @alru.lru_cache(single_flight=single_flight)
    def flaky(thing):
        if failures:
            raise failures.pop()
        return "fine"

    thing = Thing()
    watcher = weakref.ref(thing)
    with pytest.raises(BoomError):
        flaky(thing)
    del thing
    assert watcher() is None
    assert flaky.cache_info().currsize == 0
    assert not flaky._alru_store.flights
    assert flaky(1) == "fine"


@pytest.mark.parametrize("policy", policy_samples())
def test_recursion(alru, policy):
    @alru.lru_cache(16, policy=policy)
    def fibonacci(n):
        return n if n < 2 else fibonacci(n - 1) + fibonacci(n - 2)

    assert fibonacci(18) == 2584
    assert_intact(fibonacci)


def test_methods_of_every_kind(alru):
    class Shape:
        @alru.lru_cache
        def plain(self, x):
            return self, x

        @classmethod
        @alru.lru_cache
        def of_class(cls, x):
            return cls, x

        @staticmethod
        @alru.lru_cache
        def static(x):
            return x

        @property
        @alru.lru_cache
        def area(self):
            return []

    shape = Shape()
    bound = shape.plain
    assert shape.plain(1) == bound(1) == Shape.plain(shape, 1) == (shape, 1)
    assert bound.cache_info() == (2, 1, 128, 1)
    assert bound.__self__ is shape
    assert shape.of_class(1) == Shape.of_class(1) == (Shape, 1)
    assert shape.static(1) == Shape.static(1) == 1
    assert shape.area is shape.area


def test_the_wrapper_looks_like_the_function(alru):
    def area(width: int, height: int = 2) -> int:
        """Multiply."""
        return width * height

    area.unit = "m"
    cached = alru.lru_cache(area)
    assert cached.__wrapped__ is area
    assert (cached.__name__, cached.__doc__, cached.unit) == ("area", "Multiply.", "m")
    assert cached.__module__ == __name__
    assert inspect.signature(cached) == inspect.signature(area)
    assert inspect.isroutine(cached)
    assert weakref.ref(cached)() is copy.copy(cached) is copy.deepcopy(cached) is cached
    assert cached.__call__(3, height=3) == 9


def test_cache_info_pickles(alru):
    info = alru.lru_cache(abs).cache_info()
    assert pickle.loads(pickle.dumps(info)) == info
    assert repr(info) == "CacheInfo(hits=0, misses=0, maxsize=128, currsize=0)"


def test_any_callable_can_be_cached(alru):
    assert alru.lru_cache(functools.partial(pow, 2))(5) == 32
    assert alru.lru_cache(int)("7") == 7
    assert alru.lru_cache(alru.lru_cache(abs))(-1) == 1


def test_one_decorator_makes_separate_caches(alru):
    decorator = alru.lru_cache(4)
    assert (decorator(abs)(-1), decorator(str)(-1)) == (1, "-1")


def test_cache_has_no_bound(alru):
    cached = alru.cache(abs)
    for number in range(1000):
        cached(number)
    assert cached.cache_info() == (0, 1000, None, 1000)


def test_a_generator_is_cached_as_in_functools(alru):
    @alru.lru_cache
    def numbers():
        yield 1

    assert (list(numbers()), list(numbers())) == ([1], [])


def test_key_chooses_what_to_cache_under(alru):
    @alru.lru_cache(key=lambda numbers, note="": tuple(numbers))
    def total(numbers, note=""):
        return [sum(numbers), note]

    assert total([1, 2], note="first") is total([1, 2], "second")
    assert total.cache_invalidate([1, 2])
    assert total([1, 2], "third") == [3, "third"]


def test_typed_applies_to_what_key_returns(alru):
    cached = alru.lru_cache(typed=True, key=lambda x: x)(repr)
    assert (cached(1), cached(1.0)) == ("1", "1.0")


@pytest.mark.parametrize("forget", ["cache_clear", "cache_invalidate"])
@pytest.mark.parametrize("single_flight", [False, True])
def test_a_result_invalidated_in_flight_is_not_stored(alru, forget, single_flight):
    @alru.lru_cache(single_flight=single_flight)
    def stale():
        getattr(stale, forget)()
        return "result"

    assert stale() == "result"
    assert stale.cache_info().currsize == 0


def test_invalidating_another_key_spares_the_call_in_flight(alru):
    @alru.lru_cache
    def cached(x):
        cached.cache_invalidate(x + 1)

    cached(1)
    assert cached.cache_info().currsize == 1


def test_an_invalidation_outlasts_any_number_of_later_ones(alru):
    @alru.lru_cache
    def cached(x):
        for other in range(x, x + 3000):
            cached.cache_invalidate(other)

    cached(1)
    assert cached.cache_info().currsize == 0


def test_an_unhashable_argument_changes_nothing(alru):
    cached = alru.lru_cache(counting())
    for call in (lambda: cached([]), lambda: cached(1, x={})):
        with pytest.raises(TypeError, match="unhashable"):
            call()
    assert cached.cache_info() == (0, 0, 128, 0)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"maxsize": "10"}, TypeError, "maxsize must be an integer"),
        ({"maxsize": 1.5}, TypeError, "maxsize must be an integer"),
        ({"maxsize": 2**80}, ValueError, "maxsize must be between"),
        ({"policy": "mru"}, ValueError, "unknown policy 'mru'; known: auto, lru"),
        ({"key": 1}, TypeError, "key must be callable"),
        ({"ttl": -1}, ValueError, "ttl must be non-negative"),
    ],
)
def test_bad_options(alru, options, error, message):
    with pytest.raises(error, match=message):
        alru.lru_cache(**options)


def test_only_a_callable_can_be_cached(alru):
    with pytest.raises(TypeError, match="must be callable"):
        alru.lru_cache()("text")
