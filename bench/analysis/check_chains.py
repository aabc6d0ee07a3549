"""Check exact chains against a CSV of values computed elsewhere, under Zipf 0.8.

    python -m bench analysis.check_chains chains.csv

The columns are items, capacity and policy, then any of those in COLUMNS. An empty
cell is not checked, and a number must agree to the places that it is written with.
"""

from __future__ import annotations

import argparse
import csv
import sys
import time
from collections.abc import Callable
from pathlib import Path

from alru.analysis import Chain, ClosedForm, OutOfReachError, zipf

ALPHA = 0.8

COLUMNS: dict[str, Callable[[Chain], float | str]] = {
    "recurrent_states": lambda chain: chain.recurrent_states,
    "hit_probability": lambda chain: chain.hit_probability(),
    "tau_distance": lambda chain: chain.tau_distance(),
    "t_mix_half": lambda chain: chain.mixing_time(0.5),
    "t_mix_quarter": lambda chain: chain.mixing_time(0.25),
    "reversible": lambda chain: "yes" if chain.is_reversible() else "no",
}


def disagreements(chain: Chain, row: dict[str, str]) -> list[str]:
    found = []
    for column, compute in COLUMNS.items():
        if expected := row.get(column):
            value = compute(chain)
            if not isinstance(value, str):
                value = f"{value:.{len(expected.partition('.')[2])}f}"
            if value != expected:
                found.append(f"{column} is {value}, not {expected}")
    return found


def closed_form_error(chain: Chain) -> float | None:
    """The largest relative difference over the states, if there is a closed form."""
    try:
        closed = ClosedForm(chain.policy, chain.popularity, chain.capacity)
    except OutOfReachError:
        return None
    solved = chain.distribution()
    chances = closed.distribution().items()
    return max(abs(solved.get(cache, 0) / chance - 1) for cache, chance in chances)


def main() -> int:
    parser = argparse.ArgumentParser(description="Check exact chains against a CSV.")
    parser.add_argument("csv", type=Path)
    with parser.parse_args().csv.open(newline="", encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    failures = 0
    for row in rows:
        began = time.process_time()
        items, capacity = int(row["items"]), int(row["capacity"])
        chain = Chain(row["policy"], zipf(items, ALPHA), capacity)
        faults = disagreements(chain, row)
        seconds = time.process_time() - began
        error = closed_form_error(chain)
        if error is not None and error > 1e-9:
            faults.append("the closed form differs")
        failures += bool(faults)
        print(
            f"{items:3} {capacity:2} {row['policy']:16} {seconds:5.2f} s of CPU ",
            "; ".join(faults) or "agrees",
            "" if error is None else f"(closed form within {error:.0e})",
        )
    print(f"{len(rows) - failures} of {len(rows)} rows agree")
    return 1 if failures or not rows else 0


if __name__ == "__main__":
    sys.exit(main())
