"""Each policy's own rules, and the strings that name them."""

import math
import pickle
import random
from collections import Counter

import pytest
from backends import BACKENDS, policy_samples, request


def levels(cache):
    """The keys of each level that has any, as a string from front to back."""
    by_level = {}
    for key, _, level, *_ in cache._alru_store.dump()[2]:
        by_level[level + 1] = key + by_level.get(level + 1, "")
    return by_level


def zipf(count, items=20):
    weights = [rank**-0.8 for rank in range(1, items + 1)]
    return random.Random(1).choices(range(items), weights, k=count)


@pytest.mark.parametrize(
    ("policy", "requests", "front_to_back"),
    [
        ("lru", "abcad", "dac"),
        ("fifo", "abcad", "dcb"),
        ("climb", "abc", "abc"),  # appends while there is room
        ("climb", "abcc", "acb"),
        ("climb", "abccd", "acd"),  # a miss replaces the last
        ("klru:k=2", "abab", "ba"),
        ("klru:k=2", "abcda", ""),  # the filter has forgotten a
        ("klru:k=3", "aabbb", "b"),
    ],
)
def test_order(alru, policy, requests, front_to_back):
    cache = alru.Cache(3, policy)
    request(cache, requests)
    assert "".join(cache)[::-1] == front_to_back


@pytest.mark.parametrize(
    ("policy", "requests", "expected"),
    [
        ("lrum:shares=1+1", "abc", {1: "cb"}),
        ("lrum:shares=1+1", "aabbcdc", {1: "ad", 2: "cb"}),
        ("arc", "aabcde", {1: "edc", 2: "a"}),
        ("arc", "aabcdeb", {1: "ed", 2: "ba"}),
        ("alru:beta=0.5", "abc", {1: "cb"}),  # 1a
        ("alru:beta=0.5", "abca", {1: "cb", 2: "a"}),  # 1b
        ("alru:beta=0.5", "abcdea", {1: "ae"}),  # forgotten by M1
        ("alru:beta=0.5", "aabbcdea", {1: "ed", 2: "ab"}),  # 2b
        ("alru:beta=0.5", "aabbcdec", {1: "ed", 2: "cb"}),  # C2 overflows to M2
        ("alru:beta=0.5", "aabbcdeca", {1: "ed", 2: "ac"}),  # 1c
        ("alru:beta=0.5", "aabbcdc", {1: "ad", 2: "cb"}),  # 2a: C2 overflows to C1
        ("alru:beta=0", "abb", {2: "b"}),
        ("alru:betas=0.25+0.25+0.5", "aaabbc", {1: "c", 2: "b", 3: "a"}),
    ],
)
def test_levels(alru, policy, requests, expected):
    cache = alru.Cache(4, policy)
    request(cache, requests)
    assert levels(cache) == expected


@pytest.mark.parametrize(
    "policy",
    [
        "alru:beta=1",
        "alru:betas=1+0+0",
        "klru:k=1",
        "lrum:shares=1",
        "alru-dynamic:T=1e9",
    ],
)
def test_the_edge_of_each_family_is_lru(alru, policy):
    cache, lru = alru.Cache(5, policy), alru.Cache(5, "lru")
    assert request(cache, zipf(2000)) == request(lru, zipf(2000))
    assert list(cache) == list(lru)


@pytest.mark.parametrize(
    ("policy", "hit_probability"),
    [
        ("lru", 0.3259),
        ("fifo", 0.3083),
        ("random", 0.3083),
        ("climb", 0.4148),
        ("klru:k=2", 0.4084),
        ("arc", 0.3525),
        ("lrum:shares=1+3", 0.4024),
        ("alru:beta=0", 0.3994),
        ("alru-dynamic:T=100,c=10", 0.3994),
    ],
)
def test_the_papers_stationary_hit_probabilities(policy, hit_probability):
    hits = request(BACKENDS["c"].Cache(4, policy), zipf(300_000))
    assert hits / 300_000 == pytest.approx(hit_probability, abs=0.003)


def test_beta_is_the_decimal_that_was_written(alru):
    assert math.floor((1 - 0.9) * 10) == 0
    cache = alru.Cache(10, "alru:beta=0.9")
    request(cache, "aabb")
    assert levels(cache) == {1: "a", 2: "b"}


def test_dynamic_alru_ends_with_no_entry_level(alru):
    cache = alru.Cache(4, "alru-dynamic:T=10,c=2")
    assert cache.set("early", 1)
    request(cache, zipf(200))
    assert not cache.set("late", 1)


def test_random_is_uniform_and_seeded(alru):
    def victim(seed):
        cache = alru.Cache(4, f"random:seed={seed}")
        request(cache, "abcde")
        return (set("abcd") - set(cache)).pop()

    victims = Counter(map(victim, range(800)))
    assert all(150 < victims[key] < 250 for key in "abcd")
    assert victims == Counter(map(victim, range(800)))


@pytest.mark.parametrize("text", [*policy_samples(), "auto:favor=bytes"])
def test_a_policy_and_its_string_are_interchangeable(alru, text):
    policy = alru.policies.parse(text)
    assert policy == str(policy) == alru.policies.parse(str(policy))
    assert hash(policy) == hash(str(policy))
    assert policy == eval(repr(policy), vars(alru.policies))
    assert policy == pickle.loads(pickle.dumps(policy))
    assert alru.Cache(8, policy).policy == alru.Cache(8, text).policy == policy
    with pytest.raises(AttributeError, match="immutable"):
        policy.name = "other"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("mru", "unknown policy 'mru'; known: auto, lru, fifo"),
        ("belady", "unknown policy"),
        ("lru:k=2", "lru has no option 'k'; known: none"),
        ("auto:favor=size", "favor must be 'hits' or 'bytes', not 'size'"),
        ("auto:favor", "favor must be 'hits' or 'bytes', not ''"),
        ("klru:k=2,k=3", "k is given twice"),
        ("klru:k=two", "k must be a number"),
        ("klru:k=2.5", "k must be an integer"),
        ("klru:k=0", "k must be between 1 and 32"),
        ("random:seed=-1", "seed must be between"),
        ("alru:beta=1.5", "beta must be between 0 and 1"),
        ("alru:beta=nan", "not NaN"),
        ("alru:betas=0.5+0.6", "betas must add up to 1"),
        ("alru:beta=0.5,betas=0.5+0.5", "not both"),
        ("lrum:shares=0+1", "leaves a level empty"),
        ("lrum:shares=99+1", "leaves level 2 empty at maxsize 8"),
        ("lrum:shares=1+inf", "must be finite"),
        ("alru-dynamic:c=0", "c must be positive"),
        ("alru-dynamic:T=1+2,c=1+2+3", "T has 2 values but c has 3"),
    ],
)
def test_bad_policies(alru, text, message):
    with pytest.raises(ValueError, match=message):
        alru.Cache(8, text)


def test_the_default_is_written_without_its_option(alru):
    assert str(alru.policies.Auto()) == alru.policies.parse("auto:favor=Hits") == "auto"


def test_a_policy_must_be_a_string_or_a_policy(alru):
    with pytest.raises(TypeError, match="policy must be"):
        alru.Cache(8, 0.2)
