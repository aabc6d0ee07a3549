"""Chains, against outside figures, closed forms, brute force and the real cache."""

import itertools
import math
from collections import Counter

import numpy as np
import pytest
from backends import policy_samples
from pytest import approx

from alru import Cache
from alru.analysis import (
    Chain,
    ClosedForm,
    NoFiniteChainError,
    OutOfReachError,
    TooLargeError,
    total_variation,
    zipf,
)
from alru.analysis.mixing import _STARTS_AT_ONCE

SINGLE_LEVEL = ["lru", "fifo", "random", "climb"]
WITHOUT_CHAINS = ["auto", "lfu"]
DETERMINISTIC = [
    p
    for p in policy_samples()
    if p.partition(":")[0] not in [*WITHOUT_CHAINS, "random"]
]


@pytest.mark.parametrize(
    ("items", "capacity", "policy", "states", "hit", "tau", "half", "quarter"),
    [
        (5, 2, "lru", 20, 0.477098, 16.5785, 2, 2),
        (5, 2, "fifo", 20, 0.467214, 17.8164, 3, 5),
        (5, 2, "climb", 20, 0.497817, 14.0775, 4, 7),
        (5, 2, "klru:k=2", 260, 0.517456, 12.9909, 6, 9),
        (6, 3, "lru", 120, 0.591639, 54.9589, 3, 4),
        (6, 3, "fifo", 120, 0.573289, 62.5689, 8, 13),
        (6, 3, "climb", 120, 0.624923, 40.6854, 12, 20),
        (6, 3, "lrum:shares=1+2", 120, 0.619137, 43.8394, 9, 15),
    ],
)
def test_figures_computed_elsewhere(
    items, capacity, policy, states, hit, tau, half, quarter
):
    chain = Chain(policy, zipf(items, 0.8), capacity)
    assert chain.recurrent_states == len(chain.states) == states
    assert chain.hit_probability() == approx(hit, abs=5e-7)
    assert chain.tau_distance() == approx(tau, abs=5e-5)
    assert (chain.mixing_time(0.5), chain.mixing_time(0.25)) == (half, quarter)
    assert chain.is_reversible() == (policy == "climb")


def test_a_large_chain_answers_what_it_can_and_names_the_rest():
    chain = Chain("lrum:shares=1+3", zipf(20, 0.8), 4)
    assert chain.recurrent_states == 116_280
    assert chain.hit_probability() == approx(0.402435, abs=5e-7)
    assert chain.tau_distance() == approx(2123.9552, abs=5e-5)
    assert chain.learning_error(10) > chain.learning_error(20) > chain.tau_distance()
    for refused, alternative in [
        (lambda: chain.mixing_time(0.9), "mixing_time_lower_bound"),
        (lambda: chain.learning_error_bound(5), "one start"),
        (chain.conductance, "conductance_bounds"),
        (chain.congestion, "spectral_gap"),
    ]:
        with pytest.raises(TooLargeError, match=alternative):
            refused()


@pytest.mark.parametrize("policy", SINGLE_LEVEL)
@pytest.mark.parametrize(
    ("popularity", "capacity"),
    [
        (zipf(5, 0.8), 1),
        (zipf(6, 0), 3),
        ([3, 0, 50, 7, 7, 1], 2),
        ([1e18, 1, 1, 2, 1e-9], 3),
        (zipf(8, 3), 4),  # too large to square
    ],
)
def test_closed_forms_equal_the_chains(policy, popularity, capacity):
    chain = Chain(policy, popularity, capacity)
    closed = ClosedForm(policy, popularity, capacity)
    assert chain.distribution() == approx(closed.distribution(), rel=1e-9, abs=0)
    assert chain.hit_probability() == approx(closed.hit_probability())
    assert chain.tau_distance() == approx(closed.tau_distance())


