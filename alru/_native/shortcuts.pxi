# The mapping's three hottest operations, as bare C functions.
#
# Each settles the common case, an int or a string in a cache that needs no Python code
# run, and hands any other to mapping.pxi. They pass errors on as C does, which also
# spares a KeyError the traceback entry that would cost more than the lookup.

ctypedef PyObject *(*Method)(PyObject *, PyObject **, Py_ssize_t, PyObject *) noexcept

cdef PyTypeObject *slots_type = <PyTypeObject *>MappingSlots
cdef str MISSING_HOOK = "__missing__"
cdef PyObject *default_missing_hook = _PyType_Lookup(slots_type, <PyObject *>MISSING_HOOK)


cdef inline PyObject *request_plainly(PyObject *mapping, PyObject *key) noexcept:
    """The borrowed value or MISSING, counted; NULL if that takes Python code."""
    cdef PyObject *store = <PyObject *>(<MappingSlots>mapping).store
    cdef Py_hash_t key_hash = alru_known_hash(key)
    if key_hash == -1 or store == <PyObject *>None:
        return NULL
    cdef alru_id entry = alru_table_first(&(<Store>store).cache.table, key_hash)
    if entry == ALRU_NONE:
        (<Store>store).misses += 1
        return <PyObject *>MISSING
    cdef alru_entry *held = &(<Store>store).cache.table.entries[entry]
    if alru_plainly_equal(<PyObject *>held.key, key) and (<Store>store).hit_plainly(entry):
        return <PyObject *>held.value
    return NULL


cdef PyObject *subscript(PyObject *mapping, PyObject *key) noexcept:
    cdef PyObject *value = request_plainly(mapping, key)
    if value == NULL:
        value = (<Binary>request_counted)(mapping, key)
        if value != <PyObject *>MISSING:
            return value
        Py_XDECREF(value)
    elif value != <PyObject *>MISSING:
        return Py_NewRef(value)
    if _PyType_Lookup(Py_TYPE(mapping), <PyObject *>MISSING_HOOK) == default_missing_hook:
        return alru_raise_key_error(key)
    return PyObject_CallMethodOneArg(mapping, <PyObject *>MISSING_HOOK, key)


cdef int assign(PyObject *mapping, PyObject *key, PyObject *value) noexcept:
    cdef PyObject *store = <PyObject *>(<MappingSlots>mapping).store
    cdef Py_hash_t key_hash = alru_known_hash(key)
    if key_hash == -1 or value == NULL or store == <PyObject *>None:
        return assign_in_full(mapping, key, value)
    if not takes_plain_writes(<Store>store):
        return assign_in_full(mapping, key, value)

    cdef alru_cache *cache = &(<Store>store).cache
    cdef alru_id entry = alru_table_first(&cache.table, key_hash)
    if entry == ALRU_NONE:
        return insert_plainly(mapping, key, key_hash, value)
    if not alru_plainly_equal(<PyObject *>cache.table.entries[entry].key, key):
        return assign_in_full(mapping, key, value)
    cdef PyObject *replaced = <PyObject *>cache.table.entries[entry].value
    cache.table.entries[entry].value = Py_NewRef(value)
    (<Store>store).hit(entry)
    Py_DECREF(<object>replaced)
    return 0


cdef inline bint takes_plain_writes(Store store) noexcept:
    return store.is_featureless and store.observer is None and not (
        store.in_flight or alru_can_expire(&store.cache)
    )


cdef int insert_plainly(
    PyObject *mapping, PyObject *key, Py_hash_t key_hash, PyObject *value
) noexcept:
    cdef PyObject *store = <PyObject *>(<MappingSlots>mapping).store
    cdef alru_cache *cache = &(<Store>store).cache
    cdef alru_terms terms = alru_terms(weight=1, now=0, ttl=INFINITY)
    cdef alru_outcome outcome = ALRU_NO_MEMORY
    if cache.capacity > 0:
        outcome = alru_insert(cache, key_hash, key, value, &terms)
    if outcome == ALRU_NO_MEMORY:  # nothing has changed, and an error is due
        return assign_in_full(mapping, key, value)
    if outcome == ALRU_STORED:
        Py_INCREF(<object>key)
        Py_INCREF(<object>value)
    (<Store>store).release()  # cannot fail, with nobody to tell
    return 0


cdef PyObject *get(
    PyObject *mapping, PyObject **args, Py_ssize_t count, PyObject *names
) noexcept:
    cdef PyObject *value = NULL
    if names == NULL and 1 <= count <= 2:
        value = request_plainly(mapping, args[0])
    if value == NULL:
        return get_in_full(mapping, args, count, names)
    if value == <PyObject *>MISSING:
        value = args[1] if count == 2 else <PyObject *>None
    return Py_NewRef(value)


def claim_methods(subclass):
    """Give a subclass the methods as its own: CPython calls a C method fastest on an
    instance of exactly the type that has it."""
    if not (isinstance(subclass, type) and issubclass(subclass, MappingSlots)):
        raise TypeError("only a subclass of MappingSlots can have its methods")
    for name in ("get", "peek", "pop", "set"):
        if name not in subclass.__dict__:
            setattr(subclass, name, alru_method_for(subclass, getattr(MappingSlots, name)))


alru_replace_subscript(slots_type, subscript)
cdef Assign assign_in_full = alru_replace_assignment(slots_type, assign)
cdef Method get_in_full = <Method>alru_replace_method(slots_type, "get", <void *>get)
