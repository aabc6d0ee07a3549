"""What a run has shown about each cache."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import accumulate

from alru.policies import LRU
from alru.profile.memory import Held, weigh
from alru.profile.sites import ALL_ARGUMENTS, Definition, Library, Rules, Site

_LATE = 0.75  # of a cache's calls; the misses after that are its growth at the end
_CURVE_TOLERANCE = 0.05  # of the hit ratio, between the curve and a real LRU cache
_FEW_TIMINGS = 8


@dataclass(frozen=True)
class Step:
    """Totals over the requests whose reuse distance is at most `size`."""

    size: int
    hits: float  # of an LRU cache of this size
    avoided_misses: float  # of the misses that were due to the actual size
    avoided_seconds: float


@dataclass(frozen=True)
class Finding:
    definition: Definition
    library: Library
    rules: Rules
    caches: int
    calls: int
    misses: int
    distinct_keys: int | None  # None if the cache is off, and so hashes nothing
    is_sampled: bool
    is_nested: bool
    seconds_in_misses: float | None  # less those in the misses that they enclosed
    seconds_per_lookup: float
    held: Held | None
    late_misses: int
    steps: list[Step]
    has_curve: bool  # whether the steps' hits are borne out
    misses_saved_by_auto: int

    @property
    def name(self) -> str:
        module, qualname = self.definition[:2]
        return f"{module}.{qualname}" if module else qualname

    @property
    def hits(self) -> int:
        return self.calls - self.misses

    @property
    def hit_ratio(self) -> float:
        return self.hits / self.calls

    @property
    def seconds_per_miss(self) -> float | None:
        if self.seconds_in_misses is None or not self.misses:
            return None
        return self.seconds_in_misses / self.misses

    @property
    def seconds_saved(self) -> float | None:
        """A hit spares a repeat, which is often cheaper than a key's first call."""
        each, repeats = self.seconds_per_miss, self.steps[-1] if self.steps else None
        if each is None:
            return None
        if repeats and repeats.avoided_misses >= max(_FEW_TIMINGS, self.misses / 100):
            each = repeats.avoided_seconds / repeats.avoided_misses
        return each * self.hits

    @property
    def is_guess(self) -> bool:
        """Whether the time saved rests on a few misses."""
        return 0 < self.misses < min(_FEW_TIMINGS, self.hits)


def examine(site: Site) -> Finding | None:
    """None if it was never called."""
    held = _held(site)  # first, since reading a cache brings its site up to date
    tally, rules = site.tally, site.rules
    calls, misses = tally.calls, min(tally.misses, tally.calls)
    if not calls:
        return None
    steps = _steps(site) if rules.maxsize != 0 else []
    distinct = tally.distinct
    if tally.scale > 1 and site.library.is_timed:  # each key has missed at least once
        distinct = min(distinct, misses)
    if held and site.caches_made == 1:  # keys that share a hash were counted as one
        distinct = max(distinct, held.entries)
    hashing = sorted(tally.hashing)
    typical_hashing = hashing[len(hashing) // 2] if len(hashing) >= _FEW_TIMINGS else 0
    by_call = tally.misses_by_call.totals()
    return Finding(
        definition=site.definition,
        library=site.library,
        rules=rules,
        caches=site.caches_made,
        calls=calls,
        misses=misses,
        distinct_keys=None if rules.maxsize == 0 else distinct,
        is_sampled=tally.scale > 1,
        is_nested=tally.is_nested,
        seconds_in_misses=tally.nanoseconds / 1e9 if site.library.is_timed else None,
        seconds_per_lookup=typical_hashing / 1e9 + site.library.lookup_seconds,
        held=held,
        late_misses=sum(n for call, n in by_call.items() if call > _LATE * calls),
        steps=steps,
        has_curve=_is_borne_out(steps, site),
        misses_saved_by_auto=_misses_saved_by_auto(site),
    )


def _held(site: Site) -> Held | None:
    if not site.caches_made:  # none could be followed
        return None
    entries = []
    for cache in site.live_caches():
        found = site.library.read(site, cache)
        if found is None:
            return None
        entries += found
        found.clear()
    holds_self = site.definition.is_method and site.tally.first_keyed == ALL_ARGUMENTS
    return weigh(entries, holds_self)


def _steps(site: Site) -> list[Step]:
    tally, slots = site.tally, site.rules.slots
    requests, misses = tally.requests_at.totals(), tally.misses_at.totals()
    nanoseconds = tally.nanoseconds_at.totals()
    sizes = sorted(requests)
    # A nearer miss had another cause, such as expiry, or two threads at once.
    beyond = {size for size in sizes if slots and size > slots}
    return [
        Step(size, min(hits, tally.calls), min(avoided, tally.misses), spent / 1e9)
        for size, hits, avoided, spent in zip(
            sizes,
            accumulate(requests[size] for size in sizes),
            accumulate(misses.get(size, 0) * (size in beyond) for size in sizes),
            accumulate(nanoseconds.get(size, 0) * (size in beyond) for size in sizes),
            strict=True,
        )
    ]


def _is_borne_out(steps: list[Step], site: Site) -> bool:
    """Expiry, invalidation, and caches that take turns all break the model."""
    tally, rules = site.tally, site.rules
    if rules.is_weighted or rules.maxsize == 0 or tally.skipped > tally.calls // 100:
        return False
    hits, margin = tally.calls - tally.misses, _CURVE_TOLERANCE * tally.calls
    most = steps[-1].hits if steps else 0
    if rules.slots is None:
        return abs(hits - most) <= margin
    if rules.policy != LRU():
        return hits <= most + margin
    # Its size may lie within a step, and those are at most a tenth apart.
    below, above = _hits_at(steps, rules.slots), _hits_at(steps, 1.1 * rules.slots)
    return below - margin <= hits <= above + margin


def _hits_at(steps: list[Step], size: float) -> float:
    return max((step.hits for step in steps if step.size <= size), default=0)


def _misses_saved_by_auto(site: Site) -> int:
    site.tally.flush()
    return 0 if site.tally.trial is None else site.tally.trial.misses_saved
