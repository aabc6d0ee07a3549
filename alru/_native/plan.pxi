# Building a C cache from a `Plan`.


cdef int read_plan(object plan, alru_plan *out) except -1:
    cdef uint32_t level
    memset(out, 0, sizeof(alru_plan))
    out.capacity = plan.capacity
    out.seed = plan.seed
    out.favors_bytes = plan.favors_bytes
    out.levels = plan.levels
    if not 1 <= out.levels <= ALRU_MAX_LEVELS:
        raise ValueError(f"a plan cannot have {out.levels} levels")
    for level in range(out.levels):
        out.sizes[level] = item_or_zero(plan.sizes, level)
        out.ghost_sizes[level] = item_or_zero(plan.ghost_sizes, level)
        out.holds[level] = item_or_zero(plan.holds, level)
        out.paces[level] = item_or_zero(plan.paces, level)
    return 0


cdef object item_or_zero(object items, Py_ssize_t position):
    return next(iter(items[position:]), 0)


cdef int init_cache(alru_cache *cache, object plan, bint weighted) except -1:
    cdef alru_plan parameters
    cdef bytes name = plan.name.encode()
    cdef const alru_policy *policy = alru_policy_named(name)
    if policy == NULL:
        raise ValueError(f"the extension has no policy {plan.name!r}")
    read_plan(plan, &parameters)
    if not alru_init(cache, policy, &parameters, weighted):
        alru_destroy(cache)
        raise MemoryError
    return 0


cdef alru_id *list_entries(const alru_cache *cache) except NULL:
    """All entries in the policy's order, in a block for `PyMem_Free`."""
    cdef alru_id *ids = <alru_id *>PyMem_Malloc(cache.count * sizeof(alru_id))
    if ids == NULL:
        raise MemoryError
    alru_order(cache, ids)
    return ids
