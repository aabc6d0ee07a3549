# Cython cannot see the references in the slab, so the collector is shown them here.
# A visitor's result is passed on untouched, so these signatures declare no error value.

ctypedef int (*Visit)(PyObject *, void *) noexcept
ctypedef int (*Traverse)(PyObject *, Visit, void *) noexcept

cdef Traverse traverse_fields = <Traverse>(<PyTypeObject *>Store).tp_traverse
cdef inquiry clear_fields = (<PyTypeObject *>Store).tp_clear


cdef int traverse_store(PyObject *store, Visit visit, void *context) noexcept:
    cdef alru_table *table = &(<Store>store).cache.table
    cdef alru_id entry
    cdef int stop
    for entry in range(table.used):
        if table.entries[entry].key != NULL:
            stop = visit(<PyObject *>table.entries[entry].key, context)
            stop = stop or visit(<PyObject *>table.entries[entry].value, context)
            if stop:
                return stop
    return traverse_fields(store, visit, context)


cdef int clear_store(object store) except -1:
    cdef alru_cache *cache = &(<Store>store).cache
    clear_fields(store)
    alru_sweep(cache, -INFINITY)
    while cache.count:
        alru_discard(cache, cache.policy.victim(cache))
    return release_dropped(cache, (<Store>store).drop_counts, None, None)


(<PyTypeObject *>Store).tp_traverse = <traverseproc>traverse_store
(<PyTypeObject *>Store).tp_clear = <inquiry>clear_store
