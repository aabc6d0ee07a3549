"""Prints an outcome for programs: a row for each result."""

from __future__ import annotations

import csv
import json
import sys

from alru.cli.compare.comparison import Comparison, Sizing
from alru.simulation import Result

_FIELDS = ("policy", "capacity", "requests", "hits", "hit_ratio")
_BYTE_FIELDS = ("bytes", "hit_bytes", "byte_hit_ratio")


def _record(outcome: Comparison | Sizing, result: Result) -> dict[str, object]:
    names = [*_FIELDS, *(_BYTE_FIELDS if outcome.in_bytes else ())]
    if result.ttl is not None:
        names.append("ttl")
    record = {name: getattr(result, name) for name in names}
    if isinstance(outcome, Sizing) and not outcome.reaches(result):
        record["capacity"] = None
    return record


def print_json(outcome: Comparison | Sizing) -> None:
    choice = outcome.recommendation()
    rows = []
    for result in outcome.results():
        row = _record(outcome, result)
        row["recommended"] = result == choice and result.hits > 0
        if isinstance(outcome, Comparison) and outcome.bend_column is not None:
            is_at_bend = outcome.column_of(result) == outcome.bend_column
            row["knee"] = bool(is_at_bend and outcome.bend and outcome.bend.is_knee)
        rows.append(row)
    print(json.dumps(rows, indent=2), flush=True)


def print_csv(outcome: Comparison | Sizing) -> None:
    rows = [_record(outcome, result) for result in outcome.results()]
    writer = csv.DictWriter(sys.stdout, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    sys.stdout.flush()
