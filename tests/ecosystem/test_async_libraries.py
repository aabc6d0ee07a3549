"""Coroutines under trio, anyio, Twisted and uvloop, and under one inside another."""

import asyncio
import contextvars
from functools import partial

import pytest
from backends import run_python
from callers import ASYNC_FORMS, cache_async, settle
from keys import BoomError

anyio = pytest.importorskip("anyio")
trio = pytest.importorskip("trio")


@pytest.fixture(params=["asyncio", "uvloop", "trio"])
def run(request):
    if request.param == "uvloop":
        pytest.importorskip("uvloop")
        return partial(anyio.run, backend_options={"use_uvloop": True})
    return partial(anyio.run, backend=request.param)


@pytest.fixture(params=ASYNC_FORMS)
def cache(request, alru):
    return partial(cache_async, alru, request.param)


@pytest.fixture(params=["uncached", "decorator", "behind a wrapper", "batch"])
def wrap(request, alru):
    """The form "uncached" shows what a plain `await` does."""
    return partial(cache_async, alru, request.param)


async def pause():
    for _ in range(10):
        await anyio.sleep(0)


async def gather(*calls):
    async def call(index):
        try:
            outcomes[index] = await calls[index]()
        except BoomError as error:
            outcomes[index] = error

    outcomes = [None] * len(calls)
    async with anyio.create_task_group() as group:
        for index in range(len(calls)):
            group.start_soon(call, index)
    return outcomes


async def fresh(key):
    await pause()
    if key == "bad":
        raise BoomError
    return [key]


@pytest.mark.parametrize(("key", "kind"), [(1, list), ("bad", BoomError)])
def test_callers_share_one_outcome(run, cache, key, kind):
    cached = cache(fresh)
    first, *others = run(gather, *[partial(cached, key)] * 5)
    assert type(first) is kind
    assert all(other is first for other in others)
    assert not cached._alru_store.flights


def test_the_function_outlives_its_first_caller_and_has_its_context(run, cache):
    user, runs = contextvars.ContextVar("user"), []

    async def function(key):
        runs.append(key)
        await pause(), await pause(), await pause()
        return user.get()

    async def first():
        user.set("first")
        with scopes[0]:
            await cached(1)

    async def second():
        await pause()
        return await cached(1)

    async def cancel_first():
        await pause(), await pause()
        scopes[0].cancel()

    async def main():
        scopes.append(anyio.CancelScope())
        return await gather(first, second, cancel_first)

    cached, scopes = cache(function), []
    assert (run(main)[1], runs) == ("first", [1])
    assert scopes[0].cancelled_caught


def test_a_shield_holds_and_the_rest_is_cancelled(run, wrap):
    log = []

    async def inner(key):
        try:
            with anyio.CancelScope(shield=True):
                await anyio.sleep(0.02)
                log.append("shielded")
            await anyio.sleep_forever()
        finally:
            with anyio.CancelScope(shield=True):
                await pause()
                log.append("cleaned up")
            await anyio.sleep_forever()  # the scope is still cancelled

    async def outer(key):
        return await wrap(inner)(key)

    async def main():
        with anyio.move_on_after(0.005) as scope:
            await wrap(outer)(1)
        await pause()
        log.append(scope.cancelled_caught)

    run(main)
    assert log == ["shielded", "cleaned up", True]


def test_a_shielded_function_returns_to_a_cancelled_caller(run, wrap):
    async def function(key):
        with anyio.CancelScope(shield=True):
            return await fresh(key)

    async def main():
        with anyio.CancelScope() as scope:
            scope.cancel()
            return await wrap(function)(1)

    assert run(main) == [1]


def test_asyncio_still_cancels_a_caller_in_a_scope(wrap):
    async def function(key):
        try:
            await anyio.sleep_forever()
        finally:
            await pause()
            log.append("cleaned up")

    async def call():
        with anyio.CancelScope():
            await wrap(function)(1)

    log = []
    with pytest.raises(asyncio.TimeoutError):
        asyncio.run(asyncio.wait_for(call(), 0.01))
    assert log == ["cleaned up"]


def test_functions_that_need_each_other_finish(run, cache):
    started = set()

    async def needs_other(key):
        if key in started:
            return "done"
        started.add(key)
        await pause()
        return await cached(not key)

    cached = cache(needs_other)
    assert run(gather, partial(cached, True), partial(cached, False)) == ["done"] * 2


