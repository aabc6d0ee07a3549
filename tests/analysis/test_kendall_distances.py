"""The vectorised distances, against the paper's formula written out."""

import itertools

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from alru.analysis import Chain, TooLargeError, Weights, diameter, kendall_tau, zipf


def by_definition(first, second, elements, swaps):
    depth = [0, *itertools.accumulate(swaps)]

    def positions(item):
        return [c.index(item) if item in c else len(swaps) for c in (first, second)]

    def cost(item):
        a, b = positions(item)
        return elements[item] * ((depth[a] - depth[b]) / (a - b) if a != b else 1)

    return sum(
        cost(i) * cost(j)
        for i, j in itertools.permutations(range(len(elements)), 2)
        if positions(i)[0] < positions(j)[0] and positions(i)[1] > positions(j)[1]
    )


@given(st.data(), st.integers(1, 9))
def test_any_two_caches(data, capacity):
    amounts = st.integers(0, 50).map(lambda number: number / 7)
    elements = data.draw(st.lists(amounts, min_size=12, max_size=12))
    swaps = data.draw(st.lists(amounts, min_size=capacity, max_size=capacity))
    caches = st.lists(st.integers(0, 11), max_size=capacity, unique=True)
    first, second = data.draw(caches), data.draw(caches)
    expected = by_definition(first, second, elements, swaps)
    assert kendall_tau(first, second, Weights(elements, swaps)) == approx(expected)
    plain = by_definition(first, second, [1] * 12, [1] * capacity)
    assert kendall_tau(first, second) == plain


def test_the_plain_distance_takes_any_keys():
    assert kendall_tau("abcd", "dcba") == 6
    assert kendall_tau("ab", "cd") == 4
    assert kendall_tau("", "") == 0


@pytest.mark.parametrize(
    "weights",
    [
        Weights.paper(zipf(6, 1), 2),
        Weights.paper(zipf(4, 1), 3),
        Weights.plain(3, 3),
        Weights([1, 100, 1, 90, 2], [0.1, 3]),
    ],
)
def test_the_diameter_is_the_greatest_over_all_pairs(weights):
    elements, swaps = weights.elements.tolist(), weights.swaps.tolist()
    caches = list(itertools.permutations(range(len(elements)), len(swaps)))
    pairs = itertools.combinations(caches, 2)
    greatest = max(by_definition(*pair, elements, swaps) for pair in pairs)
    assert diameter(weights) == approx(greatest)


def test_a_chain_uses_the_weights_that_it_is_given():
    weights = Weights([1, 5, 2, 9], [2, 0.5])
    chain = Chain("lru", [1, 4, 2, 3], 2, weights=weights)
    expected = sum(
        chance * kendall_tau(cache, (1, 3), weights)
        for cache, chance in chain.distribution().items()
    )
    assert chain.tau_distance() == approx(expected)


def test_bad_input_is_named():
    weights = Weights.plain(4, 2)
    for ask, message in [
        (lambda: kendall_tau([1, 1], [1, 2]), "twice"),
        (lambda: kendall_tau([0, 1, 2], [1], weights), "do not fit"),
        (lambda: kendall_tau([0, 4], [1], weights), "an item must be"),
        (lambda: Weights([1, -1], [1]), "negative"),
        (lambda: Weights([1], [1, 1]), "one swap a slot"),
        (lambda: Chain("lru", [1, 2, 3], 2, weights=weights), "3 elements and 2 swaps"),
    ]:
        with pytest.raises(ValueError, match=message):
            ask()
    with pytest.raises(TooLargeError):
        diameter(Weights.plain(1000, 100))
