"""Single flight, batches and refresh between greenlets, whenever gevent patches."""

import textwrap

import pytest
from backends import run_python

pytest.importorskip("gevent")

PATCH = "from gevent import monkey; monkey.patch_all()"

DEFINE = """
import gevent
import alru

runs, now = [], 0

@alru.lru_cache(single_flight=True, refresh=10, timer=lambda: now)
def slow(key):
    runs.append(key)
    gevent.sleep(0.02)
    return [key, now]

def together(*calls):
    greenlets = [gevent.spawn(call) for call in calls]
    return [each.get(timeout=30) for each in greenlets]
"""

USE = """
first, *others = together(*[lambda: slow(1)] * 5)
assert all(other is first for other in others) and runs.count(1) == 1

now = 10
assert together(lambda: slow(1), lambda: slow(1)) == [[1, 10], [1, 0]]

def impatient():
    with gevent.Timeout(0.001, False):
        return slow(2)

assert together(impatient, lambda: slow(2)) == [None, [2, 10]]

cache, batches = alru.Cache(10), []

def compute(keys):
    batches.append(keys)
    gevent.sleep(0.001)
    return dict.fromkeys(keys)

together(
    lambda: cache.get_or_compute_many([1, 2], compute),
    lambda: cache.get_or_compute_many([2, 3], compute),
)
assert batches == [[1, 2], [3]]

in_a_real_thread = gevent.get_hub().threadpool.spawn(slow, 3)
while 3 not in runs:
    gevent.sleep(0.001)
assert slow(3) is in_a_real_thread.get() and runs.count(3) == 1
"""

ORDERS = {
    "before the import": [PATCH, DEFINE, USE],
    "after the import": [DEFINE, PATCH, USE],
    "after the first use": [DEFINE, "slow(0)", PATCH, USE],
}


@pytest.mark.parametrize("order", ORDERS)
def test_greenlets_share_one_computation(alru, order):
    run_python("\n".join(ORDERS[order]))


def test_a_patch_after_the_first_use_leaves_single_flight_on(alru):
    output = run_python(f"""
        import gevent
        import alru

        cached = alru.lru_cache(single_flight=True)(gevent.sleep)
        cached(0)
        {PATCH}
        gevent.joinall([gevent.spawn(cached, 0.01) for _ in range(5)])
        print(*cached.cache_info()[:2])
    """)
    assert output == "4 2\n"


def test_unpatched_greenlets_do_not_block_their_thread(alru):
    use = "print(together(lambda: slow(1), lambda: slow(1)))"
    assert run_python(DEFINE + use) == "[[1, 0], [1, 0]]\n"


def test_a_patch_in_the_middle_of_a_computation(alru):
    use = f"""
        @alru.lru_cache(single_flight=True)
        def patching():
            if not runs:
                runs.append(None)
                {PATCH}
                together(patching)
            return "done"

        print(patching())
    """
    assert run_python(DEFINE + textwrap.dedent(use), timeout=30) == "done\n"
