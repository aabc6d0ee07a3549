"""Reads times as logs write them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import date
from math import nan

import numpy as np

from alru.simulation.keys import Floats

_DAY = 86_400
_EPOCH = date(1970, 1, 1).toordinal()
_LEAP_YEAR = 2000  # stands in for a year that is not written
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905

_NUMBER = re.compile(r"-?[0-9]{1,20}(?:[.,][0-9]*)?(?:[eE][-+]?[0-9]{1,2})?")
_LEADING_EPOCH = re.compile(r"\[?(1[0-9]{9}(?:[0-9]{3})?(?:\.[0-9]+)?)\]?[\s,;|]")
_UNIT_SUFFIX = re.compile(r"(?:[\W_]|time|stamp)(ms|us|ns)\W?$", re.IGNORECASE)
_PER_SECOND = {"ms": 1e3, "us": 1e6, "ns": 1e9}
# A date of our own era gives its unit away. Windows counts tenths of a microsecond.
_PER_SECOND_FROM = {1e18: 1e9, 1e17: 1e7, 1e14: 1e6, 1e11: 1e3}

_YEAR = r"(?P<year>(?:19|20)[0-9]{2})"
_MONTH = r"(?P<month>[0-9]{1,2})"
_MONTH_NAME = rf"(?P<month>{'|'.join(_MONTHS)})[a-z]{{0,6}}"
_DATE = r"(?P<day>[0-9]{1,2})"
_TIME = (
    r"(?P<hour>[0-9]{1,2}):(?P<minute>[0-9]{2})"
    r"(?::(?P<second>[0-9]{2}(?:[.,][0-9]{1,9})?))?(?: ?(?P<half>[ap])m\b)?"
    r"(?: ?(?P<sign>[-+])(?P<zone_hours>[01][0-9])(?::?(?P<zone_minutes>[0-9]{2}))?\b)?"
)
_SPELLINGS = [
    re.compile(spelling, re.IGNORECASE | re.ASCII)
    for spelling in (
        rf"\b{_DATE}[-/ ]{_MONTH_NAME}[-/ ]{_YEAR}[: ]{_TIME}",  # Apache's
        rf"\b{_YEAR}[-/.]{_MONTH}[-/.]{_DATE}(?:[-T_\s]{_TIME}|$)",  # ISO 8601
        rf"\b{_DATE}\.{_MONTH}\.{_YEAR},? {_TIME}",
        rf"\b{_MONTH_NAME} {_DATE}, {_YEAR},? {_TIME}",
        rf"\b{_MONTH_NAME}  ?{_DATE} {_TIME}",  # syslog's
        rf"^\[?(?:[0-9]{{2}}:(?=..:..:..))?{_TIME}",
        rf"^{_YEAR}(?P<month>..)(?P<day>..)T?(?P<hour>..)(?P<minute>..)(?P<second>..)Z?$",
    )
]
_COMPACT_DATE = re.compile(r"(?:19|20)[0-9]{12}")


class Clock:
    """Turns one column's cells into seconds, or NaN where a cell holds no time."""

    def __init__(self, column_name: str) -> None:
        suffix = _UNIT_SUFFIX.search(column_name)
        self._per_second = _PER_SECOND[suffix[1].lower()] if suffix else None
        self._period = 0  # a day or a year, if the times leave that out
        self._last = nan
        self._laps = 0

    def read(self, cells: Sequence[str]) -> Floats:
        known = {cell: self._seconds(cell) for cell in dict.fromkeys(cells)}
        times = np.array([known[cell] for cell in cells], np.float64)
        is_time = ~np.isnan(times)
        if self._period and is_time.any():  # a long jump back is midnight or New Year
            jumps = np.diff(times[is_time], prepend=self._last)
            laps = self._laps + np.cumsum(jumps < -self._period / 2)
            self._last, self._laps = times[is_time][-1], laps[-1]
            times[is_time] += laps * self._period
        return times

    def _seconds(self, cell: str) -> float:
        if _NUMBER.fullmatch(cell) and not _COMPACT_DATE.fullmatch(cell):
            return self._scaled(float(cell.replace(",", ".")))
        if match := _LEADING_EPOCH.match(cell):
            return self._scaled(float(match[1]))
        for spelling in _SPELLINGS:
            if match := spelling.search(cell):
                try:
                    return self._since_epoch(match.groupdict(""))
                except ValueError:
                    break
        return nan

    def _scaled(self, number: float) -> float:
        if self._per_second is None:
            fitting = (n for least, n in _PER_SECOND_FROM.items() if number >= least)
            self._per_second = next(fitting, 1)
        return number / self._per_second

    def _since_epoch(self, parts: dict[str, str]) -> float:
        days = 0
        if month := parts.get("month"):
            number = int(month) if month.isdigit() else _MONTHS.index(month.lower()) + 1
            year = int(parts.get("year", _LEAP_YEAR))
            days = date(year, number, int(parts["day"])).toordinal() - _EPOCH
        if "year" not in parts:
            self._period = 366 * _DAY if month else _DAY
        hour = int(parts["hour"] or 0)
        if half := parts.get("half"):
            hour = hour % 12 + 12 * (half in "pP")
        minutes = 60 * hour + int(parts["minute"] or 0)
        if sign := parts.get("sign"):
            zone = 60 * int(parts["zone_hours"]) + int(parts["zone_minutes"] or 0)
            minutes -= zone if sign == "+" else -zone
        second = float(parts["second"].replace(",", ".") or 0)
        return days * _DAY + 60 * minutes + second
