"""Finds the event loop of the running coroutine. No async library is imported here."""

from __future__ import annotations

import sys
from types import FrameType
from typing import Any

from alru._loading.coroutines.loops.interface import Loop
from alru._loading.coroutines.loops.on_trio import TrioLoop

# inspect's CO_GENERATOR, CO_COROUTINE and CO_ASYNC_GENERATOR
_CAN_SUSPEND = 0x20 | 0x80 | 0x200

# The methods by which a proxy of a coroutine passes an `await` through.
_PROXY_METHODS = ("__next__", "send", "throw")


def current_loop() -> Loop | None:
    """Call this from a coroutine. None if neither trio nor asyncio drives it.

    A running loop proves nothing: trio or Twisted may be running inside it.
    """
    frame = sys._getframe(1)
    task = _current_task("trio.lowlevel")
    if task is not None and _awaits(task.coro, frame):
        return TrioLoop() if TrioLoop.takes_tasks() else None
    task = _current_task("asyncio")
    if task is not None and _awaits(task.get_coro(), frame):
        from alru._loading.coroutines.loops.on_asyncio import (
            AsyncioLoop,  # imports asyncio
        )

        return AsyncioLoop(task.get_loop())
    return None


def _current_task(module: str) -> Any:
    current_task = getattr(sys.modules.get(module), "current_task", None)
    try:
        return None if current_task is None else current_task()
    except RuntimeError:
        return None


def _awaits(coroutine: object, frame: FrameType | None) -> bool:
    """Whether a task's coroutine awaits `frame`, with no other driver in between."""
    outermost = getattr(coroutine, "cr_frame", None)
    is_direct = True
    while frame is not None and frame is not outermost:
        code = frame.f_code
        if not (code.co_flags & _CAN_SUSPEND or code.co_name in _PROXY_METHODS):
            is_direct = False
        frame = frame.f_back
    return is_direct or frame is None  # a compiled coroutine is not on the stack
