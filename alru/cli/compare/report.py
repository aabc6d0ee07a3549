"""Prints a comparison, for people or for programs."""

from __future__ import annotations

import csv
import json
import sys
import textwrap
from collections.abc import Iterator

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from alru.cli import printable
from alru.cli.compare.comparison import AUTO_MARGIN, SIZE_MARGIN, Comparison
from alru.simulation import Result, Summary
from alru.simulation.replay import BELADY
from alru.simulation.sweeps import BEST_BETA
from alru.simulation.traces.reading import counted

_FIELDS = ("policy", "capacity", "requests", "hits", "hit_ratio")
_COLUMN_WIDTH = 15  # as in "100.00% +10.0%", and a gap


def _records(comparison: Comparison) -> list[dict[str, object]]:
    results = comparison.results()
    return [{name: getattr(result, name) for name in _FIELDS} for result in results]


def print_json(comparison: Comparison) -> None:
    print(json.dumps(_records(comparison), indent=2))


def print_csv(comparison: Comparison) -> None:
    writer = csv.DictWriter(sys.stdout, _FIELDS, lineterminator="\n")
    writer.writeheader()
    writer.writerows(_records(comparison))


def say(console: Console, line: str = "", style: str = "") -> None:
    """Print text as it is: no markup, no escapes, and no break in a line to paste."""
    shown = printable(line).encode(console.encoding, "backslashreplace")
    console.print(Text(shown.decode(console.encoding), style), soft_wrap=True)


def describe(summary: Summary) -> str:
    alpha = summary.zipf_alpha
    return (
        f"{counted(summary.requests, 'request')},"
        f" {counted(summary.distinct, 'distinct key')},"
        f" {summary.share_seen_once:.1%} of them seen once"
        + ("" if alpha is None else f", Zipf exponent {alpha:.2f}")
    )


def print_report(console: Console, comparison: Comparison) -> None:
    say(console)
    say(console, "Hit ratio at each size, and the share of LRU's misses saved:")
    columns = range(len(comparison.capacities))
    label_width = max(len(name) for name in [*comparison.rows, "belady (bound)"])
    fitting = max((console.width - label_width) // (_COLUMN_WIDTH + 1), 1)
    tables = -(-len(columns) // fitting)
    for part in range(tables):
        say(console)
        start, stop = (len(columns) * edge // tables for edge in (part, part + 1))
        table = _table(comparison, columns[start:stop])
        width = label_width + (stop - start) * (_COLUMN_WIDTH + 8)
        console.print(table, width=max(width, console.width), crop=False)
    say(console)
    _print_advice(console, comparison)


def _table(comparison: Comparison, columns: range) -> Table:
    table = Table(
        box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 0, 0, 1), pad_edge=False
    )
    table.add_column("size\nshare of keys", no_wrap=True)
    for column in columns:
        capacity = comparison.capacities[column]
        share = capacity / comparison.summary.distinct
        heading = f"{capacity:,}\n{float(f'{100 * share:.2g}'):,g}%"
        table.add_column(heading, justify="right", no_wrap=True)
    for name, row in {"lru": comparison.lru, **comparison.rows}.items():
        label = f"{name} (bound)" if name == BELADY else name
        table.add_row(Text(label), *(_cell(comparison, row[i], i) for i in columns))
        if name == BEST_BETA:
            betas = (row[i].policy.partition("=")[2] for i in columns)
            table.add_row("  best beta", *betas, style="dim")
    return table


def _cell(comparison: Comparison, result: Result, column: int) -> Text:
    most = max(
        each.hits for each in [comparison.lru[column], *comparison.contenders(column)]
    )
    is_best = result.hits == most and result.policy != BELADY
    saved = comparison.misses_saved(result)
    change = "" if result.policy == "lru" else f"{saved:+.{1 if saved > -1 else 0}%}"
    return Text.assemble(
        (f"{result.hit_ratio:.2%}", "bold" if is_best else ""),
        (f" {change:>6}", "green" if saved > 0 else "red" if saved < 0 else ""),
    )


def _print_advice(console: Console, comparison: Comparison) -> None:
    def explain(sentences: str) -> None:
        for line in textwrap.wrap(sentences, min(console.width, 88)):
            say(console, line)

    choice = comparison.recommendation()
    if comparison.summary.distinct == comparison.summary.requests:
        return explain(
            "No key is requested twice, so no cache can help. Is the key right?"
        )
    if not choice.hits:
        return explain(
            "None of these policies hits at these sizes. Try a larger --size."
        )
    explain(" ".join(_reasons(comparison, choice)))
    say(console)
    line = f'cache = alru.Cache({choice.capacity}, policy="{choice.policy}")'
    say(console, line, "bold")
    line = f'@alru.lru_cache(maxsize={choice.capacity}, policy="{choice.policy}")'
    say(console, f"# or, on a function: {line}")


def _reasons(comparison: Comparison, choice: Result) -> Iterator[str]:
    yield f"Recommended: {choice.policy} at a size of {choice.capacity:,}."
    saved = comparison.misses_saved(choice)
    against = f", with {saved:.1%} fewer misses than LRU" if saved >= 0.0005 else ""
    yield f"It hits {choice.hit_ratio:.1%} of requests{against}."
    rivals = comparison.contenders(comparison.capacities.index(choice.capacity))
    if any(rival.hits > choice.hits for rival in rivals):
        yield f"It tunes itself, and no other saves {AUTO_MARGIN:.0%} of its misses."
    summary = comparison.summary
    ceiling = 1 - summary.distinct / summary.requests
    if choice.capacity != comparison.capacities[-1]:
        yield f"No larger size here saves {SIZE_MARGIN:.0%} of its misses."
    elif choice.requests == summary.requests and ceiling > choice.hit_ratio + 0.01:
        yield f"A cache of all {summary.distinct:,} keys would hit {ceiling:.1%}."
