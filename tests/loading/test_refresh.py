import asyncio
import gc
import os
import threading
import weakref
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar

import pytest
from backends import run_python
from callers import PATIENCE, drive, plain_wrapper, run, settle
from keys import BoomError, Thing


class Source:
    """Numbers its calls, and runs `meanwhile` in each but the first."""

    def __init__(self):
        self.calls = 0
        self.meanwhile = lambda: None

    def read(self):
        self.calls += 1
        call = self.calls
        if call > 1:
            self.meanwhile()
        return call


@pytest.fixture
def source():
    return Source()


@pytest.fixture(params=["function", "single flight", "method", "with no loop"])
def inline(request, alru, clock, source):
    """A function that is refreshed by its caller."""
    options = {"ttl": 100, "refresh": 10, "timer": clock}
    if request.param == "method":
        method = alru.cached_method(**options)(lambda _: source.read())
        return type("Owner", (), {"method": method})().method
    if request.param != "with no loop":
        single_flight = request.param == "single flight"
        return alru.lru_cache(single_flight=single_flight, **options)(source.read)

    @alru.lru_cache(**options)
    async def read():
        return source.read()

    def driven():
        return drive(read())

    vars(driven).update(vars(read))
    return driven


def fail():
    raise BoomError


def test_the_first_caller_to_find_it_old_refreshes_it(inline, clock):
    assert inline() == 1
    clock.now += 9
    assert inline() == 1
    clock.now += 1
    assert [inline(), inline()] == [2, 2]
    assert inline.cache_info()[:2] == (3, 1)
    assert inline.cache.remaining(inline.cache_key()) == 100


def test_other_threads_get_the_old_value_however_long_it_takes(inline, clock, source):
    def meanwhile():
        for _ in range(3):
            clock.now += 10
            seen.append(pool.submit(inline).result(PATIENCE))

    seen, source.meanwhile = [], meanwhile
    with ThreadPoolExecutor(1) as pool:
        inline()
        clock.now += 10
        assert inline() == 2
    assert (seen, source.calls) == ([1, 1, 1], 2)


def test_a_failure_is_logged_and_tried_again_a_period_later(
    inline, clock, source, caplog
):
    def fail_slowly():
        clock.now += 5
        fail()

    source.meanwhile = fail_slowly
    inline()
    clock.now += 10
    assert inline() == 1
    [record] = caplog.records
    assert (record.name, record.exc_info[0]) == ("alru", BoomError)
    clock.now += 9
    assert (inline(), source.calls) == (1, 2)
    clock.now += 1
    assert (inline(), source.calls) == (1, 3)
    clock.now += 70
    with pytest.raises(BoomError):  # the old value has expired
        inline()


def test_an_interrupt_reaches_the_caller(inline, clock, source):
    def interrupt():
        if source.calls == 2:
            raise KeyboardInterrupt

    source.meanwhile = interrupt
    inline()
    clock.now += 10
    with pytest.raises(KeyboardInterrupt):
        inline()
    assert inline() == 1
    clock.now += 10
    assert inline() == 3


MEDDLINGS = {
    "invalidate": (lambda f: f.cache_invalidate(), []),
    "clear": (lambda f: f.cache_clear(), []),
    "store": (lambda f: f.cache.set(f.cache_key(), "newer"), ["newer"]),
    "evict": (lambda f: (f.cache.resize(0), f.cache.resize(8)), []),
}


@pytest.mark.parametrize(("meddle", "left"), MEDDLINGS.values(), ids=MEDDLINGS)
def test_a_change_beats_a_refresh(inline, clock, source, meddle, left):
    source.meanwhile = lambda: meddle(inline)
    inline()
    clock.now += 10
    assert inline() == 2
    assert list(inline.cache.values()) == left


def test_a_refresh_that_calls_itself_gets_the_old_value(inline, clock, source):
    seen = []
    source.meanwhile = lambda: seen.append(inline())
    inline()
    clock.now += 10
    assert (inline(), seen) == (2, [1])


def test_a_value_that_cannot_be_measured_is_a_failure(alru, clock, caplog):
    values = iter(["old", None])
    cached = alru.lru_cache(refresh=1, getsizeof=len, timer=clock)(lambda: next(values))
    cached()
    clock.now += 1
    assert [cached(), cached()] == ["old", "old"]
    assert [record.exc_info[0] for record in caplog.records] == [TypeError]


def test_a_refresh_that_gives_a_coroutine_stores_nothing(alru, clock):
    values = iter(["old", asyncio.sleep(0, "awaited"), "new"])
    cached = alru.lru_cache(refresh=1, timer=clock)(lambda: next(values))
    cached()
    clock.now += 1
    assert run(cached()) == "awaited"
    assert cached() == "new"


