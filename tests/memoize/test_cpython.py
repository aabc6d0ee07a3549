"""CPython's own tests of `functools.lru_cache`, run against alru."""

import functools
import sys
import types
import unittest

import pytest
from backends import IS_CPYTHON

if not IS_CPYTHON:
    sys.modules["_testcapi"] = None  # PyPy would try to compile it, for test.support

# Some distributions leave out CPython's tests, or package them apart.
CPythonTests = pytest.importorskip("test.test_functools").TestLRU
CPythonTests.__test__ = False

# This asks for the very words of functools' TypeError. test_decorator.py checks ours.
LEFT_OUT = {"test_lru_checks_arg_is_callable"}
NAMES = [
    name
    for name in dir(CPythonTests)
    if name.startswith("test_") and name not in LEFT_OUT
]


def build_case(alru, policy, monkeypatch):
    def lru_cache(*args, **kwargs):
        return alru.lru_cache(*args, policy=policy, **kwargs)

    module = types.SimpleNamespace(**vars(functools))
    module.lru_cache = alru.lru_cache if policy == "auto" else lru_cache
    module._CacheInfo = alru.CacheInfo

    def register(qualname, function):
        """Pickling by name needs the function where its name says it is."""
        function.__qualname__ = qualname
        return module.lru_cache()(function)

    cached_func = register("cached_func", lambda x, y: 3 * x + y)

    class Case(CPythonTests, unittest.TestCase):
        __qualname__ = "Case"
        cached_meth = register("Case.cached_meth", lambda self, x, y: 3 * x + y)
        cached_staticmeth = staticmethod(
            register("Case.cached_staticmeth", lambda x, y: 3 * x + y)
        )

    Case.module, Case.cached_func = module, (cached_func,)
    this_module = sys.modules[__name__]
    monkeypatch.setattr(this_module, "Case", Case, raising=False)
    monkeypatch.setattr(this_module, "cached_func", cached_func, raising=False)
    return Case


def test_cpython_has_tests():
    assert len(NAMES) > 25


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("policy", ["lru", "auto"])
def test_cpython(alru, policy, name, monkeypatch):
    try:
        build_case(alru, policy, monkeypatch)(name).debug()
    except unittest.SkipTest as reason:
        pytest.skip(str(reason))
