"""`ttl` as a function of the key and the value, and `remaining`."""

import math
import pickle
from datetime import timedelta

import pytest
from backends import assert_intact
from keys import BoomError, boom


def the_value(key, value):
    return value


@pytest.fixture
def cache(alru, clock):
    return alru.Cache(4, ttl=the_value, timer=clock)


def test_every_way_of_storing_asks(cache, clock):
    cache["assigned"] = 1
    cache.setdefault("defaulted", timedelta(seconds=2))
    cache.get_or_compute("computed", lambda key: 3)
    cache.update(updated=None)
    assert {key: cache.remaining(key) for key in cache} == {
        "assigned": 1,
        "defaulted": 2,
        "computed": 3,
        "updated": None,
    }
    clock.now += 2
    assert set(cache) == {"computed", "updated"}


def test_a_lifetime_given_to_set_comes_first(cache):
    cache.set("key", "no lifetime", ttl=5)
    assert cache.remaining("key") == 5


def test_zero_stores_nothing(alru):
    cache = alru.Cache(1, ttl=the_value, on_evict=boom, getsizeof=lambda n: 9 / n)
    cache["kept"] = 9
    assert cache.set("other", 0) is False
    assert (
        cache.setdefault("other", 0) == cache.get_or_compute("other", lambda _: 0) == 0
    )
    assert cache == {"kept": 9}
    cache["kept"] = 0
    assert (len(cache), cache.stats()[2:]) == (0, (0, 0))
    assert_intact(cache)


@pytest.mark.parametrize(
    ("lifetime", "error"), [(-1, ValueError), (math.nan, ValueError), ("1", TypeError)]
)
def test_a_bad_lifetime_changes_nothing(cache, lifetime, error):
    cache["key"] = 5
    with pytest.raises(error, match="the lifetime that ttl returns must be"):
        cache["key"] = lifetime
    assert (cache["key"], cache.remaining("key")) == (5, 5)


def test_an_error_in_the_function_changes_nothing(alru):
    cache = alru.Cache(1, ttl=boom)
    cache.set("key", 1, ttl=None)
    with pytest.raises(BoomError):
        cache["other"] = 2
    assert cache == {"key": 1}


def test_the_function_may_use_the_cache(alru):
    def lifetime(key, value):
        cache.clear()
        cache.set("inner", 0, ttl=None)
        return 60

    cache = alru.Cache(2, ttl=lifetime)
    cache["outer"] = 1
    cache["outer"] = 2
    assert cache == {"inner": 0, "outer": 2}
    assert_intact(cache)


def test_sliding_grants_each_its_own_again(alru, clock):
    cache = alru.Cache(4, ttl=the_value, sliding=True, timer=clock)
    cache.update(short=2, long=8)
    clock.now += 1
    assert (cache.remaining("short"), cache.remaining("long")) == (1, 7)
    cache["short"], cache["long"]
    assert (cache.remaining("short"), cache.remaining("long")) == (2, 8)


def test_remaining_is_no_request(cache, clock):
    cache["key"] = 1
    cache.remaining("key")
    clock.now += 1
    for absent in "key", (1, 2):
        with pytest.raises(KeyError) as caught:
            cache.remaining(absent)
        assert caught.value.args == (absent,)
    assert cache.stats() == (0, 0, 0, 0)


def test_the_function_survives_pickling(cache):
    copied = pickle.loads(pickle.dumps(cache))
    copied["key"] = 7
    assert (copied.ttl, copied.remaining("key")) == (the_value, 7)


def test_a_decorator_that_does_not_cache_none(alru):
    calls = []

    @alru.lru_cache(ttl=lambda key, user: 0 if user is None else None)
    def find(name):
        calls.append(name)
        return {"ada": 1}.get(name)

    assert [find(name) for name in ("ada", "bob") * 2] == [1, None] * 2
    assert calls == ["ada", "bob", "bob"]
