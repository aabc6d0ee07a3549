"""What `alru analyze` prints: tables for people, and records for programs."""

from __future__ import annotations

import math
import sys
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

from alru.analysis import (
    Approximation,
    Estimate,
    OutOfReachError,
    Report,
    Result,
    zipf_exponent,
)
from alru.cli.analyze.notes import equivalent, notes

_MISSING = "-"
_WRAPPER = textwrap.TextWrapper(80, subsequent_indent="  ", break_on_hyphens=False)
_IN_ASCII = str.maketrans(
    {"τ": "tau", "ε": "epsilon", "β": "beta", "±": "+-", "≥": ">=", "∞": "inf"}
)


def _finite(number: float | None) -> float | None:
    return None if number is None or math.isinf(number) else number


def _result_record(result: Result[float] | None) -> dict[str, Any] | None:
    return vars(result) | {"value": _finite(result.value)} if result else None


def record(report: Report, alpha: float) -> dict[str, Any]:
    """JSON has no infinity, so an infinite value inside a result or a bound is null."""
    chain, source = report.chain, report.source
    time = source.characteristic_time if isinstance(source, Approximation) else None
    return {
        "policy": str(report.policy),
        "same_as": equivalent(report),
        "items": len(report.popularity),
        "capacity": report.capacity,
        "alpha": alpha,
        "epsilon": report.epsilon,
        "method": report.method,
        "hit_probability": _result_record(report.hit_probability),
        "tau_distance": _result_record(report.tau_distance),
        "warm_up": _result_record(report.warm_up),
        "mixing_time": _result_record(report.mixing_time),
        "recurrent_states": chain.recurrent_states if chain else None,
        "reversible": report.is_reversible,
        "spectral_gap": report.spectral_gap,
        "log10_bounds": {bound.name: _finite(bound.log10) for bound in report.bounds},
        "zipf_exponent": _exponent(report, alpha),
        "characteristic_time": _finite(time),
        "settled": source.is_settled if isinstance(source, Estimate) else None,
    }


def _exponent(report: Report, alpha: float) -> float | None:
    if alpha >= 1:  # where the paper's derivation does not hold
        return None
    try:
        return zipf_exponent(report.policy, alpha, report.capacity)
    except OutOfReachError:
        return None


def format_result(result: Result[float] | None, places: int) -> str:
    if result is None:
        return _MISSING
    if math.isinf(result.value):
        return "never"
    style = f",.{places}f" if result.value < 1e6 else ".3g"
    text = format(result.value, style)
    if result.low is not None and result.high is not None:
        margin = max(result.value - result.low, result.high - result.value)
        # Round up, so that an estimate never looks exact.
        return f"{text} ±{math.ceil(margin * 10**places) / 10**places:{style}}"
    return f"≥ {text}" if result.method == "lower bound" else text


def print_text(content: str | Table) -> None:
    """Never cut a number short: a table wider than the terminal wraps instead."""
    console = Console(markup=False, highlight=False, emoji=False, width=10_000)
    with console.capture() as capture:
        console.print(content)
    text = "\n".join(line.rstrip() for line in capture.get().splitlines())
    encoding = sys.stdout.encoding or "utf-8"
    if not encoding.lower().startswith("utf"):
        text = text.translate(_IN_ASCII)
    print(text)


def print_table(
    title: str, header: Sequence[str], rows: Iterable[Sequence[str]]
) -> None:
    """Print the columns that have something in them."""
    rows = list(rows)
    kept = [i for i in range(len(header)) if any(row[i] != _MISSING for row in rows)]
    table = Table(
        box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1)
    )
    for i in kept:
        table.add_column(header[i], justify="right" if i else "left")
    for row in rows:
        table.add_row(*(row[i] for i in kept))
    print_text(title)
    print()
    print_text(table)
    print()


def show(reports: Sequence[Report], title: str, alpha: float) -> None:
    header = "policy", "method", "hit probability", "τ-distance", "warm-up", "lifetime"
    print_table(title, header, map(_accuracy_row, reports))

    if mixing := _with_mixing(reports):
        names = list(dict.fromkeys(b.name for report in mixing for b in report.bounds))
        print_table(
            f"Mixing time to ε = {reports[0].epsilon:g}, and the paper's bounds",
            [
                "policy",
                "states",
                "mixing",
                *(name.split()[0] for name in names),
                "order",
            ],
            (_mixing_row(report, names, alpha) for report in mixing),
        )
    for note in notes(reports, mixing):
        print_text(_WRAPPER.fill(note))


def _with_mixing(reports: Sequence[Report]) -> list[Report]:
    """At the sizes that are approximated, a bound has millions of digits, and a quick
    look has no mixing time to put beside one."""
    small = [r for r in reports if r.method != "approximated" and r.approach != "quick"]
    return [report for report in small if report.mixing_time or report.bounds]


def _accuracy_row(report: Report) -> list[str]:
    source = report.source
    lifetime = _MISSING
    if isinstance(source, Approximation):
        time = source.characteristic_time
        lifetime = f"{time:,.0f}" if time < 1e12 else f"{time:.3g}"
    return [
        str(report.policy),
        report.method,
        format_result(report.hit_probability, 4),
        format_result(report.tau_distance, 1),
        format_result(report.warm_up, 0),
        lifetime,
    ]


def _mixing_row(report: Report, names: Sequence[str], alpha: float) -> list[str]:
    bounds = {bound.name: str(bound) for bound in report.bounds}
    exponent = _exponent(report, alpha)
    return [
        str(report.policy),
        f"{report.chain.recurrent_states:,}" if report.chain else _MISSING,
        format_result(report.mixing_time, 0),
        *(bounds.get(name, _MISSING) for name in names),
        _MISSING if exponent is None else f"n^{exponent:g}",
    ]
