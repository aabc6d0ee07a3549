# When each entry's refresh is due. Only a store that refreshes has the array.

cdef struct Freshness:
    double due
    uint64_t version  # tells the entry's value from every other that the store has held


cdef struct Refreshes:
    Freshness *by_slot  # written with each value, so a freed slot needs no clearing
    uint32_t slots
    uint64_t versions  # how many have been given out


cdef bint reserve_refreshes(Refreshes *refreshes, uint32_t slots) noexcept nogil:
    if slots <= refreshes.slots:
        return True
    slots += slots // 8
    cdef Freshness *grown = <Freshness *>alru_reallocate(
        refreshes.by_slot, slots, sizeof(Freshness)
    )
    if grown == NULL:
        return False
    memset(grown + refreshes.slots, 0, (slots - refreshes.slots) * sizeof(Freshness))
    refreshes.by_slot, refreshes.slots = grown, slots
    return True


cdef void free_refreshes(Refreshes *refreshes) noexcept nogil:
    alru_deallocate(refreshes.by_slot)
    refreshes.by_slot, refreshes.slots = NULL, 0


cdef inline void mark_fresh(Refreshes *refreshes, alru_id entry, double due) noexcept nogil:
    refreshes.versions += 1
    refreshes.by_slot[entry].due = due
    refreshes.by_slot[entry].version = refreshes.versions


cdef inline Freshness *freshness_of(Refreshes *refreshes, alru_id entry) noexcept nogil:
    """NULL if there is no such entry, or the store does not refresh."""
    if entry == ALRU_NONE or entry >= refreshes.slots:
        return NULL
    return &refreshes.by_slot[entry]


cdef inline bint has_version(
    Refreshes *refreshes, alru_id entry, uint64_t version
) noexcept nogil:
    cdef Freshness *freshness = freshness_of(refreshes, entry)
    return freshness != NULL and freshness.version == version
