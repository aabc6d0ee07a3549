import asyncio
import functools
import gc
import inspect
import threading
import weakref

import pytest
from callers import run, settle
from keys import BoomError, Thing


class Gated:
    """A coroutine function that waits to be let through, and logs its runs."""

    def __init__(self):
        self.gate = asyncio.Event()
        self.log = []

    async def __call__(self, key):
        self.log.append("started")
        try:
            await self.gate.wait()
        except asyncio.CancelledError:
            self.log.append("cancelled")
            raise
        if key == "bad":
            raise BoomError
        return [key]


def with_two_callers(alru, key, scenario):
    async def main():
        work = Gated()
        cached = alru.lru_cache(work)
        callers = [asyncio.create_task(cached(key)) for _ in range(2)]
        await settle()
        await scenario(work, cached, *callers)
        await settle()
        assert not cached._alru_store.flights

    run(main())


@pytest.mark.parametrize("maxsize", [0, 8])
def test_the_wrapper_is_a_coroutine_function(alru, maxsize):
    async def double(x: int) -> int:
        return 2 * x

    cached = alru.lru_cache(maxsize)(double)
    assert inspect.iscoroutinefunction(cached)
    assert asyncio.iscoroutinefunction(cached)
    assert inspect.signature(cached) == inspect.signature(double)
    assert [asyncio.run(cached(2)), asyncio.run(cached(2))] == [4, 4]
    assert cached.cache_info().hits == (maxsize > 0)
    assert asyncio.run(alru.lru_cache(functools.partial(double, 4))()) == 8


def test_nothing_happens_until_a_call_is_awaited(alru):
    @alru.lru_cache
    async def fresh():
        return []

    first = run(fresh())
    later = fresh()
    assert inspect.isawaitable(later)
    assert fresh.cache_info().hits == 0
    fresh.cache_clear()
    assert run(later) is not first


def test_it_works_as_a_method_and_under_any_task_api(alru):
    class Service:
        @alru.lru_cache
        async def echo(self, x, *, y=0):
            return x, y

    async def main():
        service = Service()
        assert inspect.iscoroutinefunction(service.echo)
        assert await service.echo(1, y=2) == (1, 2)
        assert await asyncio.create_task(service.echo(1, y=2)) == (1, 2)
        assert await asyncio.gather(service.echo(1, y=2)) == [(1, 2)]
        assert service.echo.cache_info().hits == 2

    run(main())


def test_no_task_is_kept(alru):
    tasks = []

    @alru.lru_cache
    async def cached():
        tasks.append(weakref.ref(asyncio.current_task()))
        return []

    async def main():
        assert await cached() is await cached()
        await settle()
        assert [task() for task in tasks] == [None]

    run(main())


def test_concurrent_callers_share_one_computation(alru):
    async def scenario(work, cached, first, second):
        work.gate.set()
        assert await first is await second is await cached(1)
        assert work.log == ["started"]
        assert cached.cache_info() == (2, 1, 128, 1)

    with_two_callers(alru, 1, scenario)


def test_a_failure_is_shared_and_not_stored(alru):
    async def scenario(work, cached, first, second):
        work.gate.set()
        for caller in (first, second, cached("bad")):
            with pytest.raises(BoomError):
                await caller
        assert work.log == ["started", "started"]

    with_two_callers(alru, "bad", scenario)


def test_the_work_outlives_its_first_caller(alru):
    async def scenario(work, cached, first, second):
        first.cancel()
        await settle()
        work.gate.set()
        assert await second == [1]
        assert first.cancelled()
        assert work.log == ["started"]

    with_two_callers(alru, 1, scenario)


def test_the_work_is_cancelled_with_its_last_caller(alru):
    async def scenario(work, cached, first, second):
        first.cancel(), second.cancel()
        latecomer = asyncio.create_task(cached(1))
        await settle()
        work.gate.set()
        assert await latecomer == [1]
        assert sorted(work.log) == ["cancelled", "started", "started"]

    with_two_callers(alru, 1, scenario)


def test_cancelling_every_caller_cancels_the_work(alru):
    async def scenario(work, cached, first, second):
        first.cancel(), second.cancel()
        await settle()
        assert work.log == ["started", "cancelled"]

    with_two_callers(alru, 1, scenario)


@pytest.mark.parametrize(
    "forget", [lambda f: f.cache_clear(), lambda f: f.cache_invalidate(1)]
)
def test_invalidated_work_serves_only_its_earlier_callers(alru, forget):
    async def scenario(work, cached, first, second):
        forget(cached)
        later = asyncio.create_task(cached(1))
        await settle()
        work.gate.set()
        assert await first is await second is not await later
        assert await cached(1) is await later

    with_two_callers(alru, 1, scenario)


@pytest.mark.parametrize("call", [lambda coroutine: coroutine, asyncio.create_task])
def test_nobody_waits_for_itself(alru, call):
    depths = iter(range(3))

    @alru.lru_cache
    async def nested(key):
        return "bottom" if next(depths) == 2 else await call(nested(key))

    assert run(nested(1)) == "bottom"


def test_computations_that_need_each_other_finish(alru):
    started = set()

    @alru.lru_cache
    async def needs_other(key):
        if key in started:
            return "done"
        started.add(key)
        await settle()
        return await needs_other(not key)

    async def main():
        return await asyncio.gather(needs_other(True), needs_other(False))

    assert run(main()) == ["done", "done"]


def test_work_in_flight_stays_with_its_loop(alru):
    both_started = threading.Barrier(2, timeout=30)
    loops = []

    @alru.lru_cache
    async def current_loop():
        both_started.wait()
        return asyncio.get_running_loop()

    async def main():
        loops.append(await current_loop() is asyncio.get_running_loop())

    thread = threading.Thread(target=run, args=(main(),))
    thread.start()
    run(main())
    thread.join()
    assert loops == [True, True]
    assert run(current_loop()).is_closed()  # a finished result is shared


def test_it_works_without_asyncio(alru):
    @alru.lru_cache
    async def fresh():
        return []

    def drive(coroutine):
        with pytest.raises(StopIteration) as stop:
            coroutine.send(None)
        return stop.value.value

    assert drive(fresh()) is drive(fresh())


def test_a_failure_keeps_no_argument_alive(alru):
    @alru.lru_cache
    async def fail(thing):
        raise BoomError

    thing = Thing()
    watcher = weakref.ref(thing)
    with pytest.raises(BoomError):
        run(fail(thing))
    del thing
    gc.collect()
    assert watcher() is None
