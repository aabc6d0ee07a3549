"""The libraries of the extras, which the cache itself never needs."""

from __future__ import annotations

from importlib.util import find_spec


def require(*libraries: str, user: str = "the lab", extra: str = "lab") -> None:
    """Raise an ImportError with the command to run, unless all are installed."""
    missing = [name for name in libraries if find_spec(name) is None]
    if missing:
        raise ModuleNotFoundError(
            f"{user} needs {', '.join(missing)}. In alru's source folder, run:"
            f" pip install '.[{extra}]'   (or: pip install {' '.join(missing)})",
            name=missing[0],
        )
