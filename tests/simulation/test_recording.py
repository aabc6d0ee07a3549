"""A recording replays as the live cache ran, and never harms its process."""

import asyncio
import os
import threading
from pathlib import Path

import pytest
from backends import run_python

from alru.simulation import read_trace, simulate, summarize, workloads

KEYS = workloads.zipf(3000, 200).tolist()

needs_unix = pytest.mark.skipif(os.name != "posix", reason="forks and limits files")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "keys.alru"


def test_a_function_replays_as_it_ran(alru, path):
    function = alru.lru_cache(20, policy="arc")(lambda user, page: None)
    with alru.record(function, path) as recording:
        for key in KEYS:
            function(f"user {key}", page=1)
    hits = function.cache_info().hits
    function("after", page=1)
    result = simulate(read_trace(path), "arc", 20)
    assert (result.requests, result.hits, recording.requests) == (3000, hits, 3000)
    assert function._alru_store.observer is None


def test_a_cache_records_requests_and_not_glances(alru, path):
    cache = alru.Cache(5, "lru")
    with alru.record(cache, path):
        cache.get("a")
        cache["a"] = 1
        assert ("a" in cache, cache.peek("a"), cache["a"]) == (True, 1, 1)
        cache.get_or_compute("b", len)
    first, second, third = read_trace(path)
    assert first == second != third


def test_a_method_is_recorded_on_one_instance(alru, path):
    class Shop:
        @alru.cached_method
        def price(self, item):
            return item

    recorded, other = Shop(), Shop()
    with alru.record(recorded.price, path):
        assert recorded.price(1) + other.price(1) + recorded.price(1) == 3
    assert len(read_trace(path)) == 2
    with pytest.raises(TypeError, match="one instance"):
        alru.record(Shop.price, path)


def test_not_even_integer_keys_reach_the_file(alru, path):
    cache, written = alru.Cache(5), set()
    for _ in range(2):
        with alru.record(cache, path):
            cache[4111_1111_1111_1111] = 1
        written.update(read_trace(path).tolist())
    assert len(written - {4111_1111_1111_1111}) == 2


def test_the_buffer_is_bounded_and_a_limit_ends_it(alru, path):
    cache = alru.Cache(5)
    recording = alru.record(cache, path, limit=2500)
    for key in KEYS[:2400]:
        cache[key] = 1
    assert 2400 - len(read_trace(path)) < 1024
    for key in KEYS:
        cache[key] = 1
    assert recording.closed
    assert len(read_trace(path)) == 2500


def test_threads_lose_no_request(alru, path):
    cache = alru.Cache(50)

    def work(thread):
        for key in range(3000):
            cache[thread, key] = 1

    threads = [threading.Thread(target=work, args=[n]) for n in range(4)]
    with alru.record(cache, path):
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()
    summary = summarize(read_trace(path))
    assert summary.requests == summary.distinct == 12_000


def test_nothing_else_is_overwritten(alru, path, tmp_path):
    cache = alru.Cache(5)
    (notes := tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(FileExistsError, match="not a recording"):
        alru.record(cache, notes)
    assert notes.read_text() == "mine"
    with alru.record(cache, path):
        with pytest.raises(ValueError, match="already being recorded"):
            alru.record(cache, tmp_path / "other")
        with pytest.raises(FileExistsError, match="being recorded to"):
            alru.record(alru.Cache(5), path)


@needs_unix
def test_a_child_leaves_the_file_alone_and_exit_closes_it(alru, path):
    run_python(f"""
        import os, sys, alru
        cache = alru.Cache(5)
        alru.record(cache, {str(path)!r})
        cache["before"] = 1
        if os.fork() == 0:
            cache.update(dict.fromkeys(range(5000)))
            sys.exit()
        assert os.wait()[1] == 0
        cache["after"] = 1
    """)
    assert len(read_trace(path)) == 2


@needs_unix
def test_a_full_disk_ends_the_recording_and_nothing_else(alru, path):
    output = run_python(f"""
        import logging, resource, sys, alru
        logging.basicConfig(stream=sys.stdout)
        cache = alru.Cache(5)
        with alru.record(cache, {str(path)!r}) as recording:
            resource.setrlimit(resource.RLIMIT_FSIZE, (10_003, 10_003))
            cache.update(dict.fromkeys(range(5000)))
        assert recording.closed and isinstance(recording.error, OSError)
        assert 4999 in cache
    """)
    assert "ended after 1024 requests" in output
    assert len(read_trace(path)) == 1024


def test_version_1_stays_readable():
    keys = read_trace(Path(__file__).parents[1] / "fixtures/version-1.alru").tolist()
    assert [keys.index(key) for key in keys] == [0, 1, 2, 0, 4, 0, 6, 0, 1, 2, 0]


def test_recording_needs_no_lab():
    run_python("""
        import sys, alru
        from alru import record
        assert "numpy" not in sys.modules
    """)


def shape(path):
    keys = read_trace(path).tolist()
    return [keys.index(key) for key in keys]


def test_a_test_a_store_and_a_read_are_one_request(alru, path):
    cache = alru.Cache(9)

    def fibonacci(n):
        if n not in cache:
            cache[n] = n if n < 2 else fibonacci(n - 1) + fibonacci(n - 2)
        return cache[n]

    with alru.record(cache, path):
        fibonacci(3), fibonacci(3)
    assert shape(path) == [0, 1, 2, 0, 4, 4]  # 1, 0, 2, 1, 3, 3


def test_the_next_request_for_a_stored_key_is_kept(alru, path):
    cache = alru.Cache(9)
    with alru.record(cache, path):
        for _ in range(2):
            if cache.get("got") is None:
                cache["got"] = 1
        for _ in range(2):
            if "tested" in cache:
                cache["tested"]
            else:
                cache["tested"] = 1
    assert shape(path) == [0, 0, 2, 2]


@pytest.mark.parametrize("reads_back", [False, True])
def test_reading_back_every_store_gets_a_warning(alru, path, caplog, reads_back):
    cache = alru.Cache(9)
    with alru.record(cache, path):
        for key in range(50):
            cache[key] = key
            cache.get(key if reads_back else key - 1)
    assert ("read back at once" in caplog.text) == reads_back


def test_callers_that_join_a_call_are_recorded(alru, path):
    @alru.lru_cache
    async def fetch(key):
        await asyncio.sleep(0)

    async def main():
        await asyncio.gather(fetch(1), fetch(1), fetch(1))

    with alru.record(fetch, path):
        asyncio.run(main())
    assert shape(path) == [0, 0, 0]
