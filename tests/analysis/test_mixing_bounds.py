"""Each of the paper's bounds, against the exact value."""

import math

import numpy as np
import pytest
from pytest import approx

from alru.analysis import (
    Chain,
    OutOfReachError,
    mixing_bounds,
    theorem_bound,
    zipf,
    zipf_exponent,
)

WITH_THEOREMS = ["lru", "fifo", "random", "climb", "klru:k=2", "lrum:shares=1+1"]
GENERAL = ["spectral gap", "Cheeger", "congestion", "lemma"]


@pytest.fixture(
    scope="module",
    params=[
        (policy, items, capacity, alpha)
        for policy in [*WITH_THEOREMS, "alru:beta=0.5"]
        for items, capacity, alpha in [(5, 2, 0), (5, 2, 0.8), (5, 2, 2.5)]
    ]
    + [(policy, 6, 3, 0.8) for policy in ("lru", "fifo", "climb", "lrum:shares=1+2")]
    + [("arc", 4, 1, 0.8)],
    ids=str,
)
def chain(request):
    policy, items, capacity, alpha = request.param
    return Chain(policy, zipf(items, alpha), capacity)


def test_every_bound_is_above_the_mixing_time(chain):
    for epsilon in (0.5, 1e-6):
        bounds = mixing_bounds(chain, epsilon)
        assert [bound.name for bound in bounds][:4] == GENERAL
        for bound in bounds:
            assert math.log10(chain.mixing_time(epsilon)) <= bound.log10 < math.inf


def test_cheeger_and_sinclair_enclose_the_conductance(chain):
    low, high = chain.conductance_bounds()
    if chain.recurrent_states <= 20:
        conductance = chain.conductance()
        assert low <= conductance <= high + 1e-12
        low = high = conductance
    assert high**2 / 2 <= chain.spectral_gap() <= 2 * low
    assert high >= 1 / (2 * chain.congestion())


def test_the_learning_error_is_under_its_bound_and_both_fall_to_tau(chain):
    times = [0, 1, 2, 5, 10, 50, 10**6]
    errors, bounds = chain.learning_error(times), chain.learning_error_bound(times)
    assert (errors <= bounds + 1e-9).all()
    assert (np.diff(errors) <= 1e-9).all()
    assert errors[0] > errors[-1] == approx(chain.tau_distance())
    assert bounds[-1] == approx(chain.tau_distance())


def test_the_general_bounds_are_the_papers_formulas():
    chain = Chain("lru", zipf(4, 0.8), 2)
    limit = chain.stationary_distribution()
    horizon = math.log(1 / (0.1 * limit.min()))
    rarest_step = zipf(4, 0.8)[-1] / 2
    expected = [
        1 + horizon / chain.spectral_gap(),
        2 / chain.conductance() ** 2 * horizon,
        8 * chain.congestion() ** 2 * horizon,
        8 * limit.max() ** 4 * 12**4 / (limit.min() * rarest_step) ** 2 * horizon,
    ]
    assert [10**bound.log10 for bound in mixing_bounds(chain, 0.1)[:4]] == approx(
        expected
    )


def test_the_theorems_are_the_papers_formulas():
    a, b, c, d = popularity = [0.4, 0.3, 0.2, 0.1]
    flat, steep = a * b / (c * d), a * a * b / (c * d * d)
    klru_least, lrum_least = (d * c) ** 2 * b * a, d * d * c
    expected = {
        "lru": 4**8 * (a * b / (1 - a)) ** 4 * ((1 - d) / (d * c * d)) ** 2
        * math.log((1 - d) / (c * d)),
        "fifo": 4**4 * flat**6 / d**2 * math.log(4**2 * flat),
        "climb": 4**4 * steep**6 / d**2 * math.log(4**2 * steep),
        "klru:k=2": 4 ** (16 + 20) / (klru_least * d) ** 2
        * ((a * b) ** 2 / (1 - a) ** 5) ** 4 * -math.log(klru_least),
        "lrum:shares=1+1": 4 ** (8 + 8) / (lrum_least * d) ** 2
        * (a * a * b / (1 - a) ** 2) ** 4 * -math.log(lrum_least),
    }  # fmt: skip
    for policy, value in expected.items():
        assert 10 ** theorem_bound(policy, popularity, 2).log10 == approx(value)


@pytest.mark.parametrize("policy", WITH_THEOREMS)
def test_the_zipf_exponent_is_how_fast_the_theorem_grows(policy):
    small, large = (
        theorem_bound(policy, zipf(n, 0.3), 2).log10 for n in (10**4, 10**5)
    )
    assert large - small == approx(zipf_exponent(policy, 0.3, 2), abs=0.15)


def test_a_bound_beyond_floating_point_is_still_a_number():
    assert 308 < theorem_bound("climb", zipf(10**4, 0.8), 1000).log10 < math.inf


def test_fifo_with_one_item_to_spare_is_a_counterexample():
    chain = Chain("fifo", zipf(3, 0.8), 2)
    assert chain.total_variation(10**12) > 0.5
    finite = [b.name for b in mixing_bounds(chain, 0.5) if b.log10 < math.inf]
    assert finite == ["lemma", "theorem"]


def test_policies_without_a_theorem_say_so():
    with pytest.raises(OutOfReachError, match="no theorem"):
        theorem_bound("arc", zipf(5, 0.8), 2)
    with pytest.raises(OutOfReachError, match="no theorem"):
        zipf_exponent("alru", 0.8, 2)
    with pytest.raises(OutOfReachError, match="needs 6 requested items"):
        theorem_bound("klru:k=3", zipf(5, 0.8), 2)
