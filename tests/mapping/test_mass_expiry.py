"""Many entries expiring together: the work is spread, and nothing else shows it."""

import random
import sys

import pytest
from backends import BACKENDS, assert_intact, weighted_policies
from clocks import Clock

SMALL, BATCH, LARGE = 1024, 16, 2000

LIFETIMES = {"one lifetime": lambda key: 5, "many": lambda key: 5 - key % 7 / 7}


def filled(alru, clock, size=LARGE, policy="auto", ttl_of=lambda key: 5, **options):
    cache = alru.Cache(size, policy, timer=clock, **options)
    for key in range(size):
        cache.set(key, 1, ttl=ttl_of(key))
    return cache


@pytest.mark.parametrize("ttl_of", LIFETIMES.values(), ids=LIFETIMES)
@pytest.mark.parametrize(
    ("request_", "dropped"),
    [
        (lambda cache: cache.set("new", 1), BATCH),
        (lambda cache: cache.pop("absent", None), BATCH),
        (lambda cache: cache.get(LARGE - 1), BATCH + 1),
        (lambda cache: cache.set(LARGE - 1, 2), BATCH + 1),
        (lambda cache: cache.pop(LARGE - 1, None), BATCH + 1),
        (lambda cache: cache.expire(), LARGE),
    ],
)
def test_a_request_drops_one_batch(alru, clock, ttl_of, request_, dropped):
    cache = filled(alru, clock, ttl_of=ttl_of)
    clock.now += 5
    request_(cache)
    assert cache.stats()[2:] == (0, dropped)
    assert_intact(cache)


def test_a_small_cache_drops_all_at_once(alru, clock):
    cache = filled(alru, clock, SMALL)
    clock.now += 5
    cache["new"] = 1
    assert cache.stats().expirations == SMALL