@pytest.mark.parametrize("policy", [*DETERMINISTIC, "alru-dynamic:T=1,c=0.1"])
def test_the_distribution_is_that_of_a_real_cache_over_all_streams(alru, policy):
    popularity, length = [0.2, 0.4, 0.1, 0.3], 5
    capacity = 4 if policy.startswith("lrum") else 2
    expected = Counter()
    for stream in itertools.product(range(4), repeat=length):
        replay = alru._backend.Replay(alru.policies.parse(policy)._plan(capacity))
        replay.run(np.array(stream, dtype=np.int64))
        chance = math.prod(popularity[item] for item in stream)
        expected[tuple(replay.contents()[::-1])] += chance
    assert Chain(policy, popularity, capacity).distribution(length) == approx(expected)


def test_random_branches_over_every_slot():
    chain = Chain("random", [5, 3, 2], 2)
    expected = {(0, 1): 0.8, (2, 1): 0.1, (0, 2): 0.1}
    assert chain.distribution(1, start=(0, 1)) == approx(expected)
    assert chain.is_reversible()


@pytest.mark.parametrize("policy", ["arc", "sieve", "s3fifo"])
def test_the_hit_probability_is_what_a_cache_measures(policy):
    popularity = zipf(6, 1)
    cache = Cache(2, policy)
    for key in np.random.default_rng(1).choice(6, 100_000, p=popularity).tolist():
        cache.get_or_compute(key, str)
    expected = Chain(policy, popularity, 2).hit_probability()
    assert cache.stats().hit_ratio == approx(expected, abs=0.007)


@pytest.mark.parametrize("policy", ["fifo", "climb", "klru:k=2"])
def test_worst_cases_match_dense_matrix_powers(policy):
    chain = Chain(policy, zipf(7 if policy != "klru:k=2" else 4, 1.5), 2)
    assert chain.recurrent_states > _STARTS_AT_ONCE
    matrix, limit = chain.transition_matrix.toarray(), chain.stationary_distribution()
    taus = [chain.tau_distance(0, start) for start in range(len(limit))]
    powers = [np.linalg.matrix_power(matrix, t) for t in range(250)]
    worst = np.array([np.abs(power - limit).sum(axis=1).max() / 2 for power in powers])
    errors = [(power @ taus).max() for power in powers]
    assert chain.total_variation(range(250)) == approx(worst, abs=1e-12)
    assert chain.learning_error([9, 0, 9, 200]) == approx(
        np.take(errors, [9, 0, 9, 200])
    )
    assert chain.total_variation(3, 5) == approx(total_variation(powers[3][5], limit))
    for epsilon in (0.9, 0.5, 0.1, 1e-3):
        assert chain.mixing_time(epsilon) == np.flatnonzero(worst <= epsilon)[0]
        assert chain.mixing_time_lower_bound(epsilon) <= chain.mixing_time(epsilon)


@pytest.mark.parametrize("policy", [*SINGLE_LEVEL, "lrum:shares=1+2"])
def test_the_search_finds_the_worst_start_of_small_chains(policy):
    chain = Chain(policy, zipf(7, 0.8), 3)
    for t in (0, 3, 10):
        found = chain.total_variation(t, chain.worst_start(t))
        assert found == approx(chain.total_variation(t))


def test_no_exchange_of_two_items_beats_the_search():
    chain = Chain("klru:k=2", zipf(5, 0.8), 2)
    found = chain.worst_start(10)
    for first, second in itertools.combinations(range(5), 2):
        names = [*range(5)]
        names[first], names[second] = second, first
        other = chain.states.index(chain.states[found].renamed(names.__getitem__))
        assert chain.total_variation(10, other) <= chain.total_variation(10, found)


def test_a_slow_chain_takes_no_longer_to_analyse():
    chain = Chain("climb", [1, 1, 1e-9, 1e-9], 2)
    assert chain.mixing_time(1e-10) < 1000
    chain = Chain("random", [1, 1, 1e-9], 2)
    time = chain.mixing_time(0.25)
    assert time > 10**8
    assert chain.total_variation(time) <= 0.25 + 1e-11 < chain.total_variation(time - 2)


