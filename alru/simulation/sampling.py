"""Picks among similar policies on a miniature of a long trace."""

from __future__ import annotations

from concurrent.futures import Executor
from dataclasses import replace

import numpy as np

from alru.simulation.keys import steps
from alru.simulation.replay import Run
from alru.simulation.stream import Stream
from alru.simulation.sweeps import winners

REQUESTS = 400_000  # in a miniature
_LEAST_CAPACITY = 1_000  # a smaller cache would not behave like the real one
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # spreads consecutive keys over 64 bits


def likely_winner(contest: list[Run], stream: Stream, executor: Executor) -> Run:
    """The best of runs at one capacity, judged on a share of the keys.

    A cache scaled by that share hits about as often as the real one does on them all.
    """
    capacity = contest[0].capacity
    share = min(max(REQUESTS / len(stream), _LEAST_CAPACITY / capacity), 1)
    scaled = [
        replace(run, capacity=round(capacity * share), warmup=0, window=None)
        for run in contest
    ]
    (best,) = winners([scaled], _miniature(stream, share), executor)
    return next(run for run in contest if run.policy == best.policy)


def _miniature(stream: Stream, share: float) -> Stream:
    """The first requests for a share of the keys."""
    parts, count = [], 0
    for step in steps(0, len(stream)):
        draws = stream.keys[step].view(np.uint64) * _GOLDEN
        parts.append(np.flatnonzero(draws <= share * 2.0**64) + step.start)
        if (count := count + len(parts[-1])) >= REQUESTS:
            break
    return stream.take(np.concatenate(parts)[:REQUESTS])
