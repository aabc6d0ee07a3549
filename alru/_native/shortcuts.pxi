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
    cdef Probe probe = Probe(key, NULL, 0, alru_known_hash(key))
    if probe.hash == -1 or store == <PyObject *>None:
        return NULL
    cdef alru_id entry = alru_table_first(&(<Store>store).cache.table, probe.hash)
    if entry != ALRU_NONE:
        return (<Store>store).plain_hit(&probe, entry)
    (<Store>store).misses += 1
    return <PyObject *>MISSING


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
    cdef Probe probe = Probe(key, NULL, 0, alru_known_hash(key))
    if probe.hash != -1 and value != NULL and store != <PyObject *>None:
        if (<Store>store).overwrite_plainly(&probe, value):
            return 0
    return assign_in_full(mapping, key, value)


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
