"""To its last caller, a shared computation behaves as a plain `await` does.

The tests that take `wrap` also run uncached, which shows what that behaviour is.
"""

import asyncio
import gc
import sys
import weakref
from contextlib import suppress
from functools import partial

import pytest
from callers import ASYNC_FORMS, cache_async, run, settle
from keys import BoomError, Thing


@pytest.fixture(params=["uncached", *ASYNC_FORMS])
def wrap(request, alru):
    return partial(cache_async, alru, request.param)


@pytest.fixture(params=ASYNC_FORMS)
def cache(request, alru):
    return partial(cache_async, alru, request.param)


async def forever():
    await asyncio.Event().wait()


async def started(coroutine):
    task = asyncio.create_task(coroutine)
    await settle()
    return task


def cleaning_up(log):
    async def function(key):
        try:
            await forever()
        finally:
            await settle()
            log.append("cleaned up")

    return function


def test_the_last_caller_waits_for_the_clean_up(wrap):
    log = []

    async def main():
        with pytest.raises(asyncio.TimeoutError):
            await asyncio.wait_for(wrap(cleaning_up(log))(1), 0.01)
        log.append("went on")

    asyncio.run(main())
    assert log == ["cleaned up", "went on"]


def test_the_end_of_the_loop_does_not_cut_the_clean_up_short(wrap):
    log = []
    cached = wrap(cleaning_up(log))

    async def main():
        return [await started(cached(key)) for key in range(20)]

    asyncio.run(main())  # which cancels the tasks in no set order
    assert log == ["cleaned up"] * 20


def test_a_second_cancellation_reaches_the_clean_up(wrap):
    reasons = []

    async def stubborn(key):
        while True:
            try:
                await forever()
            except asyncio.CancelledError as error:
                reasons.extend(error.args)
                if len(reasons) == 2:
                    raise

    async def main():
        caller = await started(wrap(stubborn)(1))
        for reason in ("first", "second"):
            assert caller.cancel(reason)
            await settle()
        assert caller.cancelled()

    run(main())
    assert reasons == ["first", "second"]


@pytest.mark.parametrize("fails", [False, True])
def test_the_function_may_answer_a_cancellation(wrap, fails):
    async def function(key):
        with suppress(asyncio.CancelledError):
            await forever()
        if fails:
            raise BoomError
        return "partial"

    async def main():
        caller = await started(cached(1))
        caller.cancel()
        return await asyncio.gather(caller, return_exceptions=True)

    cached = wrap(function)
    [outcome] = run(main())
    assert type(outcome) is BoomError if fails else outcome == "partial"
    assert not getattr(cached, "cache", None)


@pytest.mark.parametrize("turns", range(6))
def test_a_cancellation_is_not_lost_as_the_function_ends(wrap, turns):
    async def function(key):
        await asyncio.sleep(0)

    async def main():
        caller = asyncio.create_task(wrap(function)(1))
        for _ in range(turns):
            await asyncio.sleep(0)
        was_running = caller.cancel()
        await settle()
        assert caller.cancelled() == was_running

    run(main())


def test_only_the_last_caller_waits(cache):
    log = []

    async def main():
        cached = cache(cleaning_up(log))
        for caller in [await started(cached(1)) for _ in range(2)]:
            caller.cancel()
            await asyncio.wait([caller])
            log.append("went on")

    run(main())
    assert log == ["went on", "cleaned up", "went on"]


def test_a_long_chain_of_calls_is_cancelled(alru):
    ended = []

    @alru.lru_cache
    async def descend(depth):
        try:
            if depth == 0:
                bottom.set()
            await (descend(depth - 1) if depth else forever())
        finally:
            ended.append(depth)

    async def main():
        caller = asyncio.create_task(descend(2000))
        await bottom.wait()
        caller.cancel()
        await asyncio.wait([caller])

    bottom = asyncio.Event()
    run(main())
    assert ended == list(range(2001))


