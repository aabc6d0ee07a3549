"""What type checkers see of the decorators. Never imported at run time."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from datetime import timedelta
from typing import (
    TYPE_CHECKING,
    Any,
    Concatenate,
    ParamSpec,
    Protocol,
    TypedDict,
    TypeVar,
    overload,
)

from alru._memo import CacheInfo
from alru.policies import Policy

if TYPE_CHECKING:
    from typing_extensions import Self

P = ParamSpec("P")
Q = ParamSpec("Q")
R = TypeVar("R")
R_co = TypeVar("R_co", covariant=True)
S = TypeVar("S")
S_contra = TypeVar("S_contra", contravariant=True)


class Options(TypedDict, total=False):
    policy: str | Policy
    ttl: float | timedelta | None
    key: Callable[..., Hashable] | None
    getsizeof: Callable[[Any], float] | None
    single_flight: bool
    sliding: bool
    timer: Callable[[], float]


class Parameters(TypedDict):
    maxsize: int | None
    typed: bool


class _Managed(Protocol):
    __name__: str
    __qualname__: str

    def cache_info(self) -> CacheInfo: ...
    def cache_clear(self) -> None: ...
    def cache_parameters(self) -> Parameters: ...


class SharedMethod(_Managed, Protocol[P, R_co]):
    """A `CachedFunction` seen through an instance, which only calls are bound to."""

    @property
    def __wrapped__(self) -> Callable[..., R_co]: ...
    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> R_co: ...
    def cache_invalidate(self, *args: Any, **kwargs: Any) -> bool: ...


class BoundMethod(_Managed, Protocol[P, R_co]):
    @property
    def __wrapped__(self) -> Callable[P, R_co]: ...
    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> R_co: ...
    def cache_invalidate(self, *args: P.args, **kwargs: P.kwargs) -> bool: ...


class CachedFunction(BoundMethod[P, R_co], Protocol[P, R_co]):
    @overload
    def __get__(
        self: CachedFunction[Concatenate[type[S], Q], R],
        instance: S | None,
        owner: type[S],
        /,
    ) -> SharedMethod[Q, R]: ...  # a class method
    @overload
    def __get__(self, instance: None, owner: type | None = None, /) -> Self: ...
    @overload
    def __get__(
        self: CachedFunction[Concatenate[S, Q], R],
        instance: S,
        owner: type | None = None,
        /,
    ) -> SharedMethod[Q, R]: ...
    @overload
    def __get__(
        self, instance: object, owner: type | None = None, /
    ) -> Self: ...  # a static method


class CachedMethod(Protocol[S_contra, P, R_co]):
    __name__: str
    __qualname__: str

    def __call__(
        self, instance: S_contra, /, *args: P.args, **kwargs: P.kwargs
    ) -> R_co: ...
    @overload
    def __get__(self, instance: None, owner: type | None = None, /) -> Self: ...
    @overload
    def __get__(
        self, instance: S_contra, owner: type | None = None, /
    ) -> BoundMethod[P, R_co]: ...


class FunctionDecorator(Protocol):
    def __call__(self, function: Callable[P, R], /) -> CachedFunction[P, R]: ...


class MethodDecorator(Protocol):
    def __call__(
        self, method: Callable[Concatenate[S, P], R], /
    ) -> CachedMethod[S, P, R]: ...
