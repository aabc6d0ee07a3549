"""What the standard library expects of functools' wrapper, and of a bound method."""

import asyncio
import copy
import functools
import inspect
import pickle
import types
import typing
import weakref
from abc import ABC, abstractmethod
from decimal import Decimal
from unittest import mock

import pytest


@pytest.fixture
def player_type(alru, monkeypatch):
    class Player:
        __qualname__ = "Player"

        def __init__(self, skill=1):
            self.skill = skill
            self.hook = self.score

        @alru.cached_method
        def score(self, level: "int") -> "Decimal":
            """Rate a level."""
            return Decimal(self.skill * level)

        @alru.cached_method
        async def fetch(self, level: "int") -> "Decimal":
            """Rate a level."""
            return Decimal(self.skill * level)

    monkeypatch.setitem(globals(), "Player", Player)
    return Player


@pytest.mark.parametrize("name", ["score", "fetch"])
def test_a_bound_method_is_one(player_type, name):
    player = player_type()
    method = getattr(player, name)
    assert inspect.ismethod(method) and inspect.isroutine(method)
    assert inspect.iscoroutinefunction(method) == (name == "fetch")
    assert (method.__self__, method.__func__) == (player, getattr(player_type, name))
    assert (method.__module__, method.__name__) == (__name__, name)
    assert method.__doc__ == inspect.getdoc(method) == "Rate a level."
    assert typing.get_type_hints(method) == {"level": int, "return": Decimal}
    assert list(inspect.signature(method).parameters) == ["level"]
    assert "Rate a level." in inspect.getsource(method)
    assert name in dict(inspect.getmembers(player, inspect.ismethod))
    assert weakref.WeakMethod(method)() == method
    assert {method} == {types.MethodType(method.__func__, player)}
    assert method != getattr(player_type(), name)
    assert type(method).__module__.startswith("alru.")


def test_wraps_over_a_bound_method(player_type):
    player = player_type(2)

    @functools.wraps(player.score)
    def logged(level):
        return player.score(level)

    assert (logged.__module__, logged(2)) == (__name__, 4)
    assert list(inspect.signature(logged).parameters) == ["level"]


@pytest.mark.parametrize(
    "clone", [copy.deepcopy, lambda o: pickle.loads(pickle.dumps(o))]
)
def test_a_copied_bound_method_belongs_to_the_copy(player_type, clone):
    player = player_type(2)
    player.hook(3)
    other = clone(player)
    other.skill = 5
    assert other.hook.__self__ is other
    assert (other.hook(3), other.score.cache_info().misses) == (15, 1)
    assert copy.copy(player.hook)(3) == 6


def test_a_bound_method_stays_bound(player_type):
    class Holder:
        score = player_type(2).score

    assert Holder().score(3) == Holder.score(3) == 6


def test_patching_an_async_method(player_type):
    player = player_type()
    for target in player_type, player:
        with mock.patch.object(target, "fetch", return_value=7) as fetch:
            assert isinstance(fetch, mock.AsyncMock)
            assert asyncio.run(player.fetch(1)) == 7
    assert asyncio.run(player.fetch(1)) == 1


@pytest.mark.parametrize("of_an_instance", [False, True])
def test_autospec_of_a_class(player_type, of_an_instance):
    if of_an_instance:
        fake = mock.create_autospec(player_type())
    else:
        fake = mock.create_autospec(player_type)()
    fake.fetch.return_value = fake.score.return_value = 7
    assert asyncio.run(fake.fetch(1)) == fake.score(1) == 7
    fake.fetch.assert_awaited_once_with(level=1)
    for method in fake.score, fake.fetch:
        with pytest.raises(TypeError):
            method(1, 2)


@pytest.mark.parametrize("name", ["score", "fetch"])
def test_autospec_of_one_method(player_type, name):
    player = player_type()
    with mock.patch.object(player_type, name, autospec=True, return_value=7) as fake:
        result = getattr(player, name)(1)
        assert (asyncio.run(result) if name == "fetch" else result) == 7
    fake.assert_called_once_with(player, 1)


def test_autospec_of_a_function(alru):
    holder = types.SimpleNamespace(double=alru.lru_cache(lambda n: 2 * n))
    with mock.patch.object(holder, "double", autospec=True, return_value=7):
        assert holder.double(1) == 7
        holder.double.cache_clear()
        holder.double.cache_clear.assert_called_once_with()


