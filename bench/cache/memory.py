"""What a cache costs besides its keys and values, and what the import costs."""

from __future__ import annotations

import gc
import os
import statistics
import subprocess
import sys
import tempfile
import tracemalloc
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import alru

ENTRIES = 1_000_000

IMPORTS = ("import alru", "import functools, threading, typing")

HEADER = ("Cost", "Measured")


def allocated_by(build: Callable[[], object]) -> int:
    """Bytes that stay allocated. The extension allocates through Python."""
    gc.collect()
    tracemalloc.start()
    try:
        built = build()  # noqa: F841 (alive while it is measured)
        gc.collect()
        return tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()


def bytes_per_entry(policy: str, **options: Any) -> float:
    """After as much churn as fills any history."""
    keys = list(range(4 * ENTRIES))

    def build() -> object:
        cache = alru.Cache[int, None](ENTRIES, policy, **options)
        for key in keys:
            cache[key] = None
        return cache

    return allocated_by(build) / ENTRIES


def bytes_when_empty(maxsize: int) -> float:
    caches = 1000
    return allocated_by(lambda: [alru.Cache(maxsize) for _ in range(caches)]) / caches


def milliseconds_to(statement: str) -> float:
    """In a new interpreter, from bytecode, as an installed package has it."""
    script = (
        "from time import perf_counter as now\n"
        f"start = now(); {statement}; print(1000 * (now() - start))"
    )
    with tempfile.TemporaryDirectory() as folder:
        environment = {**os.environ, "PYTHONPYCACHEPREFIX": folder}
        environment.pop("PYTHONDONTWRITEBYTECODE", None)
        command = [sys.executable, "-c", script]
        return statistics.median(
            float(subprocess.check_output(command, cwd=folder, env=environment))
            for _ in range(21)
        )


def rows() -> Iterator[Sequence[object]]:
    for name, figure in (
        ("Bytes per entry, `lru`", bytes_per_entry("lru")),
        ("Bytes per entry, `auto`", bytes_per_entry("auto")),
        ("Bytes per entry, `auto` with `ttl`", bytes_per_entry("auto", ttl=3600)),
        ("Bytes of an empty cache, `maxsize=10**9`", bytes_when_empty(10**9)),
        *((f"Milliseconds to `{line}`", milliseconds_to(line)) for line in IMPORTS),
    ):
        yield name, f"{figure:.1f}"
