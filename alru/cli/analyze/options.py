"""The options of `alru analyze`, and what stands in for those left out."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import get_args

from alru.analysis.report import Approach, prefers_che

# The parser leaves these as None, so that a bare command can be told from the others.
_DEFAULTS = {
    "policy": None,
    "items": 20,
    "capacity": 4,
    "alpha": 0.8,
    "epsilon": 0.25,
    "method": "best",
    "thorough": False,
    "requests": None,
    "runs": None,
    "seed": 1,
    "json": False,
    "plot": None,
    "paper": None,
}


def configure(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--policy",
        action="append",
        metavar="P",
        help="such as klru:k=2; repeat for more (default: the paper's, and auto)",
    )
    add("--items", type=int, metavar="N", help="distinct items (default: 20)")
    add("--capacity", type=int, metavar="M", help="slots (default: 4)")
    add("--alpha", type=float, help="the Zipf exponent (default: 0.8)")
    add(
        "--epsilon",
        type=float,
        help="the total variation that counts as mixed (default: 0.25)",
    )
    add(
        "--method",
        choices=get_args(Approach),
        help="default: the best that is in reach, or quick if no option is given",
    )
    add(
        "--thorough",
        action="store_true",
        default=None,
        help="also compute the mixing times and bounds that can take minutes",
    )
    add("--requests", type=int, metavar="N", help="the length of each simulated run")
    add("--runs", type=int, metavar="N", help="the number of simulated runs")
    add("--seed", type=int, help="of the simulated requests (default: 1)")
    add(
        "--json",
        action="store_true",
        default=None,
        help="print JSON, one object for each policy",
    )
    add("--plot", type=Path, metavar="FILE", help="draw a .png, .svg or .pdf")
    add(
        "--paper",
        type=Path,
        metavar="FOLDER",
        help="instead, regenerate the paper's synthetic results and plots",
    )


def complete(arguments: Namespace) -> None:
    """Fill in the defaults. A bare command is a first look, so it is a quick one."""
    if all(getattr(arguments, option) is None for option in _DEFAULTS):
        arguments.method = "quick"
    for option, default in _DEFAULTS.items():
        value = getattr(arguments, option)
        if value is None:
            setattr(arguments, option, default)
        elif arguments.paper and option not in ("paper", "seed") and value != default:
            raise ValueError(
                f"--paper uses the paper's settings, so it takes no --{option}"
            )


def paper_policies(capacity: int) -> dict[str, str]:
    """The paper's eight policies, by its names. LRU(m) needs two slots."""
    levels = {"LRU(m)": f"lrum:shares=1+{capacity - 1}"} if capacity > 1 else {}
    return {
        "LRU": "lru",
        "FIFO": "fifo",
        "RANDOM": "random",
        "CLIMB": "climb",
        **levels,
        "2-LRU": "klru:k=2",
        "ARC": "arc",
        "A-LRU": "alru:beta=0",
    }


def default_policies(capacity: int, approach: Approach) -> list[str]:
    if prefers_che(approach, capacity):
        return ["lru", "fifo", "random", "klru:k=2", "klru:k=3"]
    policies = list(paper_policies(capacity).values())
    return policies if approach == "exact" else [*policies, "auto"]