def test_overlapping_batches(run, alru):
    cache, computed = alru.Cache(100), []

    async def compute(keys):
        computed.extend(keys)
        await pause()
        return {key: -key for key in keys}

    batches = [[1, 2], [3, 2], [3, 1, 4]]
    calls = [partial(cache.aget_or_compute_many, keys, compute) for keys in batches]
    assert run(gather, *calls) == [{key: -key for key in keys} for keys in batches]
    assert sorted(computed) == [1, 2, 3, 4]


def test_a_refresh_outlives_its_caller_and_ends_with_the_loop(run, alru, clock, caplog):
    @alru.lru_cache(refresh=10, timer=clock)
    async def when():
        await anyio.sleep(0 if clock.now < 1030 else 1000)
        if clock.now == 1020:
            raise BoomError
        return clock.now

    async def main():
        seen = []
        for _ in range(4):
            with anyio.CancelScope() as scope:
                seen.append(await when())
                scope.cancel()
            await pause()
            clock.now += 10
        return seen

    assert run(main) == [1000, 1000, 1010, 1010]
    assert [record.name for record in caplog.records] == ["alru"]


# Whose loop


def test_trio_inside_asyncio(cache):
    async def function(key):
        await trio.sleep(0.001)
        return [key]

    async def notebook():
        return trio.run(gather, *[partial(cached, 1)] * 2)

    cached = cache(function)
    first, second = asyncio.run(notebook())
    assert first is second


def test_asyncio_inside_trio(cache):
    async def function(key):
        await settle()
        return [key]

    async def inner():
        return await asyncio.gather(cached(1), cached(1))

    async def outer():
        return asyncio.run(inner())

    cached = cache(function)
    first, second = trio.run(outer)
    assert first is second


def test_trio_as_a_guest_of_asyncio(cache):
    async def host():
        loop = asyncio.get_running_loop()
        done = loop.create_future()
        trio.lowlevel.start_guest_run(
            gather,
            *[partial(cached, "guest")] * 2,
            run_sync_soon_threadsafe=loop.call_soon_threadsafe,
            done_callback=done.set_result,
            host_uses_signal_set_wakeup_fd=True,
        )
        return await cached("host"), (await done).unwrap()

    cached = cache(fresh)
    ours, (first, second) = asyncio.run(host())
    assert (ours, first) == (["host"], ["guest"])
    assert first is second


def test_a_generator_that_trio_closes_at_its_end(alru):
    @alru.lru_cache
    async def double(key):
        return 2 * key

    async def generate():
        try:
            yield
        finally:
            kept.append(await double(2))

    async def main():
        kept.append(generate())
        await anext(kept[0])

    kept = []
    trio.run(main)
    assert kept[1:] == [4]


@pytest.mark.parametrize("reactor", ["asyncioreactor", "selectreactor"])
def test_twisted(alru, reactor):
    pytest.importorskip("twisted")
    output = run_python(f"""
        import asyncio
        from twisted.internet import {reactor} as kind, defer, task
        import alru
        from callers import ASYNC_FORMS, cache_async

        if on_asyncio := "asyncio" in kind.__name__:
            kind.install(loop := asyncio.new_event_loop())
        else:
            kind.install()

        async def double(key):
            from twisted.internet import reactor
            return await task.deferLater(reactor, 0, lambda: 2 * key)

        async def from_an_asyncio_task(cached):
            return await defer.ensureDeferred(cached(3)).asFuture(loop)

        async def main(reactor):
            for form in ASYNC_FORMS:
                cached = cache_async(alru, form, double)
                await task.deferLater(reactor, 0)
                calls = [defer.ensureDeferred(cached(2)) for _ in range(2)]
                assert await defer.gatherResults(calls) == [4, 4]
                assert await cached(2) == 4
                if on_asyncio:
                    call = loop.create_task(from_an_asyncio_task(cached))
                    assert await defer.Deferred.fromFuture(call) == 6
                print(len(cached.cache))

        task.react(main)
    """)
    assert output.split() == ["2" if "asyncio" in reactor else "1"] * len(ASYNC_FORMS)
