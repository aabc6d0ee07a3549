import pytest
from backends import assert_intact


def test_reports_what_the_cache_drops_and_why(alru, clock):
    log = []
    cache = alru.Cache(2, "lru", timer=clock, on_evict=lambda *event: log.append(event))
    cache.update(a=1, b=2, c=3)
    cache.set("c", 4, ttl=1)
    clock.now += 1
    cache.resize(0)
    assert log == [("a", 1, "evicted"), ("c", 4, "expired"), ("b", 2, "evicted")]


def test_is_silent_about_what_the_user_removes(alru):
    log = []
    cache = alru.Cache(9, on_evict=lambda *event: log.append(event))
    cache.update(a=1, b=2, c=3, d=4)
    cache["a"] = 5
    del cache["a"]
    cache.pop("b"), cache.popitem(), cache.clear()
    assert log == []


def test_sees_a_finished_mutation_and_may_write(alru):
    seen = []

    def on_evict(key, value, cause):
        assert_intact(cache)
        seen.append(list(cache))
        if key == "a":
            cache["from callback"] = 1

    cache = alru.Cache(2, "lru", on_evict=on_evict)
    cache.update(a=1, b=2, c=3)
    assert seen == [["b", "c"], ["c", "from callback"]]


def test_no_error_and_no_departure_is_lost(alru):
    def on_evict(key, value, cause):
        raise RuntimeError(key)

    cache = alru.Cache(3, "lru", on_evict=on_evict)
    cache.update(a=1, b=2, c=3)
    with pytest.raises(RuntimeError) as caught:
        cache.resize(1)
    assert caught.value.args == ("a",)
    assert caught.value.__notes__ == ["on_evict also raised RuntimeError('b')"]
    with pytest.raises(RuntimeError, match="c"):
        cache["d"] = 4
    assert cache == {"d": 4}
    assert_intact(cache)
