"""Checks on the arrays that run beside a replay's keys, the same for both backends."""

from __future__ import annotations

from typing import Any

from alru._base.checks import replay_buffers


def float_buffer(name: str, values: Any, length: int, is_expected: bool) -> Any:
    """View `values` as one float64 for each request, or None if none is expected."""
    if (values is not None) != is_expected:
        raise ValueError(f"this replay {'needs' if is_expected else 'takes no'} {name}")
    if values is None:
        return None
    view = memoryview(values)
    if view.format != "d" or view.shape != (length,) or not view.c_contiguous:
        raise ValueError(f"{name} must be contiguous float64, one for each request")
    return view


def distance_buffers(next_requests: Any, sizes: Any) -> tuple[memoryview, Any]:
    view, _ = replay_buffers(next_requests, None)
    if view.readonly:
        raise ValueError("next_requests must be writable")
    return view, float_buffer("sizes", sizes, len(view), sizes is not None)
