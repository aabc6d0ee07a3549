"""A replay counts what a live cache would, and Belady's rule bounds them all."""

import importlib
from array import array

import numpy as np
import pytest
from backends import policy_samples, serve
from hypothesis import given
from hypothesis import strategies as st

from alru.simulation import simulate, stream, workloads

KEYS = workloads.markov(3000, 200, dwell=500)
EXTREMES = [-(2**63), -2, -1, 0, 2**32, 2**61 - 1, 2**61, 2**63 - 1]


@pytest.fixture
def simulation(alru):
    return importlib.import_module("alru.simulation")


@pytest.mark.parametrize("policy", policy_samples())
def test_a_replay_equals_a_live_cache(alru, simulation, policy):
    keys = [EXTREMES[key % 8] if key % 5 == 0 else key for key in KEYS.tolist()]
    for capacity in (4, 30):
        hits = sum(serve(alru.Cache(capacity, policy), keys))
        result = simulation.simulate(keys, policy, capacity)
        assert (result.hits, result.requests) == (hits, 3000)
        assert result.hit_ratio == hits / 3000


def test_warmup_and_windows(alru, simulation):
    outcomes = serve(alru.Cache(30, "arc"), KEYS.tolist())
    result = simulation.simulate(KEYS, "arc", 30, warmup=500, window=1000)
    assert (result.requests, result.hits) == (2500, sum(outcomes[500:]))
    spans = [(500, 1500), (1500, 2500), (2500, 3000)]
    assert result.over_time == tuple((b, np.mean(outcomes[a:b])) for a, b in spans)


def clairvoyant_hits(keys, capacity):
    cache, hits = set(), 0
    for now, key in enumerate(keys):
        if key in cache:
            hits += 1
        elif capacity:
            if len(cache) == capacity:
                cache.remove(max(cache, key=[*keys[now:], *cache].index))
            cache.add(key)
    return hits


@given(st.lists(st.sampled_from(EXTREMES), max_size=150), st.integers(0, 8))
def test_belady_evicts_what_is_needed_last(simulation, keys, capacity):
    result = simulation.simulate(keys, "belady", capacity, window=7)
    assert result.hits == clairvoyant_hits(keys, capacity)


def test_belady_on_a_trace_deeper_than_two_levels_of_bits(simulation):
    keys = workloads.scans(5000, 60, length=20, period=500).tolist()
    assert simulation.simulate(keys, "belady", 9).hits == clairvoyant_hits(keys, 9)


def test_next_requests_reach_across_steps():
    times = stream.next_requests(workloads.loop(600_000, 270_001))
    assert np.array_equal(times, np.minimum(np.arange(600_000) + 270_001, 600_000))


def test_belady_takes_impossible_times_for_never(alru):
    belady = alru._backend.Belady(2, 6)
    assert belady.run(array("q", [-1, 2**62, 0, 5, 5, 6])) == 1
    with pytest.raises(ValueError, match="past the end"):
        belady.run(array("q", [0]))


@pytest.mark.parametrize(
    "keys",
    [
        ["a", "b", "a", 1, "1", 1],
        iter([(1, 2), (2, 1), (1, 2), 0.5, 0.25, 0.5]),
        [2**64, 0, 2**64, -1, 2**64 - 1, -1],
        np.array([0.5, 0.25, 0.5, 1, 2, 1]),
        np.array(list("abacdc")),
        np.array([1, 2, 1, 2**64 - 1, 3, 2**64 - 1], ">u8"),
        np.repeat([1, 2, 1, 3, 4, 3], 2)[::2],
        np.frombuffer(
            b"\0" + np.array([1, 2, 1, 3, 4, 3], "q").tobytes(), "q", offset=1
        ),
    ],
)
def test_keys_of_any_kind(keys):
    assert simulate(keys, "lru", 10).hits == 2


def test_no_room_or_no_requests(simulation):
    assert simulation.simulate([1, 1], "arc", 0).hits == 0
    assert simulate([], "belady", 1).hit_ratio == 0


@pytest.mark.parametrize(
    ("arguments", "options", "error", "message"),
    [
        (("trace.txt", "lru", 1), {}, TypeError, "read_trace"),
        ((np.zeros((2, 2), int), "lru", 1), {}, ValueError, "one dimension"),
        (([1], "opt", 1), {}, ValueError, "unknown policy 'opt'.* belady"),
        (([1], "lru", -1), {}, ValueError, "capacity"),
        (([1], "lru", 0.5), {}, TypeError, "capacity"),
        (([1], "lru", 1), {"warmup": 1}, ValueError, "leaves none"),
        (([1], "lru", 1), {"window": 0}, ValueError, "window"),
    ],
)
def test_wrong_arguments(arguments, options, error, message):
    with pytest.raises(error, match=message):
        simulate(*arguments, **options)
