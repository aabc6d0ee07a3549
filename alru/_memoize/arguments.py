"""Catches arguments that no call could have had, for which a key would be no use."""

from __future__ import annotations

from typing import Any

from alru._base.calls import Args, Kwargs


class CallCheck:
    def __init__(self, function: Any, is_bound: bool) -> None:
        """With `is_bound`, the first argument is known to be the instance."""
        from inspect import signature  # seldom needed, and slow to import

        self._name: str = getattr(function, "__qualname__", type(function).__qualname__)
        try:
            # A decorator beneath may supply arguments, so only its own signature binds.
            self._signature = signature(function, follow_wrapped=False)
            first = next(iter(signature(function).parameters), None)
        except (TypeError, ValueError):  # many builtins have none
            self._signature, first = signature(lambda *args, **kwargs: None), None
        scopes = self._name.split(".")
        self._attribute = scopes.pop()
        self._class_name = scopes[-1] if scopes else "<locals>"
        is_method = self._class_name != "<locals>" and first in ("self", "cls")
        self._receiver = first if is_method and not is_bound else None

    def __call__(self, args: Args, kwargs: Kwargs) -> None:
        if (
            self._receiver
            and self._receiver not in kwargs
            and not self._is_receiver(args)
        ):
            raise TypeError(
                f"the cache of {self._name} is shared by the whole class, so its keys"
                f" start with {self._receiver!r}: pass that as the first argument"
            )
        try:
            self._signature.bind(*args, **kwargs)
        except TypeError as error:
            raise TypeError(f"no call of {self._name} can match: {error}") from None

    def _is_receiver(self, args: Args) -> bool:
        """Whether the first argument is of the method's class, or has borrowed it."""
        if not args:
            return False
        kinds = [
            *type(args[0]).__mro__,
            *(args[0].__mro__ if isinstance(args[0], type) else ()),
        ]
        return any(
            kind.__name__ == self._class_name
            or hasattr(vars(kind).get(self._attribute), "cache_invalidate")
            for kind in kinds
        )
