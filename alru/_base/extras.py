"""The libraries of the `lab` extra, which the cache itself never needs."""

from __future__ import annotations

from importlib.util import find_spec


def require(*libraries: str) -> None:
    """Raise an ImportError with the command to run, unless all are installed."""
    missing = [name for name in libraries if find_spec(name) is None]
    if missing:
        raise ModuleNotFoundError(
            f"the lab needs {', '.join(missing)}. In alru's source folder, run:"
            f" pip install '.[lab]'   (or: pip install {' '.join(missing)})",
            name=missing[0],
        )
