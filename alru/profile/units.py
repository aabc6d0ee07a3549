"""Numbers for people to read, in ASCII."""

from __future__ import annotations


def count(number: float) -> str:
    return f"{number:,.0f}"


def duration(seconds: float) -> str:
    return _scaled(seconds * 1e9, ("ns", "us", "ms", "s"))


def size_in_bytes(size: float) -> str:
    return _scaled(size, ("B", "kB", "MB", "GB"))


def _scaled(number: float, units: tuple[str, ...]) -> str:
    power = 0
    while number >= 999.5 and power < len(units) - 1:
        number, power = number / 1000, power + 1
    return f"{number:,.{1 if power and number < 9.95 else 0}f} {units[power]}"
