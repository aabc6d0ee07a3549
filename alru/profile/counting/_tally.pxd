# The C types with which Cython compiles tally.py.

cimport cython
from libc.stdint cimport int64_t, uint64_t

cdef int64_t EXACT_DISTANCES, SAMPLED_KEYS, COLD, NEW, _BATCH, _NO_CACHE
cdef uint64_t _UINT64
cdef object _ADDRESS_HASH, _threads


@cython.locals(unit=int64_t)
cdef int64_t round_up(int64_t number) except -1

@cython.locals(bits=uint64_t)
cdef bint is_sampled(int64_t key, int64_t scale) noexcept


@cython.final
cdef class Stack:
    cdef dict positions
    cdef int64_t now, floor, end, hole_count
    cdef int[::1] holes

    @cython.locals(position=int64_t, later_holes=int64_t, node=int64_t)
    cdef int64_t touch(self, key) except -2
    cdef vacate(self, int64_t position)
    @cython.locals(position=int64_t)
    cdef chill(self, key)
    @cython.locals(position=int64_t)
    cdef Stack compacted(self, int64_t most, int64_t scale)


cdef class Tally


@cython.final
cdef class Thread:
    cdef int64_t requests, nanoseconds, size, weight
    cdef Tally tally
    cdef dict unheard
    cdef object key


cdef Thread current_thread()


@cython.final
cdef class Miss:
    cdef Thread thread
    cdef int64_t requests, nanoseconds, size, weight, began, own
    cdef list witnesses
    cdef object key


@cython.final
cdef class Tally:
    cdef public object trial
    cdef readonly object keyed, hashing
    cdef readonly int64_t calls, misses, nanoseconds, distinct, scale, skipped
    cdef readonly bint is_nested
    cdef readonly dict requests_at, misses_at, nanoseconds_at, misses_by_call
    cdef Stack near, far
    cdef dict witnesses
    cdef int64_t cache, restarts
    cdef list batch
    cdef bint is_busy, is_late

    @cython.locals(thread=Thread, miss=Miss)
    cpdef request(self, int64_t cache, key)
    @cython.locals(distance=int64_t, weight=int64_t, sampled=int64_t)
    cdef measure(self, key, Thread thread)
    cdef make_room(self)
    cpdef restart(self)
    cpdef flush(self)
    @cython.locals(miss=Miss)
    cpdef Miss begin_miss(self, tuple arguments)
    @cython.locals(thread=Thread, ended=int64_t, enclosed=int64_t, is_nested=bint)
    cpdef end_miss(self, Miss miss, bint has_value, int64_t awaited=*)
    @cython.locals(thread=Thread)
    cdef identify(self, Miss miss)
    cdef charge(self, Miss miss)
    @cython.locals(far=Stack)
    cdef settle(self, key, bint has_value)
    cdef bint is_reborn(self, key, list witnesses) except -1


@cython.locals(kind=object)
cdef collect_witnesses(tuple items, list found, int depth)

cdef add(dict histogram, bucket, amount)
