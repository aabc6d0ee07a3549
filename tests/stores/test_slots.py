"""The extension's types serve every way of reaching their slots alike."""

import weakref

import pytest


def test_a_subclass_reaches_the_slots_through_super(alru):
    class Upper(alru.Cache):
        def __getitem__(self, key):
            return super().__getitem__(key.upper())

        def __setitem__(self, key, value):
            super().__setitem__(key.upper(), value)

        def __delitem__(self, key):
            super().__delitem__(key.upper())

        def __contains__(self, key):
            return super().__contains__(key.upper())

        def get(self, key):
            return super().get(key=key.upper(), default="none")

    cache = Upper(2)
    cache["a"] = cache["b"] = 1
    del cache["b"]
    assert (list(cache), len(cache), cache["a"]) == (["A"], 1, 1)
    assert ("a" in cache, "b" in cache) == (True, False)
    assert (cache.get("a"), cache.get("b")) == (1, "none")


@pytest.mark.parametrize(
    "misuse",
    [lambda get: get(), lambda get: get(1, 2, 3), lambda get: get(1, fallback=2)],
)
def test_get_checks_its_arguments(alru, misuse):
    with pytest.raises(TypeError, match="get"):
        misuse(alru.Cache(1).get)


def test_a_cached_function_is_an_ordinary_callable(alru):
    cached = alru.lru_cache(lambda n, m=0: n + m)
    assert cached.__call__(1, m=2) == type(cached).__call__(cached, 1, 2) == 3
    assert weakref.ref(cached)() is cached
    cached.__dict__ = {**vars(cached), "tag": 1}
    assert (cached.tag, cached(1)) == (1, 1)


def test_many_keys_with_one_hash(alru):
    keys = [(n * (2**61 - 1),) for n in range(1, 300)]  # on 64 bits, all hash alike
    cached = alru.cache(lambda key: key)
    for _ in range(2):
        assert [cached((key[0] + 0,)) for key in keys] == keys
    assert cached.cache_info().hits == len(keys)
