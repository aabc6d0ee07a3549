# Finding a key. Comparing keys runs users' code, which may change the cache, so an
# entry's number is good only until such code next runs.

cdef int SEARCH_ROUNDS = _keys.SEARCH_ROUNDS

# In place of an entry's number: the search gave up, so any entry with that hash may
# be the key. No slot has this number.
cdef enum:
    UNSETTLED = -2


cdef struct Probe:
    # A key, or else the items of a tuple that is built only if it has to be stored.
    PyObject *key
    PyObject **items
    Py_ssize_t count
    Py_hash_t hash


cdef inline Probe probe_for(object key, Py_hash_t key_hash) noexcept:
    return Probe(<PyObject *>key, NULL, 0, key_hash)


cdef inline object key_of(const Probe *probe):
    if probe.key != NULL:
        return <object>probe.key
    return alru_pack(probe.items, probe.count)


cdef inline bint plainly_matches(const Probe *probe, void *stored) noexcept:
    if probe.key != NULL:
        return alru_plainly_equal(<PyObject *>stored, probe.key)
    return alru_plainly_equal_items(<PyObject *>stored, probe.items, probe.count)


cdef bint matches(const Probe *probe, object stored) except -1:
    cdef Py_ssize_t i
    if probe.key != NULL:
        return PyObject_RichCompareBool(stored, <object>probe.key, Py_EQ)
    if not alru_is_tuple_of(<PyObject *>stored, probe.count):
        return False
    for i in range(probe.count):
        if not PyObject_RichCompareBool(
            <object>PyTuple_GET_ITEM(<PyObject *>stored, i), <object>probe.items[i], Py_EQ
        ):
            return False
    return True


cdef inline int64_t search(alru_cache *cache, const Probe *probe) except -1:
    """The entry of the key, ALRU_NONE or UNSETTLED."""
    cdef alru_id entry = alru_table_first(&cache.table, probe.hash)
    if entry == ALRU_NONE or plainly_matches(probe, cache.table.entries[entry].key):
        return entry
    return search_from(cache, probe, entry)


cdef int64_t search_from(alru_cache *cache, const Probe *probe, alru_id entry) except -1:
    cdef uint64_t version = cache.version
    cdef bint equal
    while entry != ALRU_NONE:
        stored = <object>cache.table.entries[entry].key
        equal = matches(probe, stored)
        if cache.version != version:
            verdicts = {<size_t><void *>stored: (stored, equal)}
            del stored
            return search_again(cache, probe, verdicts)
        if equal:
            break
        entry = alru_table_next(&cache.table, entry)
    return entry


cdef int64_t search_again(alru_cache *cache, const Probe *probe, dict verdicts) except -1:
    """Search a cache that comparisons are changing, comparing no key twice.

    `verdicts` holds each key that it judges, so that ids stay unique. Letting go of
    them can run finalizers, so that too comes before the answer is known to hold.
    """
    cdef uint64_t version
    cdef int64_t entry
    for _ in range(SEARCH_ROUNDS):
        judge_rivals(cache, probe, verdicts)
        version = cache.version
        entry = read_verdicts(cache, probe.hash, verdicts)
        if entry != UNSETTLED:
            verdicts.clear()
            if cache.version == version:
                return entry
    verdicts.clear()
    return UNSETTLED


cdef int judge_rivals(alru_cache *cache, const Probe *probe, dict verdicts) except -1:
    """Compare the keys that now have the probe's hash, until one is equal."""
    cdef list rivals = []  # appending never starts the collector
    cdef alru_id entry = alru_table_first(&cache.table, probe.hash)
    while entry != ALRU_NONE:
        rivals.append(<object>cache.table.entries[entry].key)
        entry = alru_table_next(&cache.table, entry)
    for stored in rivals:
        if <size_t><void *>stored not in verdicts:
            verdicts[<size_t><void *>stored] = (stored, matches(probe, stored))
        if verdicts[<size_t><void *>stored][1]:
            break
    return 0


cdef int64_t read_verdicts(alru_cache *cache, Py_hash_t key_hash, dict verdicts) except -1:
    """The answer, if the verdicts settle it. Runs no user's code."""
    cdef alru_id entry = alru_table_first(&cache.table, key_hash)
    while entry != ALRU_NONE:
        verdict = verdicts.get(<size_t>cache.table.entries[entry].key)
        if verdict is None:
            return UNSETTLED
        if (<tuple>verdict)[1] is True:
            break
        entry = alru_table_next(&cache.table, entry)
    return entry
