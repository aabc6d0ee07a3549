"""A sweep equals its replays made one by one, wherever they run."""

import multiprocessing
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest

from alru.policies import ARC
from alru.simulation import simulate, sweep, workloads

KEYS = workloads.zipf(5000, 500)
POLICIES = ["lru", ARC(), "belady", "lru"]
EXPECTED = [simulate(KEYS, p, size, warmup=9) for p in POLICIES for size in (50, 10)]


def test_results_come_in_the_order_asked():
    assert sweep(KEYS, iter(POLICIES), iter([50, 10]), warmup=9) == EXPECTED


def test_other_processes_can_do_the_work():
    reports = []
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor:
        results = sweep(
            KEYS,
            POLICIES,
            [50, 10],
            warmup=9,
            executor=executor,
            progress=lambda *report: reports.append(report),
        )
        assert executor.submit(abs, -1).result() == 1  # it is the caller's to shut down
    assert results == EXPECTED
    assert reports == [(5000 * done, 30_000) for done in range(1, 7)]


def test_each_array_is_shared_once():
    class Remote(ThreadPoolExecutor):
        def submit(self, run, handle, *rest):
            return super().submit(run, arrays[handle], *rest)

    def share(array):
        arrays.append(array)
        return len(arrays) - 1

    arrays = []
    with Remote(2) as executor:
        results = sweep(
            KEYS, POLICIES, [50, 10], warmup=9, executor=executor, share=share
        )
    assert (results, len(arrays)) == (EXPECTED, 2)


def test_the_best_beta_is_chosen_at_each_size():
    betas = (1, 0.1, 0.6)
    results = sweep(KEYS, "alru:beta=best", [20, 480], betas=betas)
    for result in results:
        tried = [simulate(KEYS, f"alru:beta={b}", result.capacity) for b in betas]
        assert result in tried
        assert result.hits == max(each.hits for each in tried)
    assert results[0].policy != results[1].policy


def test_a_bad_size_is_refused_before_any_work():
    with pytest.raises(ValueError, match="leaves level"):
        sweep(KEYS, ["lru", "lrum"], [50, 1], progress=pytest.fail)


def test_an_interrupt_stops_the_running_replays(monkeypatch):
    """The replay is held in its first step until the sweep has given up."""
    started, given_up, reports = threading.Event(), threading.Event(), []

    def progress(done, total):
        reports.append(done)
        started.set()
        assert given_up.wait(60)

    def interrupted(tasks):
        assert started.wait(60)
        raise KeyboardInterrupt

    monkeypatch.setattr("alru.simulation.sweeps.as_completed", interrupted)
    with ThreadPoolExecutor(1) as executor:
        with pytest.raises(KeyboardInterrupt):
            sweep(KEYS, "lru", [5, 6], window=10, executor=executor, progress=progress)
        given_up.set()
    assert reports == [10]
