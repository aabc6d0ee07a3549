"""Replays request traces through the cache's own policies."""

# ruff: noqa: E402
from alru._base.extras import require

require("numpy", "zstandard")

from alru.simulation import workloads
from alru.simulation.replay import Result, simulate
from alru.simulation.summary import Summary, summarize
from alru.simulation.sweeps import sweep
from alru.simulation.traces import FORMATS, Trace, TraceError, load_trace, read_trace

__all__ = [
    "FORMATS",
    "Result",
    "Summary",
    "Trace",
    "TraceError",
    "load_trace",
    "read_trace",
    "simulate",
    "summarize",
    "sweep",
    "workloads",
]
