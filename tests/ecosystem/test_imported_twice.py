"""Test tools and notebooks import alru again, and reload it and its users."""

import pytest
from programs import run, run_script, write

EXERCISE = """
    import asyncio, pickle

    def exercise(alru):
        cache = alru.Cache(9)
        assert cache.get_or_compute("four", len) == 4
        assert cache.setdefault("five", 5) == 5
        assert ("six", None) not in cache.items()
        assert cache.pop("six", None) is cache.get("six") is cache.peek("six") is None
        assert pickle.loads(pickle.dumps(dict(cache))) == {"four": 4, "five": 5}

    def decorate(alru):
        async def later(n):
            return n

        class Box:
            @alru.cached_method
            def echo(self, n):
                return n

        functions = [alru.lru_cache(single_flight=b)(lambda n: n) for b in (0, 1)]
        return [*functions, Box().echo], alru.lru_cache(later)

    def call(functions, later):
        for function in functions:
            assert not function.cache_invalidate(n=1)
            assert function(n=1) == function(n=1) == function(1) == 1
            assert function.cache_invalidate(n=1)
        assert asyncio.run(later(2)) == asyncio.run(later(2)) == 2
        later.cache_clear()
"""


def test_pytest_cov(alru, tmp_path):
    pytest.importorskip("pytest_cov")
    write(
        tmp_path,
        {
            "app/__init__.py": "import alru",
            "app/prices.py": EXERCISE,
            "test_prices.py": """
                import alru
                from app.prices import call, decorate, exercise

                def test_it():
                    exercise(alru), call(*decorate(alru))
            """,
        },
    )
    assert "1 passed" in run(tmp_path, "-m", "pytest", "--cov=app.prices")


def test_a_first_import_under_a_patch_of_sys_modules(alru, tmp_path):
    write(tmp_path, {"usage.py": EXERCISE})
    script = """
        import sys
        from unittest import mock
        from usage import call, decorate, exercise

        with mock.patch.dict(sys.modules):
            import alru as first
            early = decorate(first)
        import alru

        for package in first, alru:
            exercise(package), call(*decorate(package))
        call(*early)
        print(alru is first, alru.BACKEND)
    """
    assert run_script(tmp_path, script) == f"False {alru.BACKEND}\n"


def test_reloading_any_module(alru, tmp_path):
    write(tmp_path, {"usage.py": EXERCISE})
    script = """
        import importlib, sys
        import alru
        from usage import call, decorate, exercise

        early = decorate(alru)
        for name in [name for name in sys.modules if name.partition(".")[0] == "alru"]:
            importlib.reload(sys.modules[name])
            print(name)
            exercise(alru), call(*decorate(alru)), call(*early)
    """
    assert "alru._base.keys\n" in run_script(tmp_path, script)


@pytest.mark.parametrize("mode", ["2", "2 --full"])
@pytest.mark.parametrize("edited", ["function", "method", "coroutine"])
def test_autoreload(alru, tmp_path, mode, edited):
    pytest.importorskip("IPython")
    module = """
        import alru

        @alru.lru_cache
        def gross(net):
            return net * {function}

        class Till:
            @alru.cached_method
            def gross(self, net):
                return net * {method}

            @alru.cached_method
            async def fetch(self, net):
                return net * {coroutine}
    """
    before = {"function": 2, "method": 2, "coroutine": 2}
    after = before | {edited: 3}
    notebook = f"""
        import os
        os.environ["IPYTHONDIR"] = "."
        from IPython.core.interactiveshell import InteractiveShell

        def cell(source):
            InteractiveShell.instance().run_cell(source).raise_error()

        SHOW = "print(prices.gross(1), till.gross(1), await till.fetch(1))"
        cell("%load_ext autoreload")
        cell("%autoreload {mode}")
        cell("import prices; from prices import Till; till = Till()")
        cell(SHOW)
        os.replace("edited.py", "prices.py")
        os.utime("prices.py", (4e9, 4e9))
        cell(SHOW)
        cell("till = Till()")
        cell(SHOW)
        cell("print(prices.gross.cache_invalidate(1), till.fetch.cache_invalidate(1))")
    """
    write(tmp_path, {"prices.py": module.format(**before)})
    write(tmp_path, {"edited.py": module.format(**after)})
    lines = run_script(tmp_path, notebook).splitlines()
    edited_results = " ".join(map(str, after.values()))
    assert lines == ["2 2 2", edited_results, edited_results, "True True"]
