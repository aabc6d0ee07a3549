# The call path of cached functions and methods. The twin of `alru.reference.call`.
#
# A hit hashes and compares the arguments where they lie. They are laid out as
# `alru._base.keys.make_key` lays them out, so that both find the same entries.

ctypedef object (*Vectorcall)(PyObject *, PyObject **, size_t, PyObject *)

cdef enum:
    STACK_ITEMS = 12  # a longer key is built as a tuple


cdef struct Call:
    PyObject **args  # the positional arguments, then the keywords' values
    size_t nargsf
    PyObject *names  # NULL if there are no keywords


# The fields are set once and never cleared, so they can be used without references.
# Any cycle through them also runs through something mutable, which breaks it.
@cython.final
@cython.no_gc_clear
@cython.trashcan(True)
cdef class CachedFunction:
    cdef Vectorcall vectorcall
    cdef object memo
    cdef Store store  # None in a method
    cdef object function, key, keywords, loader, bypass  # the memo's and its loader's
    cdef bint typed, refreshes
    cdef bint is_elaborate  # a hit takes more than its positional arguments
    cdef bint loads_itself
    cdef object bind, locate  # these four in a method only
    cdef str attribute
    cdef dict outside
    cdef dict __dict__
    cdef object __weakref__

    def __cinit__(self):
        self.vectorcall = call_unmade

    def __call__(self, *args, **kwargs):
        # Only `f.__call__(...)` comes here; the slot itself is replaced below.
        return self(*args, **kwargs)

    def __get__(self, instance, owner):
        if instance is None:
            return self
        if self.bind is None:
            return PyMethod_New(self, instance)
        return self.bind(self, instance)

    @property
    def __class__(self):
        return type(self) if self.memo is None else self.memo.apparent_class(self)

    def __getattr__(self, name):
        return self.memo.borrow(name)

    def __reduce__(self):
        return self.memo.reduce(self)

    def __copy__(self):
        return self

    def __deepcopy__(self, memo):
        return self

    def __repr__(self):
        return f"<cached {self.function!r}>"


def memoize(memo):
    cdef CachedFunction cached = make(memo)
    cached.store = <Store?>memo.store
    cached.vectorcall = call_function
    return cached


def memoize_method(memo):
    cdef CachedFunction cached = make(memo)
    cached.bind, cached.locate = memo.bind, memo.stores.locate
    cached.attribute, cached.outside = memo.stores.attribute, <dict?>memo.stores.outside
    cached.vectorcall = call_method
    return cached


cdef CachedFunction make(memo):
    cdef CachedFunction cached = CachedFunction()
    cached.memo, cached.function, cached.loader = memo, memo.function, memo.loader
    cached.key, cached.typed, cached.keywords = memo.key, memo.typed, memo.keywords
    cached.refreshes = memo.refreshes
    cached.is_elaborate = cached.typed or cached.key is not None or cached.refreshes
    cached.bypass, cached.loads_itself = cached.loader.bypass, cached.loader.is_plain
    return cached


cdef object call_unmade(PyObject *self, PyObject **args, size_t nargsf, PyObject *names):
    raise TypeError("cached functions are made by alru.lru_cache")


cdef object call_function(PyObject *self, PyObject **args, size_t nargsf, PyObject *names):
    cdef Call call = Call(args, nargsf, names)
    return serve(<CachedFunction>self, (<CachedFunction>self).store, &call, 0)


cdef object call_method(PyObject *self, PyObject **args, size_t nargsf, PyObject *names):
    cdef Call call = Call(args, nargsf, names)
    if PyVectorcall_NARGS(nargsf) == 0:
        raise TypeError(_checks.NO_INSTANCE)
    return serve(<CachedFunction>self, store_of(<CachedFunction>self, args[0]), &call, 1)


cdef inline Store store_of(CachedFunction method, PyObject *instance):
    cdef PyObject *held = NULL
    if method.attribute is not None:
        held = PyObject_GenericGetAttr(instance, <PyObject *>method.attribute)
    if held == NULL:
        PyErr_Clear()  # `locate` looks again
    else:
        found = <object>held
        Py_DECREF(found)
        if type(found) is Store and alru_refers_to(<PyObject *>(<Store>found).owner, instance):
            return <Store>found
    found = method.outside.get(<size_t>instance)
    if type(found) is not Store:
        found = method.locate(<object>instance)
    return <Store?>found


cdef inline object serve(CachedFunction cached, Store store, const Call *call, int skip):
    """`skip` is the number of leading arguments that are no part of the key."""
    cdef Probe probe
    if call.names != NULL or cached.is_elaborate or store.cache.capacity == 0:
        return serve_general(cached, store, call, skip)
    aim(&probe, call.args + skip, PyVectorcall_NARGS(call.nargsf) - skip)
    value = store.request(&probe)
    return compute(cached, store, call, &probe) if value is MISSING else value


