"""`alru analyze`: accuracy and speed of learning under Zipf requests.

The modules that draw are imported late, since Matplotlib is slow to load.
"""

from __future__ import annotations

import json
from argparse import Namespace

from rich.console import Console

from alru.analysis import Report, zipf
from alru.analysis.popularity import check_capacity
from alru.analysis.problem import check_policy
from alru.cli.analyze import tables
from alru.cli.analyze.options import complete, configure, default_policies

__all__ = ["configure", "run"]


def run(arguments: Namespace) -> None:
    complete(arguments)
    progress = Console(stderr=True, markup=False)
    if arguments.paper:
        from alru.cli.analyze import paper

        paper.regenerate(arguments.paper, arguments.seed, progress)
        return

    popularity = zipf(arguments.items, arguments.alpha)
    capacity = check_capacity(arguments.capacity, arguments.items)
    names = arguments.policy or default_policies(capacity, arguments.method)
    policies = list(dict.fromkeys(map(check_policy, names)))
    for policy in policies:
        policy._plan(capacity)  # refuse a policy that does not fit before any work
    if arguments.plot:
        from alru.cli.analyze import plots
        from alru.cli.figures import check_destination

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
    try:  # the plot comes first, because printing to a closed pipe ends the command
        if arguments.plot:
            with progress.status("drawing"):
                plots.draw_reports(reports, title, arguments.plot)
    finally:
        if arguments.json:
            print(json.dumps(records, indent=2, allow_nan=False))
        else:
            tables.show(reports, title, arguments.alpha)
