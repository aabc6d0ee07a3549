"""The options that `Cache` and the decorators share."""

from __future__ import annotations

import time
from collections.abc import Callable
from math import inf
from typing import TYPE_CHECKING, Any, TypeAlias

from alru import _backend
from alru._base.checks import check_callable, check_maxsize, check_ttl
from alru._base.evictions import OnEvict
from alru._base.store import Features, Store
from alru.policies import POLICIES, Policy, parse

if TYPE_CHECKING:
    from datetime import timedelta

Duration: TypeAlias = "float | timedelta | None"


class Settings:
    """Checked options, from which any number of stores can be made."""

    def __init__(
        self,
        maxsize: float | None,
        policy: str | Policy,
        *,
        ttl: Duration | Callable[[Any, Any], Duration],
        sliding: bool,
        getsizeof: Callable[[Any], float] | None,
        on_evict: OnEvict | None,
        timer: Callable[[], float],
        refresh: Duration = None,
    ) -> None:
        maxsize = check_maxsize(maxsize)
        policy = parse(policy)
        self.plan = policy._plan(maxsize)
        check_callable("getsizeof", getsizeof)
        check_callable("on_evict", on_evict)
        check_callable("timer", timer, optional=False)
        if getsizeof is not None and not policy.supports_weights:
            able = ", ".join(n for n, kind in POLICIES.items() if kind.supports_weights)
            raise ValueError(
                f"policy {policy.name} is defined on slots and cannot use"
                f" getsizeof; these can: {able}"
            )
        lifetime = inf if callable(ttl) else check_ttl(ttl)
        self.features = Features(
            ttl=lifetime,
            ttl_of=ttl if callable(ttl) else None,
            sliding=bool(sliding),
            refresh=_check_refresh(refresh, lifetime),
            getsizeof=getsizeof,
            on_evict=on_evict,
            timer=None if _is_default_timer(timer) else timer,
        )

    def new_store(self) -> Store:
        return _backend.Store(self.plan, self.features)


def _check_refresh(refresh: Duration, ttl: float) -> float:
    period = check_ttl(refresh, "refresh")
    if period == 0:
        raise ValueError("refresh must be positive, not 0")
    if refresh is not None and period >= ttl and ttl < inf:
        raise ValueError(
            f"refresh ({period:g} s) must be shorter than ttl ({ttl:g} s),"
            " or each result would expire before its refresh"
        )
    return period


def _is_default_timer(timer: object, at_import: object = time.monotonic) -> bool:
    """The two differ if a test has patched the clock, now or when alru was imported."""
    return timer is time.monotonic or timer is at_import