cdef inline int aim(Probe *probe, PyObject **items, Py_ssize_t count) except -1:
    """Point a probe at untyped items. As in functools, a lone int or str is the key."""
    if count == 1 and (PyLong_CheckExact(items[0]) or PyUnicode_CheckExact(items[0])):
        probe[0] = Probe(items[0], NULL, 0, alru_hash(items[0]))
    else:
        probe[0] = Probe(NULL, items, count, alru_hash_items(items, count))
    return 0


cdef object serve_general(CachedFunction cached, Store store, const Call *call, int skip):
    cdef PyObject *items[STACK_ITEMS]
    cdef Probe probe
    cdef Py_ssize_t keywords = 0 if call.names == NULL else PyTuple_GET_SIZE(call.names)
    cdef Py_ssize_t values = PyVectorcall_NARGS(call.nargsf) - skip + keywords
    cdef Py_ssize_t count = values + keywords + (keywords > 0) + values * cached.typed
    cdef Py_ssize_t i, typed = values * cached.typed

    if store.cache.capacity == 0 and cached.bypass is not None:
        store.misses += 1
        return forward(cached.bypass, call)
    if cached.key is not None or count > STACK_ITEMS:
        key = build_key(cached, call, skip)
        probe = probe_for(key, alru_hash(<PyObject *>key))
        return answer(cached, store, call, &probe)

    lay_out(items, call, skip, keywords, cached.keywords)
    for i in range(typed):  # held, since hashing can change an argument's class
        items[count - typed + i] = <PyObject *>Py_TYPE(call.args[skip + i])
        Py_XINCREF(items[count - typed + i])
    try:
        aim(&probe, items, count)
        return answer(cached, store, call, &probe)
    finally:
        for i in range(count - typed, count):
            Py_XDECREF(items[i])


cdef inline object answer(CachedFunction cached, Store store, const Call *call, const Probe *probe):
    value = store.request(probe)
    if value is MISSING:
        return compute(cached, store, call, probe)
    cdef uint64_t version = store.claim(probe) if cached.refreshes else 0
    if version:
        return hand_over(cached.loader.refresh, store, call, probe, (value, version))
    return value


cdef inline void lay_out(
    PyObject **items, const Call *call, int skip, Py_ssize_t keywords, marker
) noexcept:
    cdef Py_ssize_t positional = PyVectorcall_NARGS(call.nargsf), i
    for i in range(skip, positional):
        items[i - skip] = call.args[i]
    items += positional - skip
    if keywords:
        items[0] = <PyObject *>marker
    for i in range(keywords):
        items[1 + i] = PyTuple_GET_ITEM(call.names, i)
        items[1 + keywords + i] = call.args[positional + i]


cdef object build_key(CachedFunction cached, const Call *call, int skip):
    if cached.key is None:
        return _keys.make_key(
            args_of(call)[skip:], kwargs_of(call), cached.typed, None, cached.keywords
        )
    chosen = forward(cached.key, call)
    return (chosen, type(chosen)) if cached.typed else chosen


cdef inline object forward(object function, const Call *call):
    return alru_call(<PyObject *>function, call.args, call.nargsf, call.names)


cdef tuple args_of(const Call *call):
    return alru_pack(call.args, PyVectorcall_NARGS(call.nargsf))


cdef dict kwargs_of(const Call *call):
    if call.names == NULL:
        return {}
    cdef PyObject **values = call.args + PyVectorcall_NARGS(call.nargsf)
    return dict(zip(<tuple>call.names, alru_pack(values, PyTuple_GET_SIZE(call.names))))


cdef object compute(CachedFunction cached, Store store, const Call *call, const Probe *probe):
    if not cached.loads_itself:
        return hand_over(cached.loader.load, store, call, probe, ())
    store.misses += 1
    cdef uint64_t began = store.begin_flight()
    try:
        value = forward(cached.function, call)
        if alru_is_awaitable(value) and _calls.is_coroutine(value):
            return adopt(cached, store, probe, value)
        store.write(key_of(probe), probe.hash, value, store.ttl, FILL, began)
    finally:
        store.end_flight()
    return value


cdef object adopt(CachedFunction cached, Store store, const Probe *probe, coroutine):
    result = cached.loader.adopt(store, key_of(probe), probe.hash, coroutine)
    cached.loads_itself = cached.loader.is_plain
    return result


cdef object hand_over(serve, Store store, const Call *call, const Probe *probe, tuple more):
    """Call one of the loader's methods."""
    cdef tuple request = (store, key_of(probe), probe.hash, args_of(call), kwargs_of(call)) + more
    return alru_call(
        <PyObject *>serve, PySequence_Fast_ITEMS(<PyObject *>request), len(request), NULL
    )


cdef int enable_vectorcall() except -1:
    cdef CachedFunction sample = CachedFunction()
    cdef Py_ssize_t offset = <char *>&sample.vectorcall - <char *><void *>sample
    alru_enable_vectorcall(<PyTypeObject *>CachedFunction, offset)
    return 0


enable_vectorcall()
