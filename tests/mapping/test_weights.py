import math

import pytest
from backends import BACKENDS, assert_intact, weighted_policies
from keys import BoomError, boom


@pytest.fixture(params=weighted_policies())
def cache(request, alru):
    return alru.Cache(10, request.param, getsizeof=lambda value: value)


def test_sizes_are_in_the_units_of_getsizeof(cache):
    cache.update(a=3, b=3, c=3.5)
    assert (len(cache), cache.currsize, cache.getsizeof(4)) == (3, 9.5, 4)
    cache["d"] = 10
    assert (cache, repr(cache.currsize)) == ({"d": 10}, "10")


def test_a_growing_value_evicts_others_and_not_itself(cache):
    cache.update(a=1, b=1, c=1, d=1)
    cache["a"] = 10
    assert cache == {"a": 10}
    assert_intact(cache)


def test_weightless_values_are_unlimited(cache):
    cache.update(dict.fromkeys(range(100), 0))
    assert (len(cache), cache.currsize) == (100, 0)


def test_resize_drops_even_a_lone_entry(cache):
    cache["a"] = 8
    cache.resize(7)
    assert not cache


@pytest.mark.parametrize("key", ["held", "new"])
@pytest.mark.parametrize(
    ("weight", "error", "message"),
    [
        (11, ValueError, "value too large"),
        (math.inf, ValueError, "value too large"),
        (10**400, ValueError, "value too large"),
        (-1, ValueError, "getsizeof returns must be non-negative"),
        (math.nan, ValueError, "not NaN"),
        ("1", TypeError, "getsizeof returns must be a number"),
    ],
    ids=["large", "infinite", "huge", "negative", "nan", "text"],
)
def test_a_bad_weight_changes_nothing(cache, key, weight, error, message):
    cache["held"] = 5
    with pytest.raises(error, match=message):
        cache[key] = weight
    assert (cache, cache.currsize) == ({"held": 5}, 5)


def test_an_error_in_getsizeof_reaches_the_caller(alru):
    cache = alru.Cache(10, getsizeof=boom)
    with pytest.raises(BoomError):
        cache[1] = 1
    assert not cache
    with pytest.raises(BoomError):
        alru.lru_cache(getsizeof=boom)(abs)(1)


def test_the_decorator_returns_too_large_a_result_uncached(alru):
    cached = alru.lru_cache(5, getsizeof=len)(lambda length: "x" * length)
    assert [cached(4), cached(6), cached(6), cached(4)] == [
        "xxxx",
        *["x" * 6] * 2,
        "xxxx",
    ]
    assert cached.cache_info() == (1, 3, 5, 4)


@pytest.mark.parametrize("method", [lambda _, value: len(value), staticmethod(len)])
def test_a_subclass_may_define_getsizeof(alru, method):
    cache = type("Sized", (alru.Cache,), {"getsizeof": method})(5)
    cache["a"] = "xyz"
    assert cache.currsize == cache.copy().currsize == 3


@pytest.mark.parametrize(
    "policy", sorted(set(BACKENDS["c"].policies.POLICIES) - set(weighted_policies()))
)
def test_policies_defined_on_slots_refuse_weights(alru, policy):
    with pytest.raises(ValueError, match="these can: auto, lru, fifo, random"):
        alru.Cache(10, policy, getsizeof=len)
