"""Where `cached_method` keeps an instance's cache, and when it lets go."""

import copy
import gc
import json
import threading
import weakref
from concurrent.futures import ThreadPoolExecutor

import pytest
from backends import IS_FREE_THREADED, run_python
from keys import Thing


def test_vars_is_untouched_without_attach(alru):
    class Point:
        def __init__(self, x):
            self.x = x

        @alru.cached_method(attach=False)
        def scaled(self, factor):
            return [self.x * factor]

    point = Point(2)
    assert point.scaled(3) is point.scaled(3)
    assert json.dumps(vars(point)) == '{"x": 2}'
    assert Point(**vars(point)).scaled(4) == copy.copy(point).scaled(4) == [8]
    assert point.scaled.cache_info() == (1, 1, 128, 1)


def test_results_go_with_an_instance_without_attach(alru):
    class Owner:
        @alru.cached_method(attach=False)
        def make(self):
            return Thing()

    for _ in range(50):  # addresses are used again
        owner = Owner()
        assert owner.make.cache_info().currsize == 0
        result = weakref.ref(owner.make())
        del owner
        gc.collect(0)
        assert result() is None


def test_attach_false_needs_a_weak_reference(alru):
    class Slotted:
        __slots__ = ("__dict__",)
        method = alru.cached_method(attach=False)(id)

    with pytest.raises(TypeError, match="add '__weakref__' to its"):
        Slotted().method()


@pytest.mark.parametrize("attach", [True, False])
def test_each_thread_of_a_local_has_its_own(alru, attach):
    class Session(threading.local):
        @alru.cached_method(attach=attach)
        def connection(self):
            return Thing()

    def connect():
        assert session.connection() is session.connection()
        return session.connection(), session.connection.cache_info().misses

    session = Session()
    with ThreadPoolExecutor(1) as pool:
        theirs, their_misses = pool.submit(connect).result()
    mine, my_misses = connect()
    assert (mine is theirs, my_misses, their_misses) == (False, 1, 1)
    assert bool(vars(session)) == attach
    watchers = weakref.ref(mine), weakref.ref(theirs)
    session = mine = theirs = None
    gc.collect()
    if IS_FREE_THREADED:  # what another thread made can take a second collection
        gc.collect()
    assert [watcher() for watcher in watchers] == [None, None]


@pytest.mark.parametrize("attach", [True, False])
def test_a_long_chain_of_instances_is_freed_in_silence(alru, attach):
    output = run_python(f"""
        import gc, weakref
        import alru

        class Node:
            @alru.cached_method(attach={attach})
            def next(self):
                return Node()

        first = last = Node()
        for _ in range(5000):
            last = last.next()
        last = weakref.ref(last)
        del first
        gc.collect()
        print(last())
    """)
    assert output == "None\n"
