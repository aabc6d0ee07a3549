"""Starts a session before the program does, and removes the traces of `launch`."""

from __future__ import annotations

import os
import sys
from importlib import import_module
from importlib.machinery import PathFinder


def _start() -> None:
    loaded = set(sys.modules)
    format_name, output, folder = (
        os.environ.pop(f"ALRU_PROFILE_{name}")
        for name in ("FORMAT", "OUTPUT", "FOLDER")
    )
    del os.environ["PYTHONPATH"]
    if "ALRU_PROFILE_PYTHONPATH" in os.environ:
        os.environ["PYTHONPATH"] = os.environ.pop("ALRU_PROFILE_PYTHONPATH")
    here = os.path.dirname(__file__)  # noqa: PTH120
    sys.path.remove(here)

    sys.path.append(os.path.normpath(f"{here}/../../.."))  # alru need not be installed
    try:
        from alru.profile.session import Session
    finally:
        sys.path.pop()
    Session(format_name, output).start()
    _make_way(set(sys.modules) - loaded, folder)


def _make_way(modules: set[str], folder: str) -> None:
    """Forget those that the program's own would hide, such as its `token.py`."""
    for name in modules:
        package = name.partition(".")[0]
        spec = None if package == "alru" else PathFinder.find_spec(package, [folder])
        if spec and spec.origin and package not in sys.builtin_module_names:
            del sys.modules[name]
    sys.path_importer_cache.pop(folder, None)


_start()

# Run the `sitecustomize` that this one hid. If there is none, `site` expects the error.
del sys.modules["sitecustomize"]
import_module("sitecustomize")
