# Keeps a result out of the cache if its key was invalidated while it was computed.
# The twin of `alru.reference.invalidations`.

cdef Py_ssize_t REVOCATIONS_KEPT = _keys.REVOCATIONS_KEPT


@cython.internal
@cython.no_gc_clear
cdef class Invalidations:
    cdef Py_ssize_t in_flight
    cdef uint64_t epoch  # moves on with each invalidation
    cdef uint64_t oldest_valid
    cdef dict revoked  # hash -> epoch, oldest first; the store makes it
    cdef bint has_revoked

    @cython.final
    cdef inline uint64_t begin_flight(self) noexcept:
        self.in_flight += 1
        return self.epoch

    @cython.final
    cdef inline void end_flight(self) noexcept:
        self.in_flight -= 1
        if self.in_flight == 0 and self.has_revoked:
            self.has_revoked = False
            PyDict_Clear(self.revoked)

    @cython.final
    cdef bint holds_good(self, Py_hash_t key_hash, uint64_t began) except -1:
        if began < self.oldest_valid:
            return False
        return self.revoked.get(key_hash, 0) <= began

    @cython.final
    cdef inline int revoke(self, Py_hash_t key_hash) except -1:
        return self.record_revocation(key_hash) if self.in_flight else 0

    @cython.final
    cdef int record_revocation(self, Py_hash_t key_hash) except -1:
        """Allocates only ints and dict slots, which cannot start the collector."""
        self.epoch += 1
        self.has_revoked = True
        self.revoked.pop(key_hash, None)
        self.revoked[key_hash] = self.epoch
        if len(self.revoked) > REVOCATIONS_KEPT:
            for oldest in self.revoked:
                break
            self.oldest_valid = max(self.oldest_valid, <uint64_t>self.revoked.pop(oldest))
        return 0

    @cython.final
    cdef inline void revoke_all(self) noexcept:
        self.epoch += 1
        self.oldest_valid = self.epoch

    def begin_load(self):
        began = <object>self.epoch
        self.begin_flight()
        return began

    def end_load(self):
        self.end_flight()

    def is_current(self, Py_hash_t key_hash, uint64_t began):
        return self.holds_good(key_hash, began)
