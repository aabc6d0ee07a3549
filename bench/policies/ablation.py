"""Measures what each mechanism of the default policy is worth, by taking it out.

    python -m bench policies.ablation TRACE_FOLDER...

Each folder gets a column. Each variant is an edited copy of csrc/, built in a temporary
folder with `cc`.
"""

from __future__ import annotations

import argparse
import ctypes
import os
import shlex
import shutil
import subprocess
from pathlib import Path
from statistics import fmean
from tempfile import TemporaryDirectory

import numpy as np

from alru.simulation import simulate
from alru.simulation.keys import Keys
from bench.policies.hit_cases import (
    CountHits,
    pattern_cases,
    read_traces,
    shifting_cases,
    trace_cases,
)

CORE = Path(__file__).resolve().parents[2] / "csrc"
SOURCES = (
    *("alloc.c", "cache.c", "expiry.c", "replay.c", "table.c"),
    *("policies/auto.c", "policies/cost_queues.c"),
)
EDITED = ("history.h", "policies/auto.c", "policies/auto.h")

# What is switched off, and the replacements in the source that do it.
VARIANTS: dict[str, dict[str, str]] = {
    "nothing": {},
    "discount on bursts": {"< ALRU_AUTO_BRIEF": "< 0"},
    "end of bursts in a long run": {"state->bursts_left -= may_burst;": ""},
    "second reuse to pass": {"PASS = 2 * REUSE": "PASS = REUSE"},
    "easier pass into unclaimed room": {"listed(cache) / 2": "INT32_MAX"},
    "second round on trial": {"else if (mark & TOUCHED)": "else if (false)"},
    "lasting ghosts": {"(fourth == 0) |": "true |"},
    "admission by age": {"is_fresh(back, rival) || is_borrowing(cache)": "true"},
    "moving boundary (β = 0.1)": {
        "state->target = (uint64_t)(": "state->target = true ? fine(TURN / 10) : (",
    },
    "far ghosts' pull": {"back.depth >= TURN": "back.depth >= NEAR"},
    "pace": {"HASTE = 10": "HASTE = 0"},
    "holding room": {
        "score == SCORE &&": "false &&",
        "&& trial_is_idle(cache)": "&& false",
    },
}

DRIVER = """
#include "policies/auto.h"
#include "replay.h"

int64_t count_hits(const int64_t *keys, size_t count, uint64_t capacity) {
    alru_cache cache;
    alru_plan plan = {.capacity = capacity};
    bool ready = alru_init(&cache, &alru_policy_auto, &plan, false);
    int64_t hits = ready ? alru_replay(&cache, keys, count, NULL) : -1;
    alru_destroy(&cache);
    return hits;
}
"""


def build(edits: dict[str, str], folder: Path) -> CountHits:
    shutil.copytree(CORE, folder)
    for old, new in edits.items():
        texts = {name: (folder / name).read_text() for name in EDITED}
        if sum(text.count(old) for text in texts.values()) != 1:
            raise SystemExit(f"the policy's source does not have {old!r} exactly once")
        for name, text in texts.items():
            (folder / name).write_text(text.replace(old, new))
    (folder / "driver.c").write_text(DRIVER)
    compiler = shlex.split(os.environ.get("CC", "cc"))
    options = ["-O2", "-shared", "-fPIC", "-o", "variant.so"]
    subprocess.run([*compiler, *options, "driver.c", *SOURCES], cwd=folder, check=True)
    library = ctypes.CDLL(str(folder / "variant.so"))
    array = np.ctypeslib.ndpointer(np.int64, flags="C_CONTIGUOUS")
    library.count_hits.argtypes = (array, ctypes.c_size_t, ctypes.c_uint64)
    library.count_hits.restype = ctypes.c_int64

    def count_hits(keys: Keys, capacity: int) -> int:
        hits: int = library.count_hits(keys, len(keys), capacity)
        if hits < 0:
            raise MemoryError
        return hits

    return count_hits


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("traces", type=Path, nargs="+", help="folders of traces")
    groups = {
        folder.name: trace_cases(read_traces(folder))
        for folder in parser.parse_args().traces
    }
    lru = {
        case: 100 * simulate(case.keys, "lru", case.capacity).hit_ratio
        for cases in groups.values()
        for case in cases
    }
    others = {"Zipf": shifting_cases()} | {
        case.name: [case] for case in pattern_cases()
    }
    columns = groups | others
    print(f"{'switched off':32}", *(f"{name:>9}" for name in (*columns, "worst")))
    with TemporaryDirectory() as folder:
        for number, (name, edits) in enumerate(VARIANTS.items()):
            variant = build(edits, Path(folder, str(number)))
            ratios = {
                case: case.hit_ratio(variant)
                for cases in columns.values()
                for case in cases
            }
            row = [fmean(ratios[case] for case in cases) for cases in columns.values()]
            row.append(min(ratios[case] - lru[case] for case in lru))
            print(f"{name:32}", *(f"{ratio:9.2f}" for ratio in row), flush=True)


if __name__ == "__main__":
    main()
