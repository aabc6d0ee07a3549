"""What a store remembers of the invalidations that overlap a load."""

import random
import sys

from backends import BACKENDS


def test_only_the_invalidated_key_is_kept_out(alru):
    kept = sys.modules["alru._base.keys"].REVOCATIONS_KEPT

    def is_stored_after(others):
        cache = alru.Cache(9)
        cache.get_or_compute(-5, lambda _: [cache.pop(key, None) for key in others])
        return -5 in cache

    assert is_stored_after(range(kept))
    assert is_stored_after([1] * 2 * kept)
    assert not is_stored_after([-5, 1])
    assert not is_stored_after([-5, *range(kept)])
    assert not is_stored_after(range(kept + 1))  # too many to tell


def test_the_backends_agree_on_overlapping_loads():
    def verdicts(alru):
        generator, store = random.Random(1), alru.Cache(9)._alru_store
        loads = []
        for _ in range(20_000):
            choice, key = generator.random(), generator.randrange(3000)
            if choice < 0.001 or not loads:
                loads.append(store.begin_load())
            elif choice < 0.002:
                loads.pop(generator.randrange(len(loads)))
                store.end_load()
            elif choice < 0.0021:
                store.clear()
            elif choice < 0.8:
                store.take(key, key, None)
            else:
                yield store.is_current(key, generator.choice(loads))

    ours, twins = (list(verdicts(alru)) for alru in BACKENDS.values())
    assert ours == twins
    assert 0.1 < sum(ours) / len(ours) < 0.9