@pytest.mark.parametrize("items", [5, 16])
def test_any_time_at_all_can_be_asked_for(items):
    chain = Chain("lru", zipf(items, 0.8), 3)
    assert chain.hit_probability(0) == 0
    assert chain.hit_probability(10**15) == approx(chain.hit_probability())
    assert chain.learning_error(10**15) == approx(chain.tau_distance())


def test_time_reversal_reverses_every_flow():
    chain = Chain("lru", zipf(5, 0.8), 2)
    limit = chain.stationary_distribution()[:, None]
    forward = limit * chain.transition_matrix.toarray()
    assert limit * chain.time_reversal().toarray() == approx(forward.T)


@pytest.mark.parametrize(("items", "capacity"), [(5, 2), (12, 3)])
def test_the_gap_is_that_of_the_symmetrised_chain(items, capacity):
    chain = Chain("fifo", zipf(items, 0.8), capacity)
    mean = (chain.transition_matrix + chain.time_reversal()).toarray() / 2
    second = np.linalg.eigvalsh(np.sqrt(mean * mean.T))[-2]
    assert chain.spectral_gap() == approx(1 - second, rel=1e-6)


def test_conductance_and_congestion_by_hand():
    # At capacity 1 the next state is the next request, whatever the state.
    chain = Chain("lru", [5, 3, 2], 1)
    assert chain.conductance() == approx(0.5)
    assert chain.congestion() == approx(1)
    assert chain.spectral_gap() == approx(1)


def test_conductance_is_the_least_over_all_sets():
    chain = Chain("fifo", zipf(4, 0.8), 2)
    limit = chain.stationary_distribution()
    flow = limit[:, None] * chain.transition_matrix.toarray()
    sets = map(np.array, itertools.product([False, True], repeat=len(limit)))
    light = [inside for inside in sets if 0 < limit[inside].sum() <= 0.5]
    least = min(flow[s][:, ~s].sum() / limit[s].sum() for s in light)
    assert chain.conductance() == approx(least)


def test_dynamic_alru_goes_from_lru_to_its_last_shares():
    popularity = zipf(6, 0.8)
    chain = Chain("alru-dynamic:T=50,c=20", popularity, 2)
    lru, last = Chain("lru", popularity, 2), Chain("alru:beta=0", popularity, 2)
    assert chain.is_time_varying and not lru.is_time_varying
    assert chain.distribution(50) == approx(lru.distribution(50))
    assert chain.learning_error([2, 50]) == approx(lru.learning_error([2, 50]))
    assert chain.hit_probability(150) != approx(lru.hit_probability(), abs=1e-3)
    assert chain.distribution() == approx(last.distribution())
    assert chain.learning_error(10**6) == approx(last.tau_distance())
    time = chain.mixing_time(0.25)
    assert chain.total_variation(time) <= 0.25 < chain.total_variation(time - 1)
    with pytest.raises(OutOfReachError, match="does not start in"):
        chain.worst_start(5)


def test_a_chain_with_several_closed_classes_ends_where_an_empty_cache_does():
    chain = Chain("fifo", zipf(4, 0.8), 3)
    assert chain.closed_classes == 6
    assert chain.distribution() == approx(chain.distribution(10**6))
    assert chain.mixing_time(0.25) == chain.congestion() == math.inf
    assert chain.spectral_gap() == chain.conductance() == 0
    with pytest.raises(ValueError, match="depends on its start"):
        chain.tau_distance(start=(0, 1, 2))


@pytest.mark.parametrize("policy", [*SINGLE_LEVEL, "klru", "arc"])
@pytest.mark.parametrize(
    ("popularity", "capacity"), [([5], 1), ([1, 0, 2], 3), ([1, 2], 2)]
)
def test_a_cache_with_room_for_everything_always_hits(policy, popularity, capacity):
    assert Chain(policy, popularity, capacity).hit_probability() == approx(1)


