"""The default clock is `time.monotonic`, as it is at each moment."""

import pickle
import time
from unittest import mock

import pytest
from programs import run_script


def test_freezegun(alru):
    freezegun = pytest.importorskip("freezegun")
    before = alru.Cache(9, ttl=60)
    with freezegun.freeze_time("2030-01-01") as frozen:
        during = alru.Cache(9, ttl=60)
        stamp = alru.lru_cache(ttl=60)(time.time)
        before["key"] = during["key"] = first = stamp()
        frozen.tick(59)
        assert before["key"] == during["key"] == stamp() == first
        assert before.remaining("key") == 1
        frozen.tick(1)
        assert (before.get("key"), during.get("key")) == (None, None)
        assert stamp() == first + 60


def test_a_mock_counts_while_it_is_in_place(alru):
    before = alru.Cache(9, ttl=60)
    before["early"] = 1
    with mock.patch("time.monotonic", return_value=time.monotonic() + 61) as clock:
        during = alru.Cache(9, ttl=60)
        assert before.get("early") is None
        assert during.timer is clock
        copied = pickle.loads(pickle.dumps(during))
    clock.reset_mock()
    for cache in before, during, copied:
        cache["late"] = 1
        assert 50 < cache.remaining("late") <= 60
        assert cache.timer is time.monotonic
    clock.assert_not_called()


def test_another_builtin_as_the_clock(alru):
    cache = alru.Cache(9, ttl=60)
    cache["key"] = 1
    with mock.patch("time.monotonic", time.time):  # decades ahead
        assert cache.get("key") is None


def test_a_first_import_under_a_patch(alru, tmp_path):
    script = """
        import time
        from unittest import mock

        with mock.patch("time.monotonic", return_value=0):
            import alru
        cache = alru.Cache(9, ttl=0.01)
        cache["key"] = 1
        time.sleep(0.05)
        print(cache.get("key"))
    """
    assert run_script(tmp_path, script) == "None\n"
