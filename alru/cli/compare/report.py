"""Prints an outcome's tables, for people."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from alru.cli import printable
from alru.cli.compare.comparison import Comparison, Sizing
from alru.cli.compare.quantities import show_duration, show_size
from alru.simulation import Result, Summary
from alru.simulation.replay import BELADY
from alru.simulation.sweeps import BEST_BETA
from alru.simulation.traces.reading import counted

_COLUMN_WIDTH = 13  # as in "44.56% +10.0%"
_UNLIMITED = "no size limit"

_Cell = Callable[[Result], Text]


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


def percent(share: float) -> str:
    return f"{100 * share:.10g}%"


def print_tables(console: Console, outcome: Comparison | Sizing) -> None:
    say(console)
    if isinstance(outcome, Sizing):
        say(console, f"The least size that hits {percent(outcome.target)} of requests:")
        say(console)
        _print_whole(console, _sizing_table(outcome))
        return
    terms = "size and ttl" if outcome.unlimited else "size"
    say(console, f"Hit ratio at each {terms}, and the share of LRU's misses saved:")
    _print_in_parts(console, outcome, partial(_hit_cell, outcome))
    if outcome.in_bytes:
        say(console)
        say(console, "Byte hit ratio, and the share of LRU's missed bytes saved:")
        _print_in_parts(console, outcome, partial(_byte_cell, outcome))


def _new_table() -> Table:
    return Table(
        box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 0, 0, 1), pad_edge=False
    )


def _width(console: Console, table: Table) -> int:
    return console.measure(table, options=console.options.update_width(10**6)).maximum


def _print_whole(console: Console, table: Table) -> None:
    """A narrow terminal may wrap the lines, but no figure is cut."""
    console.print(table, width=max(_width(console, table), console.width), crop=False)


def _label(name: str) -> Text:
    return Text(f"{name} (bound)" if name == BELADY else name)


def _print_in_parts(console: Console, comparison: Comparison, cell: _Cell) -> None:
    """In as few tables as fit the terminal's width."""
    columns = range(len(comparison.capacities))

    def split(parts: int) -> Iterator[Table]:
        for part in range(parts):
            start, stop = (len(columns) * edge // parts for edge in (part, part + 1))
            yield _table(comparison, columns[start:stop], cell)

    parts = max(len(columns) * _COLUMN_WIDTH // console.width, 1)
    while parts < len(columns) and any(
        _width(console, table) > console.width for table in split(parts)
    ):
        parts += 1
    for table in split(min(parts, len(columns))):
        say(console)
        _print_whole(console, table)


def _table(comparison: Comparison, columns: range, cell: _Cell) -> Table:
    table = _new_table()
    whole = "bytes" if comparison.in_bytes else "keys"
    ttl = "ttl\n" if comparison.unlimited else ""
    table.add_column(f"{ttl}size\nshare of {whole}", no_wrap=True)
    for column in columns:
        table.add_column(_heading(comparison, column), justify="right", no_wrap=True)
    for name, row in {"lru": comparison.lru, **comparison.rows}.items():
        table.add_row(_label(name), *(cell(row[column]) for column in columns))
        if name == BEST_BETA:
            betas = (row[column].policy.partition("=")[2] for column in columns)
            table.add_row("  best beta", *betas, style="dim")
    if comparison.unlimited:
        ttls = (comparison.lru[column].ttl or 0 for column in columns)
        table.add_row(_UNLIMITED, *(cell(comparison.unlimited[ttl]) for ttl in ttls))
    return table


def _heading(comparison: Comparison, column: int) -> str:
    capacity, ttl = comparison.capacities[column], comparison.lru[column].ttl
    share = capacity / (comparison.all_bytes or comparison.summary.distinct)
    bend = comparison.bend
    is_knee = column == comparison.bend_column and bend and bend.is_knee
    return (
        ("" if ttl is None else f"{show_duration(ttl)}\n")
        + ("knee: " if is_knee else "")
        + show_size(capacity, comparison.in_bytes)
        + f"\n{float(f'{100 * share:.2g}'):,g}%"
    )


def _hit_cell(comparison: Comparison, result: Result) -> Text:
    if result.policy == "lru" and result in comparison.unlimited.values():
        return _cell(result.hit_ratio, None, is_best=False)
    column = comparison.column_of(result)
    rivals = [comparison.lru[column], *comparison.contenders(column)]
    is_best = result.policy != BELADY and result.hits == max(r.hits for r in rivals)
    saved = None if result.policy == "lru" else comparison.misses_saved(result)
    return _cell(result.hit_ratio, saved, is_best=is_best)


def _byte_cell(comparison: Comparison, result: Result) -> Text:
    if result.policy == "lru" and result in comparison.unlimited.values():
        return _cell(result.byte_hit_ratio, None, is_best=False)
    column = comparison.column_of(result)
    lru = comparison.lru[column]
    most = max(rival.hit_bytes for rival in [lru, *comparison.contenders(column)])
    saved = (result.hit_bytes - lru.hit_bytes) / max(lru.bytes - lru.hit_bytes, 1)
    return _cell(
        result.byte_hit_ratio,
        None if result.policy == "lru" else saved,
        is_best=result.hit_bytes == most,
    )


def _cell(ratio: float, saved: float | None, *, is_best: bool) -> Text:
    change, colour = "", ""
    if saved is not None:
        change = f"{saved:+.{1 if saved > -1 else 0}%}"
        colour = "green" if saved > 0 else "red" if saved < 0 else ""
    return Text.assemble(
        (f"{ratio:.2%}", "bold" if is_best else ""), (f" {change:>6}", colour)
    )


def _sizing_table(sizing: Sizing) -> Table:
    table = _new_table()
    table.add_column("policy", no_wrap=True)
    expires = sizing.lru[0].ttl is not None
    headings = ["ttl"] * expires + ["size", "against LRU", "hit ratio"]
    for heading in headings + ["byte hit ratio"] * sizing.in_bytes:
        table.add_column(heading, justify="right", no_wrap=True)
    for column, lru in enumerate(sizing.lru):
        for name, row in {"lru": sizing.lru, **sizing.rows}.items():
            result = row[column]
            cells = [show_duration(result.ttl)] if result.ttl else []
            if sizing.reaches(result):
                is_comparable = name != "lru" and sizing.reaches(lru)
                cells += [
                    show_size(result.capacity, sizing.in_bytes),
                    f"{result.capacity / lru.capacity - 1:+.1%}"
                    if is_comparable
                    else "",
                    f"{result.hit_ratio:.2%}",
                ]
            else:
                cells += ["none", "", f"at most {result.hit_ratio:.2%}"]
            cells += [f"{result.byte_hit_ratio:.2%}"] * sizing.in_bytes
            table.add_row(_label(result.policy), *cells)
    return table
