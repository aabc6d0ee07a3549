"""`alru compare`: which policy and size suit a trace."""

from __future__ import annotations

import multiprocessing
import signal
from argparse import Namespace
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeRemainingColumn

import alru
from alru.cli.compare import report
from alru.cli.compare.comparison import Comparison
from alru.cli.compare.options import (
    DEFAULT_PERCENTS,
    DEFAULT_POLICIES,
    PAPER_PERCENTS,
    PAPER_POLICIES,
    configure,
)
from alru.simulation import Summary, Trace, load_trace, summarize, sweep
from alru.simulation.replay import policy_name
from alru.simulation.sweeps import BEST_BETA, available_cores, is_best_beta
from alru.simulation.workloads import WORKLOADS

__all__ = ["configure", "run"]

_WINDOWS = 100  # in a plot over time
_LEAST_WINDOW = 100  # requests; fewer are mostly noise
_MOST_KEYS = 3_333_334  # the default sizes are shares of these at most: up to a million


def run(arguments: Namespace) -> None:
    policies = _policies(arguments)
    _check_plot(arguments)
    aside = Console(stderr=True)
    console = aside if arguments.json or arguments.csv else Console()
    with _progress(aside) as bar:
        task = bar.add_task("Reading", total=None)
        trace = _trace(
            arguments, lambda read: bar.update(task, description=f"Read {read:,}")
        )
        summary = summarize(trace.keys)
    capacities = _capacities(arguments, summary)
    warmup = arguments.warmup.of(summary.requests)
    over_time = bool(arguments.plot) and (arguments.over_time or len(capacities) == 1)
    window = max(-((warmup - summary.requests) // _WINDOWS), _LEAST_WINDOW)
    policies_run = list(dict.fromkeys([*policies, "lru"]))
    with _progress(aside) as bar, _executor(arguments.jobs) as executor:
        task = bar.add_task("Replaying", total=None)
        results = sweep(
            trace.keys,
            policies_run,
            capacities,
            betas=arguments.betas,
            warmup=warmup,
            window=window if over_time else None,
            executor=executor,
            progress=lambda done, total: bar.update(task, completed=done, total=total),
        )
    in_order = iter(results)
    rows = {name: [next(in_order) for _ in capacities] for name in policies_run}
    asked = {name: rows[name] for name in policies}
    title = Path(trace.name).name
    comparison = Comparison(title, summary, capacities, asked, rows["lru"])

    _introduce(console, trace, summary, warmup, arguments)
    if arguments.json:
        report.print_json(comparison)
    elif arguments.csv:
        report.print_csv(comparison)
    else:
        report.print_report(console, comparison)
    if arguments.plot:
        from alru.cli.compare.plots import plot  # Matplotlib is slow to import

        plot(comparison, arguments.plot, over_time=over_time)


def _policies(arguments: Namespace) -> list[str]:
    asked = [*(PAPER_POLICIES if arguments.paper else ()), *(arguments.policy or ())]
    names = (BEST_BETA if is_best_beta(each) else policy_name(each) for each in asked)
    return list(dict.fromkeys(names)) or list(DEFAULT_POLICIES)


def _capacities(arguments: Namespace, summary: Summary) -> list[int]:
    if arguments.size:
        return sorted({size.of(summary.distinct) for size in arguments.size})
    if arguments.paper:  # LRU(m) needs an entry for each of its two levels
        return sorted({max(summary.distinct * n // 100, 2) for n in PAPER_PERCENTS})
    keys = min(summary.distinct, _MOST_KEYS)
    return sorted({max(keys * n // 100, 1) for n in DEFAULT_PERCENTS})


def _check_plot(arguments: Namespace) -> None:
    if arguments.plot:
        from alru.cli.figures import check_destination

        check_destination(arguments.plot)
    elif arguments.over_time:
        raise ValueError("--over-time needs --plot FILE")


def _trace(arguments: Namespace, progress: Callable[[int], None]) -> Trace:
    reading = ("format", "key", "header", "method", "encoding")
    options = {name: getattr(arguments, name) for name in reading}
    if arguments.trace is None:
        if any(value is not None for value in options.values()):
            raise ValueError("give the trace's file, or - for standard input")
        return _workload(arguments)
    if arguments.workload or arguments.seed is not None:
        raise ValueError("--workload and --seed are for running without a trace")
    try:
        return load_trace(
            arguments.trace,
            limit=arguments.limit,
            max_requests=arguments.max_requests,
            progress=progress,
            **options,
        )
    except OSError as error:
        raise OSError(f"{arguments.trace}: {error.strerror or error}") from None


def _workload(arguments: Namespace) -> Trace:
    name = arguments.workload or "markov"
    seeded = (
        {} if arguments.seed is None or name == "loop" else {"seed": arguments.seed}
    )
    keys = WORKLOADS[name](**seeded)[: arguments.limit]
    notes = ("for your own traffic, give a file, or - for standard input",)
    return Trace(keys, f"the built-in {name} workload", "", None, notes)


def _introduce(
    console: Console, trace: Trace, summary: Summary, warmup: int, arguments: Namespace
) -> None:
    heading = trace.name
    if trace.format:
        heading += f": {trace.format}" + ("" if arguments.format else " (detected)")
        heading += f", {trace.compression}" if trace.compression else ""
    report.say(console, heading, "bold")
    for note in trace.notes:
        report.say(console, f"  {note}")
    report.say(console, report.describe(summary))
    if warmup:
        report.say(console, f"Warm-up, not counted below: {warmup:,}")


def _progress(console: Console) -> Progress:
    columns = ("{task.description}", BarColumn(), TaskProgressColumn())
    return Progress(
        *columns,
        TimeRemainingColumn(),
        console=console,
        transient=True,
        disable=not console.is_terminal,
    )


@contextmanager
def _executor(jobs: int | None) -> Iterator[Executor]:
    """Threads for C, which lets go of the GIL; processes for the twin."""
    jobs = jobs or available_cores()
    if alru.BACKEND == "c" or jobs == 1:
        with ThreadPoolExecutor(jobs) as threads:
            yield threads
        return
    with ProcessPoolExecutor(
        jobs,
        multiprocessing.get_context("spawn"),
        initializer=signal.signal,
        initargs=(signal.SIGINT, signal.SIG_IGN),
    ) as processes:
        try:
            yield processes
        except BaseException:
            for worker in multiprocessing.active_children():
                worker.terminate()
            raise
