"""Monte Carlo against exact chains, and Che's approximation against Monte Carlo."""

import math

import numpy as np
import pytest
from backends import run_python
from pytest import approx

from alru.analysis import (
    Chain,
    OutOfReachError,
    che,
    che_capacity,
    che_curve,
    estimate,
    estimate_curve,
    zipf,
)

COUNTS = [3, 20, 0, 8, 5, 2, 11]
POLICIES = [
    "lru",
    "fifo",
    "random",
    "climb",
    "klru:k=2",
    "lrum:shares=1+1",
    "arc",
    "alru:beta=0.5",
    "alru-dynamic:T=5,c=3",
]


def covers(estimated, exact):
    return np.all((estimated.low - 1e-12 <= exact) & (exact <= estimated.high + 1e-12))


@pytest.mark.parametrize("policy", POLICIES)
def test_estimates_cover_the_exact_values(policy):
    chain = Chain(policy, COUNTS, 2)
    long_run = estimate(policy, COUNTS, 2, requests=20_000, confidence=0.9999)
    assert long_run.is_settled
    assert covers(long_run.hit_probability, chain.hit_probability())
    assert covers(long_run.tau_distance, chain.tau_distance())
    assert long_run.hit_probability.high - long_run.hit_probability.low < 0.03

    times = [40, 0, 1, 3, 10, 20]
    exact = chain.curve(times)
    curve = estimate_curve(policy, COUNTS, 2, times, runs=1500, confidence=0.9999)
    assert curve.times.tolist() == exact.times.tolist() == times
    assert covers(curve.hit_probability, exact.hit_probability.value)
    assert covers(curve.tau_distance, exact.tau_distance.value)
    assert (curve.tau_distance.method, exact.tau_distance.method) == (
        "estimated",
        "exact",
    )


def test_intervals_cover_as_often_as_they_claim():
    exact = Chain("climb", COUNTS, 2).hit_probability(6)
    curves = (
        estimate_curve("climb", COUNTS, 2, [6], runs=40, confidence=0.8, seed=seed)
        for seed in range(200)
    )
    assert 140 <= sum(covers(curve.hit_probability, exact) for curve in curves) <= 178


@pytest.mark.parametrize("policy", ["random", "alru-dynamic:T=4,c=0.01"])
def test_a_warm_up_sets_the_start_and_takes_no_time(policy):
    exact = Chain(policy, COUNTS, 2).curve([0, 2, 4], start=(5, 0))
    curve = estimate_curve(
        policy, COUNTS, 2, [0, 2, 4], warm_up=[0, 0, 0, 5, 5], confidence=0.9999
    )
    assert covers(curve.tau_distance, exact.tau_distance.value)


def test_a_seed_gives_the_same_estimate_on_both_backends():
    source = """
        from alru.analysis import estimate, zipf
        policies = "auto", "random"
        print([estimate(p, zipf(9, 1), 3, requests=300, seed=7) for p in policies])
    """
    here = [
        estimate(p, zipf(9, 1), 3, requests=300, seed=7) for p in ("auto", "random")
    ]
    assert run_python(source, ALRU_PURE_PYTHON="1").strip() == str(here)
    assert estimate("auto", zipf(9, 1), 3, requests=300, seed=8) != here[0]


def test_a_cache_that_is_still_learning_is_flagged():
    assert not estimate("climb", zipf(2000, 0.8), 200, requests=20_000).is_settled


@pytest.mark.parametrize(
    "option", [{"runs": 1}, {"confidence": 1}, {"requests": 0}, {"seed": -1}]
)
def test_bad_options_are_named(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        estimate("lru", COUNTS, 2, **option)


@pytest.mark.parametrize("policy", ["lru", "fifo", "random", "klru:k=2", "klru:k=4"])
def test_che_matches_simulation(policy):
    popularity = zipf(5000, 0.9)
    simulated = estimate(policy, popularity, 200, runs=5).hit_probability.value
    assert che(policy, popularity, 200).hit_probability == approx(simulated, abs=0.003)


def test_che_by_hand_when_all_items_are_alike():
    lru, fifo = (che(policy, np.ones(1000), 250) for policy in ("lru", "fifo"))
    assert lru.hit_probability == approx(0.25) == fifo.hit_probability
    assert lru.characteristic_time == approx(-1000 * math.log(0.75))
    assert fifo.characteristic_time == approx(1000 / 3)


def test_che_sizes_a_cache_of_a_million():
    popularity = zipf(3 * 10**6, 0.8)[::-1]
    capacity = che_capacity("klru:k=2", popularity, 0.8)
    below, at = che_curve("klru:k=2", popularity, [capacity - 1, capacity]).value
    assert below < 0.8 <= at
    assert capacity > 10**6


@pytest.mark.parametrize("policy", ["lru", "fifo", "klru:k=32"])
def test_che_at_the_extremes(policy):
    assert che(policy, [1, 0, 2], 2).hit_probability == 1
    assert che(policy, [1, 1e-200, 1e-305, 1e-320], 3).hit_probability == approx(1)
    assert che_capacity(policy, [1, 0, 1e-30, 2], 1) == 3


def test_che_names_what_it_does_not_cover():
    with pytest.raises(OutOfReachError, match="estimate"):
        che("arc", COUNTS, 2)
