"""A frozen program has only the modules that its freezer could see being imported."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from programs import run, write

import alru

pytest.importorskip("nuitka")

PROGRAM = """
    import asyncio, pickle
    import alru

    @alru.lru_cache(key=alru.by_value(), policy="alru:beta=0.5", single_flight=True)
    def total(numbers):
        return sum(numbers)

    @alru.lru_cache(ttl=60, refresh=30)
    async def double(n):
        return 2 * n

    class Box:
        @alru.cached_method
        def size(self, n):
            return n

    cache = alru.Cache(1000, getsizeof=alru.sizeof)
    with alru.record(cache, "keys.alru"):
        cache.get_or_compute("four", len)
    doubles = [asyncio.run(double(2)) for _ in range(2)]
    results = [total([1, 2]), *doubles, Box().size(5)]
    print(alru.BACKEND, results, pickle.loads(pickle.dumps(cache))["four"])
"""


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere Nuitka fetches tools")
def test_nuitka(tmp_path, monkeypatch):
    scripts = Path(sys.executable).parent  # which has patchelf
    monkeypatch.setenv("PATH", f"{scripts}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("PYTHONPATH", os.fspath(Path(alru.__file__).parents[1]))
    monkeypatch.setenv("CFLAGS", "-O0")
    write(tmp_path, {"app.py": PROGRAM})
    options = "--standalone", "--lto=no", "--static-libpython=no", "--quiet"
    run(tmp_path, "-m", "nuitka", *options, "app.py", timeout=1200)
    for backend, flag in ("c", "0"), ("python", "1"):
        output = subprocess.check_output(
            [tmp_path / "app.dist/app.bin"],
            cwd=tmp_path,
            env={"ALRU_PURE_PYTHON": flag},
            text=True,
        )
        assert output == f"{backend} [3, 4, 4, 5] 4\n"
