"""A copied or reloaded coroutine function still gives its results, and nothing else."""

import pickle

import pytest
from backends import run_python
from callers import plain_wrapper, run, settle


@pytest.mark.parametrize("library", ["cloudpickle", "dill"])
@pytest.mark.parametrize("maxsize", [0, 8])
@pytest.mark.parametrize("wrap", [lambda function: function, plain_wrapper])
def test_a_copy_by_value(alru, library, maxsize, wrap):
    async def double(key):
        await settle()
        return 2 * key

    cached = alru.lru_cache(maxsize, refresh=60)(wrap(double))
    assert run(cached(1)) == 2
    copied = pickle.loads(pytest.importorskip(library).dumps(cached))
    assert [run(copied(2)), run(copied(2))] == [4, 4]
    assert copied.cache_info().misses == (1 if maxsize else 2)


@pytest.mark.parametrize("how", ["reload", "import again"])
def test_alru_is_replaced_with_calls_in_flight(alru, how):
    output = run_python(f"""
        import asyncio, importlib, sys
        import alru
        from callers import ASYNC_FORMS, cache_async, settle

        async def double(key):
            await settle()
            return 2 * key

        async def main():
            functions = [cache_async(alru, form, double) for form in ASYNC_FORMS]
            earlier = asyncio.gather(*(cached(1) for cached in functions * 2))
            await asyncio.sleep(0)
            for name in [name for name in sys.modules if "alru._loading" in name]:
                if {how!r} == "reload":
                    importlib.reload(sys.modules[name])
                else:
                    del sys.modules[name]
            later = asyncio.gather(*(f(key) for f in functions for key in (1, 2)))
            print(set(await earlier), set(await later))

        asyncio.run(main())
    """)
    assert output == "{2} {2, 4}\n"
