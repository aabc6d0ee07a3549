# A C cache that owns Python objects. `alru._base.store` documents its interface.
#
# Every operation has the same shape: run the user's code (hash, getsizeof, timer,
# comparisons), make the change without running any Python code, which under the GIL
# makes it atomic, and only then release what left.

cdef object MONOTONIC = time.monotonic

cdef enum Write:
    OVERWRITE  # cache[key] = value
    ADD  # leaves a key that is there alone
    FILL  # as ADD, and drops a value that is stale or too large


cdef inline object or_default(value, default):
    return default if value is MISSING else value


@cython.final
@cython.trashcan(True)
cdef class Store(Invalidations):
    cdef alru_cache cache
    cdef uint64_t hits, misses
    cdef uint64_t drop_counts[2]  # by cause
    cdef public object observer
    cdef readonly object plan, getsizeof, on_evict, timer
    cdef readonly double ttl
    cdef readonly bint sliding
    cdef bint is_featureless  # no default lifetime, weights or callback
    cdef readonly dict flights
    cdef public object owner
    cdef object __weakref__

    def __cinit__(self, plan, double ttl, bint sliding, getsizeof, on_evict, timer):
        PyObject_GC_UnTrack(<void *>self)  # or gc.get_objects() shows it half made
        self.plan, self.ttl, self.sliding = plan, ttl, sliding
        self.getsizeof, self.on_evict, self.timer = getsizeof, on_evict, timer
        self.is_featureless = ttl == INFINITY and getsizeof is None and on_evict is None
        self.flights, self.revoked = {}, {}
        init_cache(&self.cache, plan, getsizeof is not None)
        PyObject_GC_Track(<void *>self)

    def __dealloc__(self):
        cdef alru_cache detached = self.cache
        memset(&self.cache, 0, sizeof(alru_cache))
        release_cache(detached)

    def __reduce__(self):
        return type(None), ()

    def __sizeof__(self):
        return object.__sizeof__(self) + alru_bytes(&self.cache)

    # Reading

    cdef inline bint hit_plainly(self, alru_id entry) noexcept:
        """Count a hit, unless that takes Python code or the entry has expired."""
        if self.observer is not None:
            return False
        if self.cache.expiry.lifetimes != NULL and not self.plainly_lives(entry):
            return False
        self.hits += 1
        self.hit(entry)
        return True

    cdef bint plainly_lives(self, alru_id entry) noexcept:
        return self.timer is MONOTONIC and self.lives_on(entry, alru_monotonic())

    cdef inline bint lives_on(self, alru_id entry, double now) noexcept:
        """Whether an entry that is asked for is live. If so, its lifetime may slide."""
        if alru_expiry_is_over(&self.cache.expiry, entry, now):
            return False
        if self.sliding and self.cache.expiry.lifetimes != NULL:
            alru_expiry_slide(&self.cache.expiry, entry, now)
        return True

    cdef inline object request(self, const Probe *probe):
        cdef alru_id entry = alru_table_first(&self.cache.table, probe.hash)
        if entry == ALRU_NONE:
            return MISSING
        cdef alru_entry *held = &self.cache.table.entries[entry]
        if plainly_matches(probe, held.key) and self.hit_plainly(entry):
            return <object>held.value
        return self.request_slowly(probe)

    cdef object request_slowly(self, const Probe *probe):
        cdef double now = self.now()
        cdef int64_t entry = search(&self.cache, probe)
        if entry <= ALRU_NONE:
            return MISSING
        if not self.lives_on(entry, now):
            self.sweep(now)
            self.release()
            return MISSING
        self.hits += 1
        self.hit(entry)
        value = <object>self.cache.table.entries[entry].value
        self.observe(probe.hash)
        return value

    cdef inline object glance(self, const Probe *probe):
        if alru_table_first(&self.cache.table, probe.hash) == ALRU_NONE:
            return MISSING
        cdef double now = self.now()
        cdef int64_t entry = search(&self.cache, probe)
        if entry <= ALRU_NONE or alru_expiry_is_over(&self.cache.expiry, entry, now):
            return MISSING
        return <object>self.cache.table.entries[entry].value

    cdef Py_ssize_t count_live(self) except -1:
        if self.cache.expiry.lifetimes != NULL:
            alru_lapse(&self.cache, self.now())
        return self.cache.count - self.cache.expiry.lapsed

    cdef Snapshot snapshot(self):
        cdef Snapshot snapshot = Snapshot()
        snapshot.take(&self.cache, self.now())
        return snapshot

    def lookup(self, key, Py_hash_t key_hash, default):
        cdef Probe probe = probe_for(key, key_hash)
        return or_default(self.request(&probe), default)

    def peek(self, key, Py_hash_t key_hash, default):
        cdef Probe probe = probe_for(key, key_hash)
        return or_default(self.glance(&probe), default)

    def size(self):
        cdef Py_ssize_t count = self.count_live()
        cdef double weight = count
        if count and self.cache.weights != NULL:
            weight = max(self.cache.weight - self.cache.lapsed_weight, 0.0)
        return count, weight

    def dump(self):
        cdef double numbers[ALRU_POLICY_NUMBERS]
        cdef Snapshot snapshot = self.snapshot()
        plan = self.plan
        memset(numbers, 0, sizeof(numbers))
        if self.cache.policy.save != NULL:
            self.cache.policy.save(&self.cache, numbers)
        return plan, numbers, snapshot.listed(ROWS)

    def keys(self):
        return self.snapshot().listed(KEYS)

    def items(self):
        return self.snapshot().listed(ITEMS)

    # Writing

    cdef object write(
        self, key, Py_hash_t key_hash, value, double ttl, Write mode, uint64_t began
    ):
        """Return the value that the key now has, or MISSING."""
        cdef Probe probe = probe_for(key, key_hash)
        cdef alru_terms terms
        terms.ttl = ttl
        terms.weight = 1 if self.getsizeof is None else self.weigh(value)
        terms.now = self.read_timer() if ttl < INFINITY else self.now()
        cdef int64_t entry = search(&self.cache, &probe)

        if self.is_too_large(terms.weight):
            if mode == FILL:
                return MISSING
            raise _checks.too_large(terms.weight, self.cache.capacity)
        if mode != FILL:
            self.revoke(key_hash)
        elif began != self.epoch and not self.holds_good(key_hash, began):
            return MISSING
        if self.cache.expiry.lifetimes != NULL or entry == UNSETTLED:
            entry = self.tidy(entry, key_hash, terms.now)

        cdef alru_outcome outcome = ALRU_STORED
        if entry == ALRU_NONE:
            outcome = alru_insert(&self.cache, key_hash, <void *>key, <void *>value, &terms)
            if outcome == ALRU_STORED:
                Py_INCREF(key)
                Py_INCREF(value)
        elif mode != OVERWRITE:
            held = <object>self.cache.table.entries[entry].value
            self.release()
            return held
        elif alru_renew(&self.cache, entry, &terms):
            replaced = <object>self.cache.table.entries[entry].value  # until we return
            Py_DECREF(replaced)
            Py_INCREF(value)
            self.cache.table.entries[entry].value = <void *>value
        else:
            outcome = ALRU_NO_MEMORY

        self.release()
        if outcome == ALRU_NO_MEMORY:
            raise MemoryError
        self.observe(key_hash)
        return value if outcome == ALRU_STORED else MISSING

    cdef double weigh(self, value) except -1:
        weight = self.getsizeof(value)
        if type(weight) is int and 0 <= weight <= 0x3FFFFFFF:
            return weight
        return _checks.check_weight(weight)

    cdef inline bint is_too_large(self, double weight) noexcept:
        if self.cache.weights == NULL:
            return self.cache.capacity == 0
        if self.cache.capacity == ALRU_UNBOUNDED:
            return weight == INFINITY
        return weight > <double>self.cache.capacity

    cdef alru_id tidy(self, int64_t entry, Py_hash_t key_hash, double now) noexcept:
        """Sweep before a write, and return the searched entry if it is still there."""
        cdef bint is_live = entry > ALRU_NONE and not alru_expiry_is_over(
            &self.cache.expiry, entry, now
        )
        self.sweep(now)
        if entry == UNSETTLED:  # any of these may be the key
            while alru_table_first(&self.cache.table, key_hash) != ALRU_NONE:
                alru_discard(&self.cache, alru_table_first(&self.cache.table, key_hash))
        return entry if is_live else ALRU_NONE

    cdef object remove(self, key, Py_hash_t key_hash):
        cdef Probe probe = probe_for(key, key_hash)
        cdef double now = self.now()
        cdef int64_t found = search(&self.cache, &probe)
        self.revoke(key_hash)
        cdef alru_id entry = self.tidy(max(found, 0), key_hash, now)
        if entry == ALRU_NONE:
            self.release()
            return MISSING
        stored = <object>self.cache.table.entries[entry].key
        value = <object>self.cache.table.entries[entry].value
        self.drop(entry, stored, value)
        return value

    cdef int drop(self, alru_id entry, key, value) except -1:
        """Remove an entry, whose key and value the caller holds."""
        alru_remove(&self.cache, entry)
        Py_DECREF(key)
        Py_DECREF(value)
        return self.release()

    def put(self, key, Py_hash_t key_hash, value, double ttl):
        return self.write(key, key_hash, value, ttl, OVERWRITE, 0) is not MISSING

    def add(self, key, Py_hash_t key_hash, value):
        held = self.write(key, key_hash, value, self.ttl, ADD, 0)
        return value if held is MISSING else held

    def fill(self, key, Py_hash_t key_hash, value, uint64_t began):
        self.write(key, key_hash, value, self.ttl, FILL, began)

    def take(self, key, Py_hash_t key_hash, default):
        return or_default(self.remove(key, key_hash), default)

    def take_victim(self):
        self.sweep(self.now())
        if self.cache.count == 0:
            self.release()
            return None
        cdef alru_id entry = self.cache.policy.victim(&self.cache)
        key = <object>self.cache.table.entries[entry].key
        value = <object>self.cache.table.entries[entry].value
        self.drop(entry, key, value)
        return key, value

    def expire(self):
        cdef list report = []
        self.sweep(self.now())
        release_dropped(&self.cache, self.drop_counts, self.on_evict, report)
        for position in range(len(report)):
            report[position] = report[position][:2]
        return report

    def resize(self, plan):
        cdef alru_plan parameters
        if plan.policy is not self.plan.policy:
            raise ValueError("a resize cannot change the policy")
        read_plan(plan, &parameters)
        self.sweep(self.now())
        alru_resize(&self.cache, &parameters)
        old_plan, self.plan = self.plan, plan
        self.release()

    def clear(self):
        cdef alru_cache fresh
        while True:  # reading a plan can let in a resize
            plan = self.plan
            init_cache(&fresh, plan, self.cache.weights != NULL)
            if plan is self.plan:
                break
            alru_destroy(&fresh)
        cdef alru_cache detached = self.cache
        fresh.version = detached.version + 1
        self.cache = fresh
        self.revoke_all()
        release_cache(detached)

    def load(self, list numbers not None, list rows not None):
        cdef double policy_numbers[ALRU_POLICY_NUMBERS]
        cdef alru_terms terms
        cdef alru_outcome outcome
        cdef Probe probe
        cdef double remaining
        cdef uint32_t mark
        policy_numbers = numbers
        if self.cache.policy.load != NULL:
            self.cache.policy.load(&self.cache, policy_numbers)
        terms.now = -INFINITY
        for key, value, mark, terms.weight, remaining, terms.ttl in rows:
            if terms.ttl < INFINITY and terms.now == -INFINITY:
                terms.now = self.read_timer()
            probe = probe_for(key, alru_hash(<PyObject *>key))
            if search(&self.cache, &probe) != ALRU_NONE:
                return False
            outcome = alru_restore(
                &self.cache, probe.hash, <void *>key, <void *>value, &terms, remaining, mark
            )
            if outcome == ALRU_NO_MEMORY:
                raise MemoryError
            if outcome == ALRU_REFUSED:
                return False
            Py_INCREF(key)
            Py_INCREF(value)
        return True

    # Statistics

    def count_hit(self):
        self.hits += 1

    def count_miss(self):
        self.misses += 1

    def counters(self):
        return (self.hits, self.misses, self.drop_counts[<int>ALRU_EVICTED],
                self.drop_counts[<int>ALRU_EXPIRED])

    def reset_counters(self):
        self.hits = self.misses = 0
        memset(self.drop_counts, 0, sizeof(self.drop_counts))

    def check(self):
        cdef const char *fault = alru_check(&self.cache)
        return None if fault == NULL else fault.decode()

    # The shape of an operation

    cdef inline void hit(self, alru_id entry) noexcept:
        if self.cache.policy == &alru_policy_auto:  # shorter than the call would be
            alru_auto_hit(&self.cache, entry)
        else:
            alru_hit(&self.cache, entry)

    cdef inline double now(self) except? -1:
        """The time, or one before every deadline if nothing can expire."""
        return -INFINITY if self.cache.expiry.lifetimes == NULL else self.read_timer()

    cdef double read_timer(self) except? -1:
        if self.timer is MONOTONIC:
            return alru_monotonic()
        now = self.timer()
        if type(now) is float and -INFINITY < <double>now < INFINITY:
            return now
        return _checks.check_time(now)

    cdef inline void sweep(self, double now) noexcept:
        if self.cache.expiry.lifetimes != NULL:
            alru_sweep(&self.cache, now)

    cdef inline int release(self) except -1:
        cdef alru_dropped gone
        if self.cache.dropped == 1 and self.on_evict is None:
            gone = alru_take_dropped(&self.cache)
            self.drop_counts[<int>gone.cause] += 1
            Py_DECREF(<object>gone.key)
            Py_DECREF(<object>gone.value)
        elif self.cache.dropped:
            release_dropped(&self.cache, self.drop_counts, self.on_evict, None)
        return 0

    cdef inline int observe(self, Py_hash_t key_hash) except -1:
        if self.observer is not None:
            observer = self.observer
            observer(key_hash)
        return 0
