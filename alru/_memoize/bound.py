"""A cached method as it appears on an instance."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from types import MethodType
from typing import Any

from alru._base.store import Store
from alru._memoize.memo import CacheInfo


# A partial, because `inspect` sees through one to a coroutine function.
class BoundMethod(partial):  # type: ignore[type-arg]
    __slots__ = ()
    func: Any

    @property
    def __self__(self) -> Any:
        return self.args[0]

    @property
    def __func__(self) -> Any:
        return self.func

    @property
    def __wrapped__(self) -> Any:
        return MethodType(self.func.__wrapped__, self.__self__)

    @property
    def __doc__(self) -> str | None:  # type: ignore[override]
        return self.func.__doc__  # type: ignore[no-any-return]

    @property
    def _alru_store(self) -> Store:
        return self.func._alru_locate(self.__self__)  # type: ignore[no-any-return]

    def cache_info(self) -> CacheInfo:
        """Report on this instance's cache."""
        return self.func._alru_memo.info(self._alru_store)  # type: ignore[no-any-return]

    def cache_clear(self) -> None:
        """Empty this instance's cache and reset its statistics."""
        self.func._alru_memo.clear(self._alru_store)

    def cache_invalidate(self, /, *args: Any, **kwargs: Any) -> bool:
        """Forget this instance's result for these arguments; say if there was one."""
        memo = self.func._alru_memo
        if memo.key is not None:
            args = (self.__self__, *args)
        return memo.invalidate(self._alru_store, args, kwargs)  # type: ignore[no-any-return]

    def __getattr__(self, name: str) -> Any:
        return getattr(self.func, name)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, BoundMethod):
            return NotImplemented
        return self.func is other.func and self.__self__ is other.__self__

    def __hash__(self) -> int:
        return hash((id(self.func), id(self.__self__)))

    def __reduce__(self) -> tuple[Any, ...]:
        return getattr, (self.__self__, self.func.__name__)

    def __repr__(self) -> str:
        name = getattr(self.func, "__qualname__", "?")
        return f"<bound cached method {name} of {self.__self__!r}>"


class MethodDescriptor:
    """Binds a Python function as a `BoundMethod`. Its attributes are the function's."""

    __slots__ = ("__dict__", "__weakref__", "_function")

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self.__dict__ = function.__dict__

    def __get__(self, instance: object, owner: type | None = None) -> Any:
        if instance is None:
            return self._function
        return BoundMethod(self._function, instance)

    def __call__(self, /, *args: Any, **kwargs: Any) -> Any:
        return self._function(*args, **kwargs)

    def __setattr__(self, name: str, value: object) -> None:
        super().__setattr__(name, value)
        if name not in MethodDescriptor.__slots__:  # __name__ is not in any __dict__
            setattr(self._function, name, value)
