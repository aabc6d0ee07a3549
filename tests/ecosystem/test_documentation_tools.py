"""Sphinx, doctest and pydoc find cached functions, and show what they wrap."""

import doctest
import pydoc
import sys
import textwrap
import types

import pytest
from programs import as_with_functools, run, write

MODULE = '''
    @lru_cache(maxsize=8)
    def gross(net: int, rate: float = 1.2) -> float:
        """Add the tax.

        >>> gross(10)
        12.0
        """
        return net * rate

    class Till:
        @cached_method
        def total(self, count: int) -> int:
            """Add up.

            >>> Till().total(2)
            4
            """
            return 2 * count

        @cached_method
        async def fetch(self, item: str) -> int:
            """Look it up.

            >>> 1
            1
            """
'''


@pytest.fixture
def load(monkeypatch):
    def load(package):
        module = types.ModuleType("shop")
        module.lru_cache = package.lru_cache
        module.cached_method = getattr(package, "cached_method", lambda method: method)
        monkeypatch.setitem(sys.modules, "shop", module)
        exec(textwrap.dedent(MODULE), vars(module))
        return module

    return load


def test_doctest(alru, load):
    results = as_with_functools(alru, lambda package: doctest.testmod(load(package)))
    assert results == (0, 3)


def test_pydoc(alru, load):
    shop = load(alru)
    text = "".join(map(pydoc.plaintext.document, [shop.gross, shop.Till]))
    assert "gross(net: int, rate: float = 1.2) -> float\n    Add the tax." in text
    assert "total(self, count: int) -> int\n |      Add up." in text
    assert "async fetch(self, item: str) -> int" in text


def test_sphinx(alru, tmp_path):
    pytest.importorskip("sphinx")
    write(
        tmp_path,
        {
            "shop.py": "\n    from alru import cached_method, lru_cache\n" + MODULE,
            "conf.py": "extensions = ['sphinx.ext.autodoc']",
            "index.rst": ".. automodule:: shop\n   :members:\n   :undoc-members:\n",
        },
    )
    run(tmp_path, "-m", "sphinx", "-W", "-b", "text", ".", "out")
    page = (tmp_path / "out/index.txt").read_text()
    assert "shop.gross(net: int, rate: float = 1.2) -> float\n\n   Add the tax." in page
    assert "   total(count: int) -> int\n\n      Add up." in page
    assert "   async fetch(item: str) -> int" in page
