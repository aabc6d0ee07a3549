# When each entry's refresh is due. Only a store that refreshes has the array.

cdef struct Freshness:
    double due
    uint64_t version  # tells the entry's value from every other that the store has held


cdef struct Refreshes:
    Freshness *by_slot  # written with each value, so a freed slot needs no clearing
    uint32_t slots
    uint64_t versions  # how many have been given out


cdef int reserve_refreshes(Refreshes *refreshes, uint32_t slots) except -1:
    if slots <= refreshes.slots:
        return 0
    slots += slots // 8
    cdef Freshness *grown = <Freshness *>PyMem_RawRealloc(
        refreshes.by_slot, slots * sizeof(Freshness)
    )
    if grown == NULL:
        raise MemoryError
    memset(grown + refreshes.slots, 0, (slots - refreshes.slots) * sizeof(Freshness))
    refreshes.by_slot, refreshes.slots = grown, slots
    return 0


cdef void free_refreshes(Refreshes *refreshes) noexcept:
    PyMem_RawFree(refreshes.by_slot)
    refreshes.by_slot, refreshes.slots = NULL, 0