def test_counts_in_any_order_keep_their_own_names():
    ordered = Chain("climb", [0.5, 0.3, 0.15, 0.05], 2)
    for counts in (
        [3, 10, 1, 6],
        Counter(a=3, b=10, c=1, d=6),
        [3e307, 1e308, 1e307, 6e307],
    ):
        chain = Chain("climb", counts, 2)
        assert chain.tau_distance() == approx(ordered.tau_distance())
        assert chain.distribution()[1, 3] == approx(ordered.distribution()[0, 1])
        assert chain.states[chain.stationary_distribution().argmax()].cached == (1, 3)
        assert chain.tau_distance(0, start=(1, 3)) == 0


@pytest.mark.parametrize(
    ("popularity", "capacity", "message"),
    [
        ([1, -1, 2], 2, r"popularity\[1\] is negative"),
        ([1, 2, math.nan], 2, r"popularity\[2\] is NaN"),
        ([math.inf, 2, 1], 2, r"popularity\[0\] is infinite"),
        ([1, 2], 3, "shorter than the capacity"),
        ([0, 0, 0], 2, "above zero"),
        ([], 1, "above zero"),
        ([[1, 2], [3, 4]], 1, "one dimension"),
        (["a", "b"], 1, "sequence of numbers"),
        ([1, 2], 0, "capacity must be"),
    ],
)
def test_bad_input_is_named(popularity, capacity, message):
    with pytest.raises(ValueError, match=message):
        Chain("lru", popularity, capacity)


def test_bad_questions_are_named():
    chain = Chain("lru", [3, 2, 1, 0], 2)
    for ask, message in [
        (lambda: chain.mixing_time(0), "epsilon"),
        (lambda: chain.mixing_time(math.nan), "epsilon"),
        (lambda: chain.learning_error(-1), "t must be"),
        (lambda: chain.worst_start(-1), "t must be"),
        (lambda: chain.curve([]), "empty"),
        (lambda: chain.distribution(1, (0, 0)), "never holds"),
        (lambda: chain.distribution(1, (0, 1, 2)), "never holds"),
        (lambda: chain.distribution(1, (3,)), "never requested"),
        (lambda: zipf(0, 1), "items"),
        (lambda: zipf(5, -1), "alpha"),
    ]:
        with pytest.raises(ValueError, match=message):
            ask()


@pytest.mark.parametrize("policy", [*WITHOUT_CHAINS, "belady"])
def test_a_policy_without_a_chain_says_so(policy):
    with pytest.raises(
        NoFiniteChainError, match=r"no finite chain.*(estimate|simulate)"
    ):
        Chain(policy, zipf(5, 0.8), 2)


@pytest.mark.parametrize(
    ("policy", "items", "capacity"),
    [
        ("klru:k=2", 20, 4),
        ("arc", 20, 4),
        ("alru:beta=0", 20, 4),
        ("lru", 900, 2),
        ("lru", 100_000, 10_000),
        ("alru-dynamic:c=1e9", 5, 2),
    ],
)
def test_too_large_a_chain_is_refused_before_it_is_built(
    policy, items, capacity, monkeypatch
):
    monkeypatch.delattr("alru.analysis.state_space.arrangements")
    with pytest.raises(TooLargeError, match="estimate"):
        Chain(policy, zipf(items, 0.8), capacity)


@pytest.mark.parametrize(
    ("policy", "items", "capacity"),
    [("arc", 5, 2), ("lru", 3, 3), ("lru", 10**5, 10**4)],
)
def test_closed_forms_refuse_what_they_do_not_cover(policy, items, capacity):
    with pytest.raises(OutOfReachError, match="Use alru"):
        ClosedForm(policy, zipf(items, 0.8), capacity)
