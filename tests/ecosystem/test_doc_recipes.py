"""The recipes of docs/testing.md, as a user's conftest.py."""

import pytest
from programs import run, write
from test_docs import ROOT, examples

pytest.importorskip("freezegun")
pytest.importorskip("prometheus_client")

TESTS = """
    import alru, prometheus_client, pytest
    from conftest import test_a_session_ends

    @alru.cache
    def double(n):
        return 2 * n

    @pytest.mark.parametrize("attempt", [1, 2])
    def test_each_starts_empty(attempt):
        pages = [alru.Cache(1, name="pages") for _ in range(2)]
        double(1), double(1), [cache.get("absent") for cache in pages]
        text = prometheus_client.generate_latest().decode()
        assert 'cache_total{event="hits",name="test_app.double"} 1.0' in text
        assert 'cache_total{event="misses",name="pages"} 2.0' in text
"""


def test_the_fixture_the_clock_and_the_collector(alru, tmp_path):
    recipes = "\n".join(examples(ROOT / "docs/testing.md"))
    write(tmp_path, {"conftest.py": recipes, "test_app.py": TESTS})
    assert "3 passed" in run(tmp_path, "-m", "pytest")
