"""Runs libcachesim's policies."""

from __future__ import annotations

from pathlib import Path
from tempfile import TemporaryDirectory

import libcachesim  # type: ignore[import-untyped]
import numpy as np
from numpy.typing import ArrayLike

from alru.simulation.keys import Keys
from alru.simulation.traces.binary import ORACLE_GENERAL


def libcachesim_ratios(
    policy: str, keys: Keys, sizes: ArrayLike, capacity: int
) -> tuple[float, float]:
    """The shares of the requests and of their bytes that hit, from a cold start."""
    records = np.zeros(len(keys), dtype=ORACLE_GENERAL)
    records["key"], records["size"] = keys, sizes
    with TemporaryDirectory() as folder:
        path = Path(folder, "trace.oracleGeneral")
        records.tofile(path)
        layout = libcachesim.TraceType.ORACLE_GENERAL_TRACE
        cache = getattr(libcachesim, policy)(capacity, hashpower=18)
        missed = cache.process_trace(libcachesim.TraceReader(str(path), layout))
    return 1 - missed[0], 1 - missed[1]
