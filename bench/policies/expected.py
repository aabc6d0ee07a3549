"""Checks hit counts on real traces against figures computed outside the project.

    python -m bench policies.expected TRACE_FOLDER EXPECTED_FOLDER

Each figure is checked twice: with `simulate`, and with a live `alru.Cache`.
"""

from __future__ import annotations

import argparse
import csv
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple

import alru
from alru.simulation import read_trace, simulate
from alru.simulation.keys import Keys

PEER_COLUMNS = ("lru", "fifo", "arc", "sieve", "s3fifo", "belady")


class Figure(NamedTuple):
    trace: str
    requests: int | None  # from the trace's start; None for all
    policy: str
    capacity: int
    hits: int


def figures(folder: Path) -> Iterator[Figure]:
    for path in sorted(folder.glob("*peer-hits.csv")):
        with path.open(newline="") as file:
            for row in csv.DictReader(file):
                requests, size = int(row["requests"]), int(row["capacity"])
                for policy in filter(row.__contains__, PEER_COLUMNS):
                    yield Figure(row["trace"], requests, policy, size, int(row[policy]))
    with (folder / "paper-policy-hits.csv").open(newline="") as file:
        for row in csv.DictReader(file):
            capacity, hits = int(row["capacity"]), int(row["hits"])
            yield Figure(row["trace"], None, row["policy"], capacity, hits)


@cache
def load(path: Path, requests: int | None) -> Keys:
    return read_trace(path, limit=requests)


def live_hits(keys: Keys, policy: str, capacity: int) -> int:
    live: alru.Cache[int, bool] = alru.Cache(capacity, policy)
    for key in keys.tolist():
        if not live.get(key):
            live[key] = True
    return live.stats().hits


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("traces", type=Path)
    parser.add_argument("expected", type=Path)
    arguments = parser.parse_args()
    if alru.BACKEND != "c":
        raise SystemExit("this check is for the C extension, which is not loaded")
    checked = wrong = 0
    for figure in figures(arguments.expected):
        keys = load(arguments.traces / figure.trace, figure.requests)
        found = {"simulate": simulate(keys, figure.policy, figure.capacity).hits}
        if figure.policy != "belady":
            found["Cache"] = live_hits(keys, figure.policy, figure.capacity)
        checked += 1
        if set(found.values()) != {figure.hits}:
            wrong += 1
            print(f"{figure}, but found {found}")
    print(f"{checked - wrong} of {checked} figures agree")
    raise SystemExit(bool(wrong))


if __name__ == "__main__":
    main()
