# The mapping's hot operations. The twin of `alru.reference.mapping`.


# The store is set once and never cleared, so it can be used without a reference.
@cython.no_gc_clear
cdef class MappingSlots:
    cdef Store store

    def _alru_attach(self, Store store not None):
        if self.store is not None:
            raise RuntimeError(_checks.ALREADY_INITIALISED)
        self.store = store

    @property
    def _alru_store(self):
        require_store(self)
        return self.store

    def __sizeof__(self):
        return object.__sizeof__(self) + (0 if self.store is None else self.store.__sizeof__())

    def __getitem__(self, key):
        value = request_counted(self, key)
        return self.__missing__(key) if value is MISSING else value

    def __missing__(self, key):
        """Called by `cache[key]` for an absent key; a subclass may return a value."""
        raise KeyError(key)

    def __setitem__(self, key, value):
        require_store(self)
        self.store.write(
            key, alru_hash(<PyObject *>key), value, self.store.ttl, OVERWRITE, 0
        )

    def __delitem__(self, key):
        require_store(self)
        if self.store.remove(key, alru_hash(<PyObject *>key)) is MISSING:
            raise KeyError(key)

    def __contains__(self, key):
        return glance_at(self, key) is not MISSING

    def __len__(self):
        require_store(self)
        return self.store.count_live()

    def get(self, key, default=None):
        """Return the value of `key`, or `default`. Counts as a hit or a miss."""
        value = request_counted(self, key)
        return default if value is MISSING else value

    def peek(self, key, default=None):
        """Like `get`, but unseen by the policy and the statistics."""
        value = glance_at(self, key)
        return default if value is MISSING else value

    def set(self, key, value, ttl=...):
        """Store a value; False if the policy declines the key.

        `ttl` overrides the cache's own for this entry, and None means no expiry.
        """
        require_store(self)
        cdef double lifetime = self.store.ttl if ttl is Ellipsis else read_ttl(ttl)
        return self.store.write(
            key, alru_hash(<PyObject *>key), value, lifetime, OVERWRITE, 0
        ) is not MISSING

    def pop(self, key, default=MISSING):
        """Remove `key` and return its value, or `default` if that is given."""
        require_store(self)
        value = self.store.remove(key, alru_hash(<PyObject *>key))
        if value is not MISSING:
            return value
        if default is MISSING:
            raise KeyError(key)
        return default


cdef inline int require_store(MappingSlots mapping) except -1:
    if mapping.store is None:
        raise RuntimeError(_checks.NOT_INITIALISED)
    return 0


cdef object request_counted(object mapping, object key):
    require_store(<MappingSlots>mapping)
    cdef Probe probe = probe_for(key, alru_hash(<PyObject *>key))
    value = (<MappingSlots>mapping).store.request(&probe)
    if value is MISSING:
        (<MappingSlots>mapping).store.misses += 1
    return value


cdef inline object glance_at(MappingSlots mapping, object key):
    require_store(mapping)
    cdef Probe probe = probe_for(key, alru_hash(<PyObject *>key))
    return mapping.store.glance(&probe)


cdef double read_ttl(object ttl) except -1:
    if (type(ttl) is float or type(ttl) is int) and 0 <= ttl <= 0x3FFFFFFF:
        return ttl
    return _checks.check_ttl(ttl)
