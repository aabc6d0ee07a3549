"""Replays request traces through the cache's own policies."""

from alru._lab import require

require("numpy", "zstandard")

from alru.simulation import workloads  # noqa: E402
from alru.simulation.traces import load_trace, read_trace  # noqa: E402

__all__ = ["load_trace", "read_trace", "workloads"]