def test_many_threads_refresh_once(alru, clock, source):
    cached = alru.lru_cache(refresh=10, timer=clock)(source.read)
    together = threading.Barrier(4, timeout=PATIENCE)

    def call(_):
        together.wait()
        return cached()

    cached()
    with ThreadPoolExecutor(4) as pool:
        for calls in range(2, 50):
            clock.now += 10
            assert set(pool.map(call, range(4))) <= {calls - 1, calls}
            assert source.calls == calls


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_forked_child_refreshes_for_itself(alru):
    output = run_python("""
        import os, threading, warnings
        import alru

        warnings.simplefilter("ignore", DeprecationWarning)  # fork with threads
        now, started, gate = 0, threading.Event(), threading.Event()

        @alru.lru_cache(refresh=1, timer=lambda: now)
        def when():
            if now == 1:
                started.set()
                gate.wait()
            return now

        when()
        now = 1
        threading.Thread(target=when).start()
        started.wait()
        now = 2
        if os.fork() == 0:
            print(when(), flush=True)
            os._exit(0)
        os.wait()
        print(when())
        gate.set()
    """)
    assert output.split() == ["2", "0"]


# In a task


@pytest.fixture(params=["coroutine", "behind a wrapper", "method"])
def decorate(request, alru, clock):
    options = {"ttl": 100, "refresh": 10, "timer": clock}

    def decorate(function):
        if request.param == "coroutine":
            return alru.lru_cache(**options)(function)
        if request.param == "behind a wrapper":
            return alru.lru_cache(**options)(plain_wrapper(function))

        class Owner:
            @alru.cached_method(**options)
            async def method(self, *args):
                return await function(*args)

        return Owner().method

    return decorate


@pytest.fixture
def gate():
    return asyncio.Event()


@pytest.fixture
def in_task(decorate, source, gate):
    @decorate
    async def read():
        if source.calls:
            source.waiting += 1
            await gate.wait()
        return source.read()

    source.waiting = 0
    return read


def test_no_caller_waits_and_one_task_runs(in_task, clock, source, gate):
    async def main():
        for _ in range(4):
            assert await in_task() == 1
            await settle()
            clock.now += 10
        gate.set()
        await settle()
        assert (await in_task(), source.waiting) == (2, 1)
        assert in_task.cache_info()[:2] == (4, 1)

    run(main())


def test_a_task_that_fails_is_logged_once(in_task, clock, source, gate, caplog):
    async def main():
        for calls in (1, 2, 2, 3):
            assert await in_task() == 1
            await settle()
            assert source.calls == calls
            clock.now += 10 if calls == 1 else 5

    source.meanwhile = fail
    gate.set()
    run(main())
    gc.collect()
    assert [record.name for record in caplog.records] == ["alru", "alru"]


@pytest.mark.parametrize(("meddle", "left"), MEDDLINGS.values(), ids=MEDDLINGS)
def test_a_change_beats_a_task(in_task, clock, source, gate, meddle, left):
    async def main():
        await in_task()
        clock.now += 10
        await in_task()
        meddle(in_task)
        gate.set()
        await settle()

    run(main())
    assert (source.calls, list(in_task.cache.values())) == (2, left)


def test_the_task_has_the_callers_context_and_survives_the_collector(decorate, clock):
    user, futures = ContextVar("user"), weakref.WeakSet()

    @decorate
    async def whoami():
        if user.get() == "second":
            futures.add(future := asyncio.Future())
            await future
        return user.get()

    async def main():
        for name in ("first", "second"):
            user.set(name)
            await whoami()
            clock.now += 10
        await settle()
        gc.collect()
        futures.pop().set_result(None)
        await settle()
        return await whoami()

    assert run(main()) == "second"


@pytest.mark.parametrize("fate", ["cancelled", "stopped", "closed"])
def test_another_loop_takes_over(decorate, clock, fate):
    @decorate
    async def when(thing):
        if clock.now == 1010:
            await asyncio.Event().wait()
        return clock.now

    async def call():
        await when(thing)
        await settle()
        return await when(thing)

    thing, loop = Thing(), asyncio.new_event_loop()
    loop.set_exception_handler(lambda *_: None)  # "destroyed but it is pending"
    run(call())
    clock.now += 10
    assert (run if fate == "cancelled" else loop.run_until_complete)(call()) == 1000
    if fate == "closed":
        loop.close()
    clock.now += 10
    assert run(call()) == 1020

    loop.close()
    when.cache_clear()
    watcher, thing = weakref.ref(thing), None
    gc.collect()
    assert watcher() is None
