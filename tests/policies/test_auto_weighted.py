"""The default policy in caches that are bounded by weight."""

import pickle
import random
from pathlib import Path

import pytest
from backends import BACKENDS, assert_intact, serve

from alru.simulation import workloads

FIXTURES = Path(__file__).parents[1] / "fixtures"
BOTH = ["auto", "auto:favor=bytes"]


def sized(keys, weigh):
    """Requests in which each key keeps the weight that it drew."""
    generator = random.Random(1)
    weights = {key: weigh(generator) for key in sorted(set(keys))}
    return [(key, weights[key]) for key in keys]


def hit_weights(cache, requests):
    """Serve pairs of a key and its weight, and return the weights of the hits."""
    hits = []
    for key, weight in requests:
        if cache.get(key) is not None:
            hits.append(weight)
        else:
            cache[key] = weight
            assert key in cache
    return hits


def test_each_aim_wins_by_its_own_measure():
    keys = workloads.zipf(50_000, 5000).tolist()
    requests = sized(keys, lambda generator: generator.lognormvariate(5, 1.5))
    by_hits, by_bytes, lru = (
        hit_weights(BACKENDS["c"].Cache(200_000, policy, getsizeof=float), requests)
        for policy in (*BOTH, "lru")
    )
    assert len(by_hits) > 1.15 * len(by_bytes) > 1.15**2 * len(lru)
    assert sum(by_bytes) > sum(by_hits) > sum(lru)


def test_large_values_that_pass_through_leave_the_small_ones(alru):
    cache = alru.Cache(10_000, getsizeof=int)
    small = [(key, 10) for key in range(400)]
    hit_weights(cache, [*small, *((-key, 3000) for key in range(1, 50))])
    assert len(hit_weights(cache, small)) == 400


def test_a_large_value_earns_its_room_by_use(alru):
    cache = alru.Cache(1000, getsizeof=int)
    requests = [pair for key in range(3000) for pair in ((key, 10), (-1, 200))]
    assert hit_weights(cache, requests).count(200) > 2950


@pytest.mark.parametrize("weight", [1, 1000, 0.125])
def test_equal_weights_decide_as_no_weights_do(alru, weight):
    keys = [
        *workloads.markov(6000, 800, dwell=2000).tolist(),
        *workloads.loop(2000, 120).tolist(),
    ]
    counted = alru.Cache(80)
    weighted = alru.Cache(int(80 * weight), getsizeof=lambda _: weight)
    assert serve(weighted, keys) == serve(counted, keys)
    assert list(weighted) == list(counted)


def test_without_weights_the_aim_changes_nothing(alru):
    keys = workloads.zipf(3000, 500).tolist()
    assert serve(alru.Cache(50, BOTH[0]), keys) == serve(alru.Cache(50, BOTH[1]), keys)


def test_a_hit_moves_nothing(alru):
    cache = alru.Cache(500, getsizeof=int)
    hit_weights(cache, [(key, 1 + key % 30) for key in range(100)])
    before = list(cache)
    assert all(cache[key] for key in reversed(before))
    assert list(cache) == before


def test_weightless_entries_stay_longer_but_do_not_pile_up(alru):
    cache = alru.Cache(10_000, getsizeof=int)
    hit_weights(cache, [(key, key % 2 * 1000) for key in range(1, 5000)])
    assert all(key in cache for key in range(4800, 5000, 2))
    assert len(cache) < 300


@pytest.mark.parametrize(("before", "after"), [(1, 64), (64, 1)])
def test_an_overwrite_is_judged_by_its_new_weight(alru, before, after):
    cache = alru.Cache(1000, getsizeof=int)
    cache.update([(-1, before), (-1, after)])
    cache.update(dict.fromkeys(range(200), 8))
    assert (-1 in cache) == (after < before)


def test_weights_beyond_any_bound_are_safe(alru):
    cache = alru.Cache(None, getsizeof=float)
    for key in range(40):
        cache[key] = cache[key] = cache[key] = 1e308 if key % 2 else 5e-324
    assert sorted(cache.popitem()[0] for _ in range(40)) == [*range(40)]
    assert_intact(cache)


@pytest.mark.parametrize("policy", BOTH)
@pytest.mark.parametrize(
    ("capacity", "weigh"),
    [
        (2 * 10**9, lambda generator: round(10 ** generator.uniform(0, 9))),
        (20, lambda generator: generator.choice([0, 0.1, 1 / 3, 1e-12, 7.7])),
    ],
    ids=["1 to a billion", "zeros and fractions"],
)
def test_the_backends_agree_on_any_spread(policy, capacity, weigh):
    generator = random.Random(2)
    requests = sized(workloads.zipf(4000, 1000).tolist(), weigh)
    overwrites = [(key, weigh(generator)) for key, _ in requests[::10]]
    outcomes = []
    for alru in BACKENDS.values():
        cache = alru.Cache(capacity, policy, getsizeof=float)
        hits = hit_weights(cache, requests)
        cache.update(overwrites)
        hits += hit_weights(cache, requests[:1000])
        assert cache.currsize <= capacity
        assert_intact(cache)
        outcomes.append((hits, cache._alru_store.dump()[1:]))
    assert outcomes[0] == outcomes[1]


def test_pickles_from_before_weights_counted_load_whole(alru):
    saved = pickle.loads((FIXTURES / "auto-v1.pickle").read_bytes())
    assert [cache.maxsize for cache, *_ in saved] == [60, 5000, 10**9]
    for cache, items, marks, numbers in saved:
        state = cache.__getstate__()["_alru_state"]
        assert (cache.policy, list(cache.items())) == ("auto", items)
        assert (state["marks"], state["numbers"]) == (marks, numbers)
        hit_weights(cache, [(key, cache.maxsize // 20) for key in range(1000, 1200)])
        assert_intact(cache)


def test_any_marks_load_in_order(alru):
    generator = random.Random(1)
    cache = alru.Cache(2000, getsizeof=int)
    cache.update({key: 1 + key % 37 for key in range(100)})
    state = cache.__getstate__()
    marks = [generator.getrandbits(32) for _ in cache]
    marks.sort(key=lambda mark: mark & 0x20)  # the trial list is saved first
    state["_alru_state"] |= {"marks": marks, "numbers": [2.0**53] * 4}
    clone = alru.Cache.__new__(alru.Cache)
    clone.__setstate__(state)
    assert list(clone.items()) == list(cache.items())
    hit_weights(clone, [(key, 50) for key in range(300)])
    assert_intact(clone)
