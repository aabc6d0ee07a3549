# Runs streams of integer keys through a policy. The twin of `alru.reference.replay`.

cdef extern from "Python.h":
    Py_buffer *PyMemoryView_GET_BUFFER(object)

cdef enum:
    REPLAY_CHUNK = 1 << 18  # requests between looks for Ctrl-C: some milliseconds


@cython.final
cdef class Replay:
    cdef alru_cache cache
    cdef bint running  # `run` lets go of the GIL

    def __cinit__(self, plan):
        init_cache(&self.cache, plan, False)

    def __dealloc__(self):
        alru_destroy(&self.cache)

    cdef int require_idle(self) except -1:
        if self.running:
            raise RuntimeError("this replay is already running")
        return 0

    def run(self, keys, outcomes=None):
        keys, outcomes = _checks.replay_buffers(keys, outcomes)
        cdef const int64_t *stream = <int64_t *>PyMemoryView_GET_BUFFER(keys).buf
        cdef uint8_t *marks = NULL
        cdef size_t count = len(keys), start = 0, size
        cdef int64_t hits = 0, more
        if outcomes is not None:
            marks = <uint8_t *>PyMemoryView_GET_BUFFER(outcomes).buf
        self.require_idle()
        self.running = True
        try:
            while start < count:
                size = min(count - start, <size_t>REPLAY_CHUNK)
                with nogil:
                    more = alru_replay(
                        &self.cache, stream + start, size, marks + start if marks else NULL
                    )
                if more < 0:
                    raise MemoryError
                hits += more
                start += size
                PyErr_CheckSignals()
        finally:
            self.running = False
        return hits

    def contents(self):
        cdef list keys = []
        self.require_idle()
        cdef alru_id *ids = list_entries(&self.cache)
        cdef alru_id entry
        try:
            for entry in ids[:self.cache.count]:
                keys.append(alru_replay_key(&self.cache, entry))
        finally:
            PyMem_Free(ids)
        return keys


@cython.final
cdef class Belady:
    cdef alru_belady belady
    cdef bint running

    def __cinit__(self, uint64_t capacity, uint64_t length):
        if not alru_belady_init(&self.belady, capacity, length):
            raise MemoryError

    def __dealloc__(self):
        alru_belady_destroy(&self.belady)

    def run(self, next_requests):
        next_requests, _ = _checks.replay_buffers(next_requests, None)
        cdef const int64_t *times = <int64_t *>PyMemoryView_GET_BUFFER(next_requests).buf
        cdef size_t count = len(next_requests)
        cdef uint64_t hits
        if self.running:
            raise RuntimeError("this replay is already running")
        if count > self.belady.length - self.belady.now:
            raise ValueError("these requests run past the end of the trace")
        self.running = True
        with nogil:
            hits = alru_belady_run(&self.belady, times, count)
        self.running = False
        return hits
