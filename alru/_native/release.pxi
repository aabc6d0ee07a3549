# Letting go of objects. Any release can run a finalizer that uses the cache, so the
# objects first move out to where no such code can reach them.

cdef object EVICTED = _evictions.EVICTED
cdef object EXPIRED = _evictions.EXPIRED

cdef enum:
    SMALL_BATCH = 8


cdef int release_dropped(
    alru_cache *cache, uint64_t *counts, object on_evict, list report
) except -1:
    """Count the dropped entries by cause, add them to `report`, and tell `on_evict`."""
    cdef alru_dropped small[SMALL_BATCH]
    cdef alru_dropped *batch
    cdef uint32_t size, i
    if report is None and on_evict is not None:
        report = []
    while cache.dropped:
        size, batch = cache.dropped, NULL
        if size > SMALL_BATCH:
            batch = <alru_dropped *>PyMem_Malloc(size * sizeof(alru_dropped))
        if batch == NULL:  # short of memory, it takes several batches
            size, batch = min(size, <uint32_t>SMALL_BATCH), small
        for i in range(size):
            batch[i] = alru_take_dropped(cache)
            counts[<int>batch[i].cause] += 1
        try:
            for i in range(size if report is not None else 0):
                cause = EXPIRED if batch[i].cause == ALRU_EXPIRED else EVICTED
                report.append((<object>batch[i].key, <object>batch[i].value, cause))
        finally:
            for i in range(size):
                Py_XDECREF(<PyObject *>batch[i].key)
                Py_XDECREF(<PyObject *>batch[i].value)
            if batch != small:
                PyMem_Free(batch)
    if on_evict is not None:
        _evictions.notify(on_evict, report)
    return 0


cdef void release_cache(alru_cache detached) noexcept:
    """Free a cache that nothing refers to any more, with all that it holds."""
    cdef alru_id entry
    for entry in range(detached.table.used):
        if detached.table.entries[entry].key != NULL:
            Py_XDECREF(<PyObject *>detached.table.entries[entry].key)
            Py_XDECREF(<PyObject *>detached.table.entries[entry].value)
    alru_destroy(&detached)


cdef enum Detail:
    KEYS
    ITEMS
    ROWS


cdef struct Row:
    PyObject *key
    PyObject *value
    uint32_t mark
    double weight
    double remaining
    double ttl


@cython.final
@cython.internal
cdef class Snapshot:
    """The live entries at one moment. Building lists can start the collector, so the
    entries are first copied out with nothing but `malloc`."""

    cdef Row *rows
    cdef uint32_t size

    cdef int take(self, const alru_cache *cache, double now) except -1:
        cdef alru_id entry
        cdef const alru_entry *source
        cdef Row row
        self.rows = <Row *>PyMem_Malloc(cache.count * sizeof(Row))
        if self.rows == NULL:
            raise MemoryError
        cdef alru_id *ids = list_entries(cache)
        for entry in ids[:cache.count]:
            if alru_is_expired(cache, entry, now):
                continue
            source = &cache.table.entries[entry]
            row = Row(<PyObject *>source.key, <PyObject *>source.value, source.mark,
                      1, alru_deadline(cache, entry) - now, alru_ttl(cache, entry))
            if cache.weights != NULL:
                row.weight = cache.weights[entry]
            Py_XINCREF(row.key)
            Py_XINCREF(row.value)
            self.rows[self.size] = row
            self.size += 1
        PyMem_Free(ids)
        return 0

    cdef list listed(self, Detail detail):
        # No comprehension: Cython 3.3 releases an item twice if appending it fails.
        cdef list listed = []
        cdef Row row
        for row in self.rows[:self.size]:
            key, value = <object>row.key, <object>row.value
            if detail == KEYS:
                listed.append(key)
            elif detail == ITEMS:
                listed.append((key, value))
            else:
                listed.append((key, value, row.mark, row.weight, row.remaining, row.ttl))
        return listed

    def __dealloc__(self):
        cdef uint32_t i
        for i in range(self.size):
            Py_XDECREF(self.rows[i].key)
            Py_XDECREF(self.rows[i].value)
        PyMem_Free(self.rows)
