"""The options of `alru compare`."""

from __future__ import annotations

import argparse
import re
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

from alru.policies import ALRU
from alru.simulation.sweeps import BEST_BETA, BETAS
from alru.simulation.traces import FORMATS, MAX_REQUESTS
from alru.simulation.workloads import WORKLOADS

DEFAULT_POLICIES = ("auto", "lru", "fifo", "klru:k=2", "arc", BEST_BETA, "belady")
DEFAULT_PERCENTS = (1, 3, 10, 30)
PAPER_PERCENTS = range(1, 11)
PAPER_POLICIES = (
    *("lru", "fifo", "random:seed=1", "climb"),
    *("klru:k=2", "lrum:shares=1+3", "arc", BEST_BETA),
)

_COUNT = re.compile(r"([0-9]{1,3}(?:,[0-9]{3})+|[0-9][0-9_]*|[0-9]*\.[0-9]+)([km%]?)")
_MULTIPLES: dict[str, int | Fraction] = {
    "": 1,
    "k": 1000,
    "m": 1_000_000,
    "%": Fraction(1, 100),
}


@dataclass(frozen=True)
class Amount:
    """A count, or a share of a whole that is not known yet."""

    number: Fraction
    is_share: bool

    def of(self, whole: int) -> int:
        """A share is rounded down, but not to nothing."""
        if self.is_share and self.number:
            return max(int(self.number * whole), 1)
        return int(self.number)


def amount(text: str) -> Amount:
    if match := _COUNT.fullmatch(text.replace(" ", "").lower()):
        number = Fraction(re.sub("[,_]", "", match[1])) * _MULTIPLES[match[2]]
        if match[2] == "%" or number.denominator == 1:
            return Amount(number, is_share=match[2] == "%")
    raise argparse.ArgumentTypeError(
        f"{text!r} is not a count, such as 5000 or 5k, or a share, such as 2.5%"
    )


def _sizes(text: str) -> list[Amount]:
    """`1%,5%` is a list, but `10,000` is a number."""
    is_one = re.fullmatch(r"[0-9]{1,3}(,[0-9]{3})*,000|[0-9],[0-9]{3}", text)
    if not is_one and re.fullmatch(r"[0-9]{1,3}(,[0-9]{3})+|[0-9]+,[0-9]+%", text):
        raise argparse.ArgumentTypeError(
            f"{text!r} may be one size or several; drop the commas, or repeat --size"
        )
    sizes = [amount(part) for part in ([text] if is_one else text.split(","))]
    if not all(size.number for size in sizes):
        raise argparse.ArgumentTypeError(f"{text!r}: a size must be more than zero")
    return sizes


def _count(text: str) -> int:
    count = amount(text)
    if count.is_share or not count.number:
        raise argparse.ArgumentTypeError(f"{text!r} is not a count of 1 or more")
    return int(count.number)


def _betas(text: str) -> list[float]:
    try:
        return [ALRU(float(part)).beta for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a list of numbers from 0 to 1, such as 0.1,0.2"
        ) from None


def configure(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [TRACE] [--policy P]... [--size N]... [options]"
    parser.add_argument(
        "trace",
        nargs="?",
        metavar="TRACE",
        help="a file, which may be compressed, or - for standard input;"
        " without one, a built-in workload runs",
    )
    _add_experiment(parser.add_argument_group("what to run"))
    _add_reading(parser.add_argument_group("reading the trace"))
    _add_output(parser.add_argument_group("output"))


def _add_experiment(group: argparse._ArgumentGroup) -> None:
    add = group.add_argument
    add(
        "--policy",
        action="append",
        metavar="P",
        help=f"may be repeated (default: {' '.join(DEFAULT_POLICIES)})",
    )
    add(
        "--size",
        action="extend",
        type=_sizes,
        metavar="N",
        help="entries (5000, 5k) or a share of the distinct keys (5%%);"
        " may be repeated (default: 1%%,3%%,10%%,30%%)",
    )
    add(
        "--paper",
        action="store_true",
        help="the paper's experiment: its policies, at 1%% to 10%% of the keys",
    )
    add(
        "--betas",
        type=_betas,
        default=BETAS,
        metavar="B,B",
        help=f"what {BEST_BETA} tries (default: 0,0.05,0.1,0.2,...,1)",
    )
    add(
        "--warmup",
        type=amount,
        default="0",
        metavar="N",
        help="requests (or a share of them) to serve before counting",
    )
    add("--workload", choices=WORKLOADS, help="in place of a trace (default: markov)")
    add("--seed", type=int, metavar="N", help="of the workload (default: 1)")
    add("--jobs", type=_count, metavar="N", help="replays at once (default: all cores)")


def _add_reading(group: argparse._ArgumentGroup) -> None:
    add = group.add_argument
    add("--format", metavar="F", help=f"{', '.join(FORMATS)} (default: detect it)")
    add(
        "--key", metavar="K", help="a column's name or number (from 1), or a JSON field"
    )
    add(
        "--header",
        action=argparse.BooleanOptionalAction,
        help="whether the first row is names (default: detect it)",
    )
    add("--method", metavar="M", help="which of a log's lines count, such as GET,HEAD")
    add("--encoding", metavar="E", help="of the text (default: detect it)")
    add("--limit", type=_count, metavar="N", help="take only the first N requests")
    add(
        "--max-requests",
        type=_count,
        default=MAX_REQUESTS,
        metavar="N",
        help=f"refuse a longer trace (default: {MAX_REQUESTS:,})",
    )


def _add_output(group: argparse._ArgumentGroup) -> None:
    machine = group.add_mutually_exclusive_group()
    machine.add_argument(
        "--json", action="store_true", help="print the results as JSON"
    )
    machine.add_argument("--csv", action="store_true", help="print the results as CSV")
    group.add_argument(
        "--plot",
        type=Path,
        metavar="FILE",
        help="draw hit ratio against size; for one size, over time (.png, .svg, .pdf)",
    )
    group.add_argument(
        "--over-time", action="store_true", help="plot over time, a panel for each size"
    )
