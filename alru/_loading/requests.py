"""What a caller asks for, one key or many, and how to compute it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import Any, Protocol

from alru._base.calls import Args, Function, Kwargs, is_coroutine
from alru._base.store import Store
from alru._loading.flights import Flight

_MISSING: Any = object()


class Request(Protocol):
    store: Store
    flights: list[Flight]  # one for each key that the caller did not find
    needs_every_key: bool

    def begin(self, missing: list[Flight]) -> None:
        """Hear which of the flights are the caller's own to compute."""

    def compute(self, missing: list[Flight]) -> Any:
        """Call the user's function."""

    def accept(self, missing: list[Flight], result: Any) -> None:
        """Land the flights with the function's result, awaited if need be."""

    def answer(self) -> Any:
        """What the caller gets."""


class KeyRequest:
    needs_every_key = True

    def __init__(
        self,
        store: Store,
        key: Any,
        key_hash: int,
        function: Function,
        args: Args,
        kwargs: Kwargs,
    ) -> None:
        self.store = store
        self.flights = [Flight(key, key_hash)]
        self._function, self._args, self._kwargs = function, args, kwargs

    def begin(self, missing: list[Flight]) -> None:
        self.store.count_miss()

    def compute(self, missing: list[Flight]) -> Any:
        return self._function(*self._args, **self._kwargs)

    def accept(self, missing: list[Flight], result: Any) -> None:
        missing[0].land(result)

    def answer(self) -> Any:
        return self.flights[0].value

    def gave_coroutine(self) -> bool:
        return not self.flights[0].is_reusable


class LikelyCoroutineRequest(KeyRequest):
    """A call that will probably give a coroutine. Whether that is a miss, or a hit on
    another caller's computation, is known only once it is awaited."""

    def begin(self, missing: list[Flight]) -> None:
        pass

    def compute(self, missing: list[Flight]) -> Any:
        result = None
        try:
            result = super().compute(missing)
        finally:
            if not is_coroutine(result):
                self.store.count_miss()
        return result


class BatchRequest:
    """Looks its keys up when it is made."""

    needs_every_key = False

    def __init__(
        self, store: Store, keys: Iterable[Any], compute: Callable[[list[Any]], Any]
    ) -> None:
        self.store, self._compute = store, compute
        self.flights: list[Flight] = []
        self._values = dict.fromkeys(keys)  # in the caller's order, without repeats
        for key in self._values:
            key_hash = hash(key)
            value = store.lookup(key, key_hash, _MISSING)
            if value is _MISSING:
                self.flights.append(Flight(key, key_hash))
            else:
                self._values[key] = value

    def begin(self, missing: list[Flight]) -> None:
        for _ in missing:
            self.store.count_miss()

    def compute(self, missing: list[Flight]) -> Any:
        return self._compute([flight.key for flight in missing])

    def accept(self, missing: list[Flight], result: Any) -> None:
        refuse_coroutines([result], "await aget_or_compute_many instead")
        if not isinstance(result, Mapping):
            raise TypeError(
                "compute must return a mapping from keys to values,"
                f" not {type(result).__name__}"
            )
        found = [flight for flight in missing if flight.key in result]
        values = [result[flight.key] for flight in found]
        refuse_coroutines(values, "await each value in aget_or_compute_many's compute")
        for flight, value in zip(found, values, strict=True):
            flight.land(value)

    def answer(self) -> dict[Any, Any]:
        for flight in self.flights:
            if flight.has_value:
                self._values[flight.key] = flight.value
            else:
                del self._values[flight.key]
        return self._values


def refuse_coroutines(results: list[Any], advice: str) -> None:
    coroutines = [*filter(is_coroutine, results)]
    for coroutine in coroutines:
        coroutine.close()  # or it would also warn that it was never awaited
    if coroutines:
        raise TypeError(f"compute gave a coroutine, which cannot be cached: {advice}")
