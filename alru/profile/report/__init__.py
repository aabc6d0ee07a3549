"""A run's findings as a table, as JSON, or as a page."""

from __future__ import annotations

from collections.abc import Callable

from alru.profile.report.data import as_json
from alru.profile.report.page import as_page
from alru.profile.report.profile import Profile, gather
from alru.profile.report.table import as_table

__all__ = ["FORMATS", "gather"]

FORMATS: dict[str, Callable[[Profile], str]] = {
    "table": as_table,
    "json": as_json,
    "html": as_page,
}
