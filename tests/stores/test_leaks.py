"""No operation leaks. A debug build of Python also counts every reference."""

import gc
import sys
import tracemalloc
from contextlib import suppress

import pytest
from backends import IMMORTALIZES, clear_interpreter_caches
from operations import EXPECTED_ERRORS, ON_A_CACHE, ON_THE_PACKAGE, fresh_cache

REPEATS = 30


def growth(action):
    """The least that references and bytes grow by in a few rounds. A leak shows in
    every round; the interpreter's own caches fill up."""

    def measure():
        for _ in range(REPEATS):
            with suppress(*EXPECTED_ERRORS):
                action()
        clear_interpreter_caches()
        gc.collect()
        references = sys.gettotalrefcount() if hasattr(sys, "gettotalrefcount") else 0
        return references, tracemalloc.get_traced_memory()[0]

    gc.freeze()  # so that collecting is quick
    tracemalloc.start()
    try:
        before = measure()
        for _ in range(12):
            after = measure()
            grown = after[0] - before[0], after[1] - before[1]
            if grown[0] < REPEATS and grown[1] < 16 * REPEATS:
                return None
            before = after
        return grown
    finally:
        tracemalloc.stop()
        gc.unfreeze()


def test_a_leak_would_be_seen():
    hoard = []
    assert growth(lambda: hoard.append(object()))


@pytest.mark.parametrize("name", ON_A_CACHE)
def test_cache_operations(alru, name):
    features = {"ttl": 60, "sliding": True, "getsizeof": bool, "on_evict": slice}
    for options in ({}, features):
        assert not growth(lambda o=options: ON_A_CACHE[name](fresh_cache(alru, **o)))


def test_every_policy(alru):
    for policy in alru.policies.POLICIES:
        assert not growth(lambda p=policy: fresh_cache(alru, p))


@pytest.mark.parametrize("action", ON_THE_PACKAGE)
def test_other_operations(alru, action):
    if IMMORTALIZES and action.__name__ == "key_by_value":
        pytest.skip("the code of a key function is never freed")
    assert not growth(lambda: action(alru))
