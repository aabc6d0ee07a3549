"""Cached dependencies and endpoints."""

from typing import Annotated

import pytest
from programs import as_with_functools

fastapi = pytest.importorskip("fastapi")
httpx = pytest.importorskip("httpx")
anyio = pytest.importorskip("anyio")


def get(app, *paths):
    async def main():
        transport = httpx.ASGITransport(app)
        async with httpx.AsyncClient(transport=transport, base_url="http://app") as web:
            return [(await web.get(path)).json() for path in paths]

    return anyio.run(main)


def app_around(dependency):
    app = fastapi.FastAPI()

    @app.get("/")
    def index(value: Annotated[int, fastapi.Depends(dependency)]):
        return value

    return app


def test_a_dependency(alru):
    def scenario(module):
        @module.lru_cache
        def doubled(n: int = 1):
            return 2 * n

        app = app_around(doubled)
        answers = get(app, "/?n=2", "/?n=2", "/")
        app.dependency_overrides[doubled] = lambda: 0
        return answers, get(app, "/"), tuple(doubled.cache_info()), app.openapi()

    assert as_with_functools(alru, scenario)[:3] == ([4, 4, 2], [0], (1, 2, 128, 2))


def test_an_async_dependency(alru):
    @alru.lru_cache
    async def doubled(n: int):
        return 2 * n

    assert get(app_around(doubled), "/?n=2", "/?n=2") == [4, 4]
    assert doubled.cache_info()[:2] == (1, 1)


@pytest.mark.parametrize("name", ["scale", "scale_later"])
def test_a_method_as_a_dependency_and_as_an_endpoint(alru, name):
    class Service:
        @alru.cached_method
        def scale(self, n: "Annotated[int, fastapi.Query(gt=0)]"):
            return 3 * n

        @alru.cached_method
        async def scale_later(self, n: "int"):
            return 3 * n

    service = Service()
    app = app_around(getattr(service, name))
    app.get("/direct")(getattr(service, name))
    assert get(app, "/?n=2", "/direct?n=2") == [6, 6]
    assert getattr(service, name).cache_info()[:2] == (1, 1)
    app.dependency_overrides[getattr(service, name)] = lambda: 0
    assert get(app, "/") == [0]


def test_the_encoder_sees_no_cache_that_is_not_attached(alru):
    class Account:
        def __init__(self):
            self.rate = 2

        @alru.cached_method(attach=False)
        def interest(self):
            return self.rate

    account = Account()
    account.interest()
    assert fastapi.encoders.jsonable_encoder(account) == {"rate": 2}
