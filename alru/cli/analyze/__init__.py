"""`alru analyze`: accuracy and speed of learning under Zipf requests."""

from __future__ import annotations

import json
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import get_args

from rich.console import Console

from alru.analysis import Report, zipf
from alru.analysis.popularity import check_capacity
from alru.analysis.problem import check_policy
from alru.analysis.report import LARGE_CAPACITY, Approach
from alru.cli.analyze import paper, plots, tables
from alru.cli.figures import check_destination


def configure(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--policy",
        action="append",
        metavar="P",
        help="such as klru:k=2; repeat for more (default: the paper's, and auto)",
    )
    add(
        "--items",
        type=int,
        default=20,
        metavar="N",
        help="distinct items (default: 20)",
    )
    add("--capacity", type=int, default=4, metavar="M", help="slots (default: 4)")
    add("--alpha", type=float, default=0.8, help="the Zipf exponent (default: 0.8)")
    add(
        "--epsilon",
        type=float,
        default=0.25,
        help="the total variation that counts as mixed (default: 0.25)",
    )
    add(
        "--method",
        choices=get_args(Approach),
        default="best",
        help="insist on one method (default: the best that is in reach)",
    )
    add(
        "--thorough",
        action="store_true",
        help="also compute the mixing times and bounds that can take minutes",
    )
    add("--requests", type=int, metavar="N", help="the length of each simulated run")
    add("--runs", type=int, metavar="N", help="the number of simulated runs")
    add("--seed", type=int, default=1, help="of the simulated requests (default: 1)")
    add("--json", action="store_true", help="print JSON, one object for each policy")
    add("--plot", type=Path, metavar="FILE", help="draw a .png, .svg or .pdf")
    add(
        "--paper",
        type=Path,
        metavar="FOLDER",
        help="instead, regenerate the paper's synthetic results and plots",
    )
    parser.set_defaults(get_default=parser.get_default)


def run(arguments: Namespace) -> None:
    progress = Console(stderr=True, markup=False)
    if arguments.paper:
        _refuse_options_beside_paper(arguments)
        paper.regenerate(arguments.paper, arguments.seed, progress)
        return

    popularity = zipf(arguments.items, arguments.alpha)
    capacity = check_capacity(arguments.capacity, arguments.items)
    names = arguments.policy or _default_policies(capacity, arguments.method)
    policies = list(dict.fromkeys(map(check_policy, names)))
    for policy in policies:
        policy._plan(capacity)  # refuse a policy that does not fit before any work
    if arguments.plot:
        check_destination(arguments.plot)

    reports, records = [], []
    for policy in policies:
        with progress.status(f"analysing {policy}"):
            report = Report(
                policy,
                popularity,
                capacity,
                approach=arguments.method,
                epsilon=arguments.epsilon,
                thorough=arguments.thorough,
                requests=arguments.requests,
                runs=arguments.runs,
                seed=arguments.seed,
            )
            records.append(tables.record(report, arguments.alpha))
            reports.append(report)

    title = (
        f"{arguments.items:,} items, capacity {capacity:,}, Zipf {arguments.alpha:g}"
    )
    if arguments.json:
        print(json.dumps(records, indent=2, allow_nan=False))
    else:
        tables.show(reports, title, arguments.alpha)
    if arguments.plot:
        with progress.status("drawing"):
            plots.draw_reports(reports, title, arguments.plot)


def _default_policies(capacity: int, approach: Approach) -> list[str]:
    if approach == "che" or (approach == "best" and capacity >= LARGE_CAPACITY):
        return ["lru", "fifo", "random", "klru:k=2", "klru:k=3"]
    policies = list(paper.policies(capacity).values())
    return policies if approach == "exact" else [*policies, "auto"]


def _refuse_options_beside_paper(arguments: Namespace) -> None:
    for option, value in vars(arguments).items():
        is_allowed = option in ("paper", "seed", "version")
        if not is_allowed and value != arguments.get_default(option):
            raise ValueError(
                f"--paper uses the paper's settings, so it takes no --{option}"
            )