def test_batches_go_on_to_the_end(alru, clock):
    cache = filled(alru, clock)
    clock.now += 5
    for writes in range(1, LARGE // BATCH + 3):
        cache["new"] = 1
        assert cache.stats().expirations == min(writes * BATCH, LARGE)
    for key in range(SMALL - 1):  # it is a small cache now
        cache.set(key, 1, ttl=1)
    clock.now += 1
    cache["new"] = 1
    assert cache.stats().expirations == LARGE + SMALL - 1


def test_what_waits_is_invisible(alru, clock):
    cache = filled(alru, clock, getsizeof=abs)
    clock.now += 5
    for step in range(1, 4):
        cache[-step] = 2
        assert (len(cache), cache.currsize) == (step, 2 * step)
        assert set(cache) == set(cache.copy()) == set(range(-step, 0))
        assert not any(key in cache or cache.peek(key) for key in range(LARGE))
    assert cache.setdefault(LARGE - 1, 3) == 3
    assert (len(cache), cache.currsize) == (4, 9)


@pytest.mark.parametrize("policy", BACKENDS["c"].policies.POLICIES)
def test_no_live_entry_goes_while_expired_ones_wait(alru, clock, policy):
    log = []
    cache = alru.Cache(LARGE, policy, timer=clock, on_evict=lambda *e: log.append(e))
    for key in range(LARGE):
        for _ in range(1 + key % 3):
            cache.set(key, "old", ttl=5)
    log.clear()
    clock.now += 5
    for key in range(-100, 0):
        cache[key] = "new"
    assert {gone[1:] for gone in log} == {("old", "expired")}
    assert_intact(cache)


def test_an_expired_entry_that_a_full_level_pushes_out_counts_as_expired(alru, clock):
    cache = alru.Cache(LARGE, "lrum:shares=1+1", timer=clock)
    for key in range(LARGE // 2):  # into the upper level
        cache.set(key, 1, ttl=1), cache.get(key)
    for key in range(LARGE // 2, LARGE):
        cache.set(key, 1, ttl=2)
    clock.now += 2
    cache["new"] = 1
    assert cache.stats()[2:] == (0, BATCH + 1)


@pytest.mark.parametrize("policy", weighted_policies())
@pytest.mark.parametrize("key", ["new", 0])
def test_a_heavy_value_displaces_only_the_expired(alru, clock, policy, key):
    def ttl_of(key):
        return 5 if key % 2 else None

    cache = filled(alru, clock, LARGE, policy, ttl_of, getsizeof=abs)
    clock.now += 5
    cache[key] = 500
    assert cache.stats()[2:] == (0, 499 if key == 0 else 500)
    assert len(cache) == LARGE // 2 + (key != 0)


def test_entries_go_by_deadline_and_then_by_age(alru, clock):
    generator = random.Random(1)
    cache = alru.Cache(None, timer=clock, sliding=True)
    ttls, deadlines, expected, gone = {}, {}, [], []
    for _ in range(3000):
        clock.now += generator.random() < 0.1
        gone += [key for key, _ in cache.expire()]
        over = [key for key in deadlines if deadlines[key] <= clock.now]
        expected += sorted(over, key=deadlines.pop)
        key = generator.randrange(100)
        if generator.random() < 0.5 or not cache.get(key):
            ttls[key] = generator.choice([4, 4, 4, 1, 2, 3, 6])
            cache.set(key, True, ttl=ttls[key])
        elif deadlines[key] == clock.now + ttls[key]:
            continue
        deadlines.pop(key, None)
        deadlines[key] = clock.now + ttls[key]
    assert len(expected) > 500
    assert gone == expected


def test_a_clock_that_goes_back(alru, clock):
    cache = alru.Cache(9, ttl=5, sliding=True, timer=clock)
    cache["slid"] = 1
    clock.now = 1004
    cache["late"] = 1
    clock.now = 1002
    cache.get("slid"), cache.get("late")
    clock.now = 1001
    cache["early"] = 1
    assert [cache.remaining(key) for key in ("early", "slid", "late")] == [5, 6, 8]
    clock.now = 2000
    assert [key for key, _ in cache.expire()] == ["early", "slid", "late"]


@pytest.mark.parametrize("getsizeof", [None, abs])
@pytest.mark.parametrize("policy", ["auto", "lru"])
def test_backends_spread_the_work_alike(policy, getsizeof):
    def run(alru):
        generator, clock, log = random.Random(2), Clock(), []
        options = {"getsizeof": getsizeof, "sliding": True, "timer": clock}
        cache = alru.Cache(LARGE, policy, on_evict=lambda *e: log.append(e), **options)
        for _ in range(3):
            for key in generator.sample(range(2 * LARGE), LARGE):
                cache.set(key, 0.7, ttl=generator.choice([5, 5, 5, 3, 4, None]))
            clock.now += 4
            for _ in range(60):
                clock.now += generator.choice([0, 0, 0, 1, -1])
                key = generator.randrange(2 * LARGE)
                match generator.randrange(8):
                    case 0:
                        log.append((len(cache), cache.currsize))
                    case 1:
                        log.append(cache.pop(key, None))
                    case 2:
                        cache.set(key, generator.choice([0.1, 900]), ttl=5)
                    case _:
                        log.append(cache.get(key))
                log.append(tuple(cache.stats()))
            assert_intact(cache)
        return log

    assert run(BACKENDS["c"]) == run(BACKENDS["python"])


@pytest.mark.parametrize("sliding", [False, True])
def test_one_lifetime_for_all_costs_16_bytes_an_entry(clock, sliding):
    def size(**options):
        cache = BACKENDS["c"].Cache(LARGE, timer=clock, **options)
        for key in range(3 * LARGE):
            clock.now += 1
            cache[key] = cache.get(key - 9)
        return sys.getsizeof(cache) / LARGE

    assert size(ttl=1e6, sliding=sliding) - size() == pytest.approx(16, abs=0.5)
