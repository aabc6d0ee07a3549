"""The policies that other libraries made known: LFU, SIEVE and S3-FIFO."""

import copy
import random

import cachetools
import pytest
from backends import assert_intact, request, serve


@pytest.mark.parametrize("getsizeof", [None, int], ids=["counted", "weighted"])
def test_lfu_evicts_what_cachetools_does(alru, getsizeof):
    generator = random.Random(1)
    ours = alru.Cache(30, "lfu", getsizeof=getsizeof)
    theirs = cachetools.LFUCache(30, getsizeof)
    for _ in range(5000):
        key, draw = int(generator.paretovariate(0.4)), generator.random()
        if draw < 0.5:
            assert ours.get(key) == theirs.get(key)
        elif draw < 0.95:
            ours[key] = theirs[key] = key % 5
        elif draw < 0.98:
            assert ours.pop(key, None) == theirs.pop(key, None)
        elif theirs:
            assert ours.popitem() == theirs.popitem()
        assert set(ours) == set(theirs)
        assert_intact(ours)


@pytest.mark.parametrize(
    ("policy", "requests", "kept"),
    [
        ("lfu", "aabbcd", "abd"),
        ("lfu", "abcbacd", "acd"),  # of equals, the least recently used goes
        ("sieve", "abcad", "acd"),
        ("sieve", "abcadef", "aef"),  # the hand does not go back for a
        ("sieve", "abcabcd", "bcd"),  # past the newest, it returns to the oldest
        ("sieve", "abcabde", "bde"),
    ],
)
def test_who_stays(alru, policy, requests, kept):
    cache = alru.Cache(3, policy)
    request(cache, requests)
    assert "".join(sorted(cache)) == kept


@pytest.mark.parametrize(
    ("requests", "stays"),
    [
        ([-1, -1], False),
        ([-1, -1, -1], True),
        ([-1, *range(200, 210), -1], True),
        ([-1, *range(200, 230), -1], False),
    ],
    ids=["one hit", "two hits", "a ghost", "a forgotten ghost"],
)
def test_what_s3fifo_keeps_through_a_scan(alru, requests, stays):
    cache = alru.Cache(20, "s3fifo")
    serve(cache, [*range(30), *requests, *range(100, 200)])
    assert (-1 in cache) == stays


@pytest.mark.parametrize("policy", ["lfu", "sieve"])
def test_a_copy_goes_on_as_the_original_does(alru, policy):
    generator = random.Random(1)
    keys = [int(generator.paretovariate(0.3)) for _ in range(2000)]
    cache = alru.Cache(20, policy)
    serve(cache, keys)
    assert serve(copy.copy(cache), keys) == serve(cache, keys)
