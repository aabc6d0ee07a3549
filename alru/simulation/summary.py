"""What a trace is like, whatever cache serves it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterable
from dataclasses import dataclass

import numpy as np

from alru.simulation.keys import Keys, as_keys, steps

_FIT_POINTS = 100


@dataclass(frozen=True)
class Summary:
    """`zipf_alpha` is None where too few keys repeat to fit it."""

    requests: int
    distinct: int
    seen_once: int
    zipf_alpha: float | None

    @property
    def share_seen_once(self) -> float:
        """Of the distinct keys."""
        return self.seen_once / self.distinct if self.distinct else 0.0


def summarize(keys: Iterable[Hashable]) -> Summary:
    """Count a trace's requests and keys, and fit Zipf's law to their popularity."""
    trace = as_keys(keys)
    spectrum = _spectrum(trace)
    return Summary(len(trace), spectrum.total(), spectrum[1], _fit_zipf(spectrum))


def _spectrum(keys: Keys) -> Counter[int]:
    """How many keys were requested once, how many twice, and so on."""
    ordered = np.sort(keys)
    spectrum: Counter[int] = Counter()
    run_start = 0
    for step in steps(1, len(ordered)):
        changes = ordered[step] != ordered[step.start - 1 : step.stop - 1]
        starts = np.concatenate([[run_start], np.flatnonzero(changes) + step.start])
        lengths, counts = np.unique(np.diff(starts), return_counts=True)
        spectrum.update(dict(zip(lengths.tolist(), counts.tolist(), strict=True)))
        run_start = int(starts[-1])
    if len(ordered):
        spectrum[len(ordered) - run_start] += 1
    return spectrum


def _fit_zipf(spectrum: Counter[int]) -> float | None:
    """The slope of log requests against log rank, at ranks spread evenly in log.

    Keys seen once are left out: their counts are flat whatever the law.
    """
    frequencies = sorted((n for n in spectrum if n > 1), reverse=True)
    last_ranks = np.cumsum([spectrum[n] for n in frequencies])
    if not frequencies or last_ranks[-1] < 3:
        return None
    ranks = np.geomspace(1, last_ranks[-1], _FIT_POINTS).round()
    requests = np.array(frequencies)[np.searchsorted(last_ranks, ranks)]
    return abs(float(np.polyfit(np.log(ranks), np.log(requests), 1)[0]))
