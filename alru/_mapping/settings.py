"""The options that `Cache` and the decorators share."""

from __future__ import annotations

from collections.abc import Callable
from datetime import timedelta
from typing import Any

from alru import _backend
from alru._base.checks import check_callable, check_maxsize, check_ttl
from alru._base.evictions import OnEvict
from alru._base.store import Store
from alru.policies import POLICIES, Policy, parse


class Settings:
    """Checked options, from which any number of stores can be made."""

    def __init__(
        self,
        maxsize: float | None,
        policy: str | Policy,
        ttl: float | timedelta | None,
        sliding: bool,
        getsizeof: Callable[[Any], float] | None,
        on_evict: OnEvict | None,
        timer: Callable[[], float],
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
        self._features = (check_ttl(ttl), bool(sliding), getsizeof, on_evict, timer)

    def new_store(self) -> Store:
        return _backend.Store(self.plan, *self._features)
