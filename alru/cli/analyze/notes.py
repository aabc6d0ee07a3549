"""The lines under the tables of `alru analyze`, which say how to read them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from alru.analysis import Estimate, Report
from alru.policies import Auto

AUTO_IS_LRU_UP_TO = 8  # slots


def equivalent(report: Report) -> str | None:
    """The other policy that this one is, at this capacity."""
    is_lru = isinstance(report.policy, Auto) and report.capacity <= AUTO_IS_LRU_UP_TO
    return "lru" if is_lru else None


def notes(reports: Sequence[Report], mixing: Sequence[Report]) -> Iterator[str]:
    """`mixing` is the reports that have a row in the table of mixing times."""
    yield from _accuracy_columns(reports)
    yield from _mixing_columns(mixing)
    if advice := list(_advice(reports)):
        yield ""
        yield from advice


def _accuracy_columns(reports: Sequence[Report]) -> Iterator[str]:
    methods = {report.method for report in reports}
    ceiling = reports[0].popularity[: reports[0].capacity].sum()
    yield (
        "hit probability: in the long run, with each request drawn independently. A"
        f" cache that always held the most popular items would get {ceiling:.4f}."
    )
    if any(report.tau_distance for report in reports):
        yield "τ-distance: how far the items and their order are from that ideal cache."
    if any(report.warm_up for report in reports):
        yield "warm-up: requests from empty to 95% of the long-run hit probability."
    if "approximated" in methods:
        yield "lifetime: the requests for which an unused item stays (Che's time)."
    if any(r.method == "estimated" or (r.warm_up and not r.chain) for r in reports):
        yield "±: a 95% confidence interval, from simulation."


def _mixing_columns(reports: Sequence[Report]) -> Iterator[str]:
    times = [report.mixing_time for report in reports if report.mixing_time]
    bounds = [bound for report in reports for bound in report.bounds]
    if times:
        yield "mixing: requests until the cache has forgotten its worst start."
    if any(time.method == "lower bound" for time in times):
        yield "≥: the worst of a few starts, as there are too many to follow them all."
    if not all(bound.is_growth_order for bound in bounds):
        yield "spectral to lemma: the paper's upper bounds on the mixing time."
    if any(bound.is_growth_order for bound in bounds):
        yield "theorem, order: growth orders without their constants, not times."


def _advice(reports: Sequence[Report]) -> Iterator[str]:
    if any(map(equivalent, reports)):
        yield (
            f"auto is exactly LRU at a capacity of {AUTO_IS_LRU_UP_TO} or less. To see"
            " them differ:"
        )
        yield "  alru analyze --items 1000 --capacity 100 --policy lru --policy auto"
    if reports[0].approach == "quick":
        yield "This quick look leaves out mixing times. A small cache has exact ones:"
        yield "  alru analyze --items 5 --capacity 2"
    if any(report.chain and report.spectral_gap is None for report in reports):
        yield "A large chain's spectral, Cheeger and lemma bounds need --thorough."
    for report in reports:
        if isinstance(report.source, Estimate) and not report.source.is_settled:
            yield (
                f"{report.policy} was still learning after {report.source.requests:,}"
                " requests: raise --requests."
            )