@pytest.mark.parametrize("error", [asyncio.CancelledError, SystemExit])
def test_any_exception_reaches_the_caller(wrap, error):
    async def function(key):
        raise error

    async def main():
        with pytest.raises(error):
            await wrap(function)(1)

    run(main())


def test_a_task_cancelled_by_a_stranger_before_it_begins_is_started_again(cache):
    async def function(key):
        return key

    async def main():
        caller = asyncio.create_task(cache(function)(1))
        known = asyncio.all_tasks()
        await asyncio.sleep(0)
        [task] = asyncio.all_tasks() - known
        task.cancel()
        return await caller

    assert run(main()) == 1


def test_nothing_is_logged_of_a_failure_that_a_caller_handles(cache, caplog):
    async def function(key):
        await gate.wait()
        raise BoomError

    async def main():
        cached = cache(function)
        first, second = [await started(cached(1)) for _ in range(2)]
        first.cancel()
        await settle()
        gate.set()
        with pytest.raises(BoomError):
            await second

    gate = asyncio.Event()
    run(main())
    gc.collect()
    assert not caplog.records


@pytest.mark.filterwarnings("ignore:coroutine .* was never awaited")
def test_a_closed_loop_releases_the_arguments(wrap):
    async def function(thing):
        await forever()

    cached, thing, loop = wrap(function), Thing(), asyncio.new_event_loop()
    loop.set_exception_handler(lambda *_: None)  # "destroyed but it is pending"
    thing.callers = [loop.create_task(cached(thing)) for _ in range(2)]
    loop.run_until_complete(settle())
    loop.close()
    watcher = weakref.ref(thing)
    del thing
    gc.collect()
    assert watcher() is None
    assert cached is function or not cached._alru_store.flights


def test_a_failure_leaves_no_cycle(cache, no_collector):
    async def function(thing):
        await asyncio.sleep(0)
        raise BoomError

    async def call(thing):
        with suppress(BoomError):
            await cached(thing)

    async def main():
        thing = Thing()
        await asyncio.gather(call(thing), call(thing))
        return weakref.ref(thing)

    cached = cache(function)
    assert run(main())() is None


def test_a_cancellation_leaves_no_cycle(cache, no_collector):
    async def main(turns):
        thing = Thing()
        caller = asyncio.create_task(cached(thing))
        for _ in range(turns):
            await asyncio.sleep(0)
        caller.cancel()
        await asyncio.wait([caller])  # on 3.12, a task that `run` cancels is in a cycle
        await settle()
        return weakref.ref(thing)

    cached = cache(cleaning_up([]))
    assert [run(main(turns))() for turns in range(3)] == [None] * 3


def test_a_task_that_outlives_the_function_keeps_no_argument(cache):
    async def function(thing):
        background.append(asyncio.create_task(forever()))

    async def main():
        cached, thing = cache(function), Thing()
        await cached(thing)
        cached.cache.clear()
        watcher = weakref.ref(thing)
        del thing
        await settle()
        assert watcher() is None

    background = []
    run(main())


@pytest.mark.skipif(sys.version_info < (3, 12), reason="needs eager tasks")
def test_eager_tasks(cache):
    runs = []

    async def function(key):
        runs.append(key)
        if key == "bad":
            raise BoomError
        if key == "slow":
            await settle()
        if key == "nested" and runs.count(key) == 1:
            return await asyncio.create_task(cached(key))
        return [key]

    async def main():
        asyncio.get_running_loop().set_task_factory(asyncio.eager_task_factory)
        for key in ("quick", "slow", "nested"):
            first, second = await asyncio.gather(cached(key), cached(key))
            assert first is second
            assert first == [key]
        with pytest.raises(BoomError):
            await cached("bad")

    cached = cache(function)
    run(main())
    assert runs == ["quick", "slow", "nested", "nested", "bad"]
    assert not cached._alru_store.flights
