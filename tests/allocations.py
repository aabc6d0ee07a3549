"""How much memory building a value leaves allocated."""

import gc

import pytest


def allocated_by(build):
    """Return what `build` returns, and the bytes that it keeps alive."""
    tracemalloc = pytest.importorskip("tracemalloc", exc_type=ImportError)
    build()  # what it imports or interns is not the value's
    gc.freeze()  # so that collections are quick
    gc.collect()  # which also empties the interpreter's free lists
    tracemalloc.start()
    try:
        value = build()
        gc.collect()
        return value, tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
        gc.unfreeze()
