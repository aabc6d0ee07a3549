"""All that runs on each call of a watched cache, compiled where that is possible."""

from __future__ import annotations

from contextlib import suppress
from typing import TYPE_CHECKING

from alru._backend import BACKEND
from alru.profile.counting.calls import LockedObserver as Observer
from alru.profile.counting.calls import LockedTally as Tally
from alru.profile.counting.calls import Lookup, counted, timed

__all__ = ["Lookup", "Observer", "Tally", "counted", "timed"]

if not TYPE_CHECKING and BACKEND == "c":
    with suppress(ImportError):  # they rely on the GIL, and are not built without one
        from alru.profile.counting import _calls, _tally

        Lookup, counted, timed = _calls.Lookup, _calls.counted, _calls.timed
        Observer, Tally = _tally.Observer, _tally.Tally
