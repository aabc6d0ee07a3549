"""Replays request traces through the cache's own policies."""

# ruff: noqa: E402
from alru._base.extras import require

require("numpy")

from alru.simulation import workloads
from alru.simulation.curves import Curve, lru_curve
from alru.simulation.replay import Result, simulate
from alru.simulation.summary import Summary, summarize
from alru.simulation.sweeps import sweep
from alru.simulation.targets import least_sizes
from alru.simulation.traces import FORMATS, Trace, TraceError, load_trace, read_trace

__all__ = [
    "FORMATS",
    "Curve",
    "Result",
    "Summary",
    "Trace",
    "TraceError",
    "least_sizes",
    "load_trace",
    "lru_curve",
    "read_trace",
    "simulate",
    "summarize",
    "sweep",
    "workloads",
]