@pytest.mark.parametrize("decorator", ["lru_cache", "cache"])
@pytest.mark.parametrize("kind", [mock.Mock, mock.MagicMock])
def test_a_mock_can_be_cached(alru, decorator, kind):
    fake = kind(return_value=7)
    cached = getattr(alru, decorator)(fake)
    assert cached(1) == cached(1) == 7
    assert not cached.cache_invalidate(2)
    fake.assert_called_once_with(1)


def test_an_async_mock_can_be_cached(alru):
    fake = mock.AsyncMock(return_value=7)
    cached = alru.lru_cache(fake)
    assert asyncio.run(cached(1)) == asyncio.run(cached(1)) == 7
    fake.assert_awaited_once_with(1)


def test_singledispatch_in_both_orders(alru):
    def scenario(module):
        @module.cache
        @functools.singledispatch
        def outer(value):
            return "any"

        inner = functools.singledispatch(module.cache(lambda value: "any"))

        @outer.register
        @inner.register
        @module.cache
        def _(value: int):
            return "int"

        class Shape:
            @functools.singledispatchmethod
            @module.cache
            def scale(self, value):
                return "any"

            @scale.register
            @module.cache
            def _(self, value: int):
                return "int"

        functions = outer, inner, Shape().scale
        answers = [function(value) for function in functions for value in (1, "a", 1)]
        return answers, tuple(outer.cache_info())

    assert scenario(alru) == scenario(functools)
    assert scenario(alru)[0] == ["int", "any", "int"] * 3


def test_cached_method_under_singledispatchmethod(alru):
    class Shape:
        @functools.singledispatchmethod
        @alru.cached_method
        def scale(self, value):
            return ["any"]

        @scale.register
        @alru.cached_method
        def _(self, value: int):
            return ["int"]

    shape = Shape()
    assert shape.scale(1) is shape.scale(1) == ["int"]
    assert shape.scale("a") is shape.scale("a") == ["any"]


@pytest.mark.parametrize("decorator", ["lru_cache", "cached_method"])
def test_property_in_both_orders(alru, decorator):
    decorate = getattr(alru, decorator)

    class Circle:
        @property
        @decorate
        def area(self):
            """How large."""
            return [3]

    circle = Circle()
    assert circle.area is circle.area
    assert Circle.area.__doc__ == "How large."
    with pytest.raises(TypeError, match="put @property above"):
        decorate(property(len))


@pytest.mark.parametrize("decorator", ["lru_cache", "cached_method"])
def test_a_class_method_in_both_orders(alru, decorator):
    decorate = getattr(alru, decorator)

    class Base:
        @classmethod
        @decorate
        def kinds(cls):
            return [cls]

    class Derived(Base):
        pass

    assert Base.kinds() is Base().kinds() == [Base]
    assert Derived.kinds() is Derived.kinds() == [Derived]
    with pytest.raises(TypeError, match="put @classmethod above"):
        decorate(classmethod(len))


def test_the_statistics_of_a_class_method(alru):
    class Base:
        @classmethod
        @alru.lru_cache
        def kinds(cls):
            return [cls]

    Base.kinds(), Base.kinds()
    assert Base.kinds.cache_info() == (1, 1, 128, 1)
    assert Base.kinds.cache_invalidate(Base)
    assert not Base.kinds.cache_invalidate(Base)


@pytest.mark.parametrize("decorator", ["lru_cache", "cached_method"])
def test_abstract_methods_in_both_orders(alru, decorator):
    decorate = getattr(alru, decorator)

    class Base(ABC):
        @abstractmethod
        @decorate
        def outer(self): ...

        @decorate
        @abstractmethod
        def inner(self): ...

    assert Base.__abstractmethods__ == {"outer", "inner"}


def test_arguments_that_no_call_could_have(alru):
    class Shop:
        @alru.lru_cache
        def get(self, item=0):
            return item

        @alru.cached_method
        def own(self, item):
            return item

    class Outlet(Shop):
        pass

    shop = Outlet()
    shop.get(1)
    for manager in shop.get.cache_invalidate, shop.get.cache_key:
        for arguments in (1,), ():
            with pytest.raises(TypeError, match="start with 'self'"):
                manager(*arguments)
    with pytest.raises(TypeError, match=r"missing .* 'item'"):
        shop.own.cache_invalidate()
    with pytest.raises(TypeError, match="too many"):
        alru.cache(lambda n: n).cache_invalidate(1, 2)
    assert shop.get.cache_invalidate(shop, 1)
    assert not shop.get.cache_invalidate(shop, 1)
