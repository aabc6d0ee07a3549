"""Each allocation fails in turn: MemoryError, the cache intact, nothing leaked.

CPython itself leaks, and can crash, when some of its own allocations fail, such as
those of a closure or a dict iterator. So the extension is called directly, and the
twin is failed at each call of a function.
"""

import _testcapi
import gc
import itertools
import sys
from array import array
from functools import partial
from operator import attrgetter

import pytest
from backends import BACKENDS, active, assert_intact
from keys import Colliding
from operations import fresh_cache

import alru
from alru._backend import Belady, Replay, Store
from alru._base.store import Features

FEATURES = {"ttl": 60, "getsizeof": attrgetter("denominator")}  # 1, from C

# Some failures are survived, so it takes this many in a row to be past the last.
QUIET_RUNS = 12


def runs_out(action, allocation):
    _testcapi.set_nomemory(allocation, allocation + 1)
    try:
        action()
    except MemoryError:
        return True
    finally:
        _testcapi.remove_mem_hooks()
    return False


def fail_each(attempt):
    """Call `attempt(0)`, `attempt(1)`... and count those that ran out of memory."""
    failures = last_failure = 0
    for allocation in itertools.count():
        if attempt(allocation):
            failures, last_failure = failures + 1, allocation
        elif allocation > last_failure + QUIET_RUNS:
            return failures


def assert_fails_cleanly(attempt):
    def blocks_after_a_round():
        assert fail_each(attempt) > 0
        sys._clear_type_cache()
        gc.collect()
        return sys.getallocatedblocks()

    gc.freeze()
    try:
        counts = array("q", (blocks_after_a_round() for _ in range(5)))
    finally:
        gc.unfreeze()
    assert min(after - before for before, after in itertools.pairwise(counts)) <= 0


@pytest.mark.parametrize("policy", alru.policies.POLICIES)
def test_construction(policy):
    plan = alru.policies.parse(policy)._plan(8)
    build = partial(Store, plan, Features(ttl=60, timer=int))
    assert_fails_cleanly(partial(runs_out, build))


@pytest.mark.parametrize("policy", alru.policies.POLICIES)
def test_a_failed_insert_changes_no_entry_and_no_later_decision(policy):
    options = FEATURES if alru.policies.parse(policy).supports_weights else {"ttl": 60}
    keys = [1000 + key * key % 151 for key in range(200)]
    failing, spared = (alru.Cache(30, policy, **options) for _ in range(2))
    failures = 0
    for key in keys:
        insert = partial(failing.__setitem__, key, key)
        for allocation in itertools.count():
            before = list(failing)
            if not runs_out(insert, allocation):
                break
            failures += 1
            assert list(failing) == before
            assert_intact(failing)
        spared[key] = key
    assert failures > 0
    assert list(failing) == list(spared)


def filled_in_flight(cache):
    cache._alru_store.begin_load()
    return partial(cache.__setitem__, 1007, 1007)


def loaded(cache):
    plan, numbers, rows = cache._alru_store.dump()
    return partial(
        Store(plan, Features(ttl=60, getsizeof=bool, timer=int)).load, numbers, rows
    )


def expired(cache):
    cache.resize(50)
    cache.update({key: key for key in range(1, 30)})
    cache.timer.now += 60
    return cache._alru_store.expire


def called(*args, **kwargs):
    return lambda _: partial(alru.lru_cache(2)(max), *args, **kwargs)


def replayed(_):
    replay = Replay(alru.policies.ARC()._plan(20))
    keys = memoryview(array("q", range(100)))
    return partial(replay.run, keys)


# Each takes a cache and returns the call to fail.
ACTIONS = {
    "dump": lambda cache: cache._alru_store.dump,
    "keys": lambda cache: cache._alru_store.keys,
    "items": lambda cache: cache._alru_store.items,
    "clear": lambda cache: cache._alru_store.clear,
    "shrink": lambda cache: partial(cache._alru_store.resize, cache.policy._plan(1)),
    "overwrite in flight": filled_in_flight,
    "load": loaded,
    "expire": expired,
    "call": called(1, 2),
    "call with a keyword": called(1, 2, key=abs),
    "call with many arguments": called(*range(30)),
    "replay": replayed,
    "belady": lambda _: partial(Belady, 4, 1000),
}


@pytest.mark.parametrize("name", ACTIONS)
def test_other_operations(name, clock):
    def attempt(allocation):
        cache = fresh_cache(alru, timer=clock, ttl=60, getsizeof=bool)
        failed = runs_out(ACTIONS[name](cache), allocation)
        assert_intact(cache)
        assert all(key == value for key, value in cache.items())
        return failed

    assert_fails_cleanly(attempt)


@pytest.mark.parametrize("policy", BACKENDS["python"].policies.POLICIES)
def test_the_twin_recovers_from_an_error_at_any_call(policy):
    def attempt(failing_call):
        cache = fresh_cache(twin, policy, ttl=60)
        calls = itertools.count()

        def fail(*_):
            if next(calls) == failing_call:
                raise MemoryError

        tracer = sys.gettrace()
        try:
            sys.settrace(fail)
            for key in (1000, Colliding(1), Colliding(2)):
                cache[key] = cache.get(key, key)
        except MemoryError:
            return True
        finally:
            sys.settrace(tracer)
            assert_intact(cache)
            assert all(key == value for key, value in cache.items())
            assert gc.isenabled()
        return False

    with active("python") as twin:
        assert fail_each(attempt) > 0
