"""Runs tests on both backends in one process.

A test that takes the `alru` fixture runs once on each. On CPython, a missing extension
is a failure, never a skip.
"""

import gc
import os

import pytest
from backends import BACKENDS, active
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.register_profile(
    "thorough", settings.get_profile("seeded"), derandomize=False, max_examples=2000
)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "seeded"))


def pytest_configure(config):
    # Libraries still ask asyncio, so the tests do too. The package itself may not.
    config.addinivalue_line(
        "filterwarnings",
        "ignore:'asyncio.iscoroutinefunction':DeprecationWarning:test_.*",
    )


@pytest.fixture(params=list(BACKENDS))
def alru(request, monkeypatch):
    """The package on one backend, which subprocesses and pickles then use too."""
    monkeypatch.setenv("ALRU_PURE_PYTHON", "1" if request.param == "python" else "0")
    with active(request.param) as package:
        yield package


class Clock:
    def __init__(self):
        self.now = 1000.0

    def __call__(self):
        return self.now


@pytest.fixture
def clock():
    """A timer that moves only when a test moves it."""
    return Clock()


@pytest.fixture
def no_collector():
    """Leaves reference counting as the only way for an object to be freed."""
    gc.disable()
    yield
    gc.enable()
