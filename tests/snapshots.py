"""The keys that `by_value` makes."""

import functools

from alru import by_value


def bind(function, ignore=(), *, is_method=False, typed=False):
    return by_value(ignore).bind(function, is_method=is_method, typed=typed)


@functools.cache
def _of_one_argument(typed):
    return bind(lambda value: None, typed=typed)


def key_of(value, *, typed=False):
    return _of_one_argument(typed)(value)


def assert_distinct(build, *, typed=False):
    """Each value of `build()` gets a key of its own, and the same when built again."""
    places = {key_of(value, typed=typed): i for i, value in enumerate(build())}
    for i, value in enumerate(build()):
        assert places.get(key_of(value, typed=typed)) == i, value
