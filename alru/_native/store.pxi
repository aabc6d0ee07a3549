# A C cache that owns Python objects. `alru._base.store` documents its interface.
#
# Every operation has the same shape: run the user's code (hash, getsizeof, timer,
# comparisons), make the change without running any Python code, which under the GIL
# makes it atomic, and only then release what left.

cdef dict TIME = vars(time)  # where a test may patch `monotonic`
cdef str MONOTONIC = "monotonic"

cdef enum:
    ASK_TTL_OF = -1  # in place of a lifetime

cdef enum Write:
    OVERWRITE  # cache[key] = value
    ADD  # leaves a key that is there alone
    FILL  # as ADD, and drops a value that is stale or too large
    REFILL  # replaces one version of a value, and nothing else


cdef inline object or_default(value, default):
    return default if value is MISSING else value


@cython.final
@cython.trashcan(True)
cdef class Store(Invalidations):
    cdef alru_cache cache
    cdef uint64_t hits, misses
    cdef uint64_t drop_counts[2]  # by cause
    cdef public object observer
    cdef readonly object plan, features
    cdef object ttl_of, getsizeof, on_evict, timer
    cdef double ttl, refresh
    cdef bint sliding
    cdef bint is_featureless  # no default lifetime, refresh, weights or callback
    cdef Refreshes refreshes
    cdef readonly dict flights
    cdef public object owner
    cdef object __weakref__

    def __cinit__(self, plan, features):
        PyObject_GC_UnTrack(<void *>self)  # or gc.get_objects() shows it half made
        self.plan, self.features = plan, features
        self.ttl_of, self.timer = features.ttl_of, features.timer
        self.getsizeof, self.on_evict = features.getsizeof, features.on_evict
        self.ttl = features.ttl if self.ttl_of is None else ASK_TTL_OF
        self.sliding, self.refresh = features.sliding, features.refresh
        self.is_featureless = (
            self.ttl == self.refresh == INFINITY and self.getsizeof is self.on_evict is None
        )
        self.flights, self.revoked = {}, {}
        init_cache(&self.cache, plan, self.getsizeof is not None)
        PyObject_GC_Track(<void *>self)

    def __dealloc__(self):
        cdef alru_cache detached = self.cache
        memset(&self.cache, 0, sizeof(alru_cache))
        free_refreshes(&self.refreshes)
        release_cache(detached)

    def __reduce__(self):
        return type(None), ()

    def __sizeof__(self):
        return object.__sizeof__(self) + alru_bytes(&self.cache) + (
            self.refreshes.slots * sizeof(Freshness)
        )

    # Reading

    cdef inline bint hit_plainly(self, alru_id entry) noexcept:
        """Count a hit, unless that takes Python code or the entry has expired."""
        if self.observer is not None:
            return False
        if alru_can_expire(&self.cache) and not self.plainly_lives(entry):
            return False
        self.hits += 1
        self.hit(entry)
        return True

    cdef bint plainly_lives(self, alru_id entry) noexcept:
        return self.reads_system_clock() and self.lives_on(entry, alru_monotonic())

    cdef inline bint lives_on(self, alru_id entry, double now) noexcept:
        """Whether an entry that is asked for is live. If so, its lifetime may slide."""
        if alru_is_expired(&self.cache, entry, now):
            return False
        if self.sliding:
            alru_slide(&self.cache, entry, now)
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
            alru_tidy(&self.cache, now, entry, 0)
            self.release()
            return MISSING
        self.hits += 1
        self.hit(entry)
        value = <object>self.cache.table.entries[entry].value
        self.observe(probe.hash, "request")
        return value

    cdef inline object glance(self, const Probe *probe):
        self.observe(probe.hash, "peek")
        if alru_table_first(&self.cache.table, probe.hash) == ALRU_NONE:
            return MISSING
        cdef alru_id entry = self.find_live(probe, self.now())
        return MISSING if entry == ALRU_NONE else <object>self.cache.table.entries[entry].value

    cdef inline int64_t find_live(self, const Probe *probe, double now) except -1:
        cdef int64_t entry = search(&self.cache, probe)
        if entry <= ALRU_NONE or alru_is_expired(&self.cache, entry, now):
            return ALRU_NONE
        return entry

    cdef Py_ssize_t count_live(self) except -1:
        if not alru_can_expire(&self.cache):
            return self.cache.count
        return alru_live_size(&self.cache, self.now()).count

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

    def remaining(self, key, Py_hash_t key_hash):
        cdef Probe probe = probe_for(key, key_hash)
        if alru_table_first(&self.cache.table, key_hash) == ALRU_NONE:
            return 0.0
        cdef double now = self.now()
        cdef alru_id entry = self.find_live(&probe, now)
        return 0.0 if entry == ALRU_NONE else alru_deadline(&self.cache, entry) - now

    def size(self):
        cdef alru_size live = alru_live_size(&self.cache, self.now())
        return live.count, live.weight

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
        self, key, Py_hash_t key_hash, value, double ttl, Write mode, uint64_t basis
    ):
        """Return the value that the key now has, or MISSING.

        `basis` is the epoch at which a fill began, or the version that a refill replaces.
        """
        cdef Probe probe = probe_for(key, key_hash)
        cdef alru_terms terms
        cdef bint is_wanted = True
        if ttl == ASK_TTL_OF:
            ttl = _checks.check_returned_ttl(self.ttl_of(key, value))
            is_wanted = ttl > 0
        terms.ttl = ttl
        terms.weight = self.weigh(value) if is_wanted and self.getsizeof is not None else 1
        terms.now = self.read_timer() if min(ttl, self.refresh) < INFINITY else self.now()
        cdef int64_t entry = search(&self.cache, &probe)

        if is_wanted and self.is_too_large(terms.weight):
            if mode == FILL:
                return MISSING
            if mode != REFILL:
                raise _checks.too_large(terms.weight, self.cache.capacity)
            is_wanted = False
        if self.refresh < INFINITY:
            reserve_refreshes(&self.refreshes, self.cache.table.used + 1)
        if mode == OVERWRITE or mode == ADD:
            self.revoke(key_hash)
        elif mode == FILL and basis != self.epoch and not self.holds_good(key_hash, basis):
            return MISSING
        cdef bint is_settled = entry != UNSETTLED
        entry = max(entry, 0)
        if alru_can_expire(&self.cache):
            entry = alru_tidy(&self.cache, terms.now, entry, terms.weight)
        if mode == REFILL and not self.has_version(entry, basis):
            self.release()
            return MISSING
        if not is_settled:
            self.sweep(terms.now)
            self.discard_rivals(key_hash)

        cdef alru_outcome outcome = ALRU_REFUSED
        if entry != ALRU_NONE:
            held = <object>self.cache.table.entries[entry].value  # until we return
            if mode == ADD or mode == FILL:
                self.release()
                return held
            if is_wanted:
                outcome = self.replace(entry, value, &terms)
            else:  # the old value is outdated all the same
                self.drop(entry, <object>self.cache.table.entries[entry].key, held)
        elif is_wanted:
            outcome = self.insert(key, key_hash, value, &terms)

        self.release()
        if outcome == ALRU_NO_MEMORY:
            raise MemoryError
        if mode != REFILL:
            self.observe(key_hash, "assign" if mode == OVERWRITE else "request")
        return value if outcome == ALRU_STORED else MISSING

    cdef inline alru_outcome insert(
        self, key, Py_hash_t key_hash, value, const alru_terms *terms
    ) noexcept:
        cdef alru_outcome outcome = alru_insert(
            &self.cache, key_hash, <void *>key, <void *>value, terms
        )
        if outcome == ALRU_STORED:
            Py_INCREF(key)
            Py_INCREF(value)
            if self.refresh < INFINITY and terms.ttl > 0:  # the newest of its hash is first
                self.mark_fresh(alru_table_first(&self.cache.table, key_hash), terms.now)
        return outcome

    cdef inline alru_outcome replace(
        self, alru_id entry, value, const alru_terms *terms
    ) noexcept:
        """Overwrite an entry, whose old value the caller holds."""
        if not alru_renew(&self.cache, entry, terms):
            return ALRU_NO_MEMORY
        Py_XDECREF(<PyObject *>self.cache.table.entries[entry].value)
        self.cache.table.entries[entry].value = Py_NewRef(<PyObject *>value)
        if self.refresh < INFINITY:
            self.mark_fresh(entry, terms.now)
        return ALRU_STORED

    cdef inline void mark_fresh(self, alru_id entry, double now) noexcept:
        self.refreshes.versions += 1
        self.refreshes.by_slot[entry] = Freshness(now + self.refresh, self.refreshes.versions)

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

    cdef void discard_rivals(self, Py_hash_t key_hash) noexcept:
        """After a search has given up, any entry with the key's hash may be the key."""
        while alru_table_first(&self.cache.table, key_hash) != ALRU_NONE:
            alru_discard(&self.cache, alru_table_first(&self.cache.table, key_hash))

    cdef object remove(self, key, Py_hash_t key_hash):
        cdef Probe probe = probe_for(key, key_hash)
        cdef double now = self.now()
        cdef int64_t found = search(&self.cache, &probe)
        self.revoke(key_hash)
        cdef alru_id entry = alru_tidy(&self.cache, now, max(found, 0), 0)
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
        free_refreshes(&self.refreshes)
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

    # Refreshing an old value

    cdef uint64_t claim(self, const Probe *probe) except? 0:
        cdef double now = self.read_timer()
        cdef Freshness *freshness = self.freshness_of(self.find_live(probe, now))
        if freshness == NULL or freshness.due > now:
            return 0
        freshness.due = now + self.refresh
        return freshness.version

    cdef inline Freshness *freshness_of(self, alru_id entry) noexcept:
        """NULL if there is no such entry, or the store does not refresh."""
        if entry == ALRU_NONE or entry >= self.refreshes.slots:
            return NULL
        return &self.refreshes.by_slot[entry]

    cdef inline bint has_version(self, alru_id entry, uint64_t version) noexcept:
        cdef Freshness *freshness = self.freshness_of(entry)
        return freshness != NULL and freshness.version == version

    def claim_refresh(self, key, Py_hash_t key_hash):
        cdef Probe probe = probe_for(key, key_hash)
        return self.claim(&probe)

    def postpone_refresh(self, key, Py_hash_t key_hash, uint64_t version):
        cdef Probe probe = probe_for(key, key_hash)
        cdef double now = self.read_timer()
        cdef alru_id entry = self.find_live(&probe, now)
        if self.has_version(entry, version):
            self.freshness_of(entry).due = now + self.refresh

    def refill(self, key, Py_hash_t key_hash, value, uint64_t version):
        self.write(key, key_hash, value, self.ttl, REFILL, version)

    # Statistics

    def count_hit(self, Py_hash_t key_hash):
        self.hits += 1
        self.observe(key_hash, "request")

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
        return self.read_timer() if alru_can_expire(&self.cache) else -INFINITY

    cdef inline bint reads_system_clock(self) noexcept:
        return self.timer is None and alru_is_unpatched(TIME, MONOTONIC)

    cdef double read_timer(self) except? -1:
        if self.reads_system_clock():
            return alru_monotonic()
        now = time.monotonic() if self.timer is None else self.timer()
        if type(now) is float and -INFINITY < <double>now < INFINITY:
            return now
        return _checks.check_time(now)

    cdef inline void sweep(self, double now) noexcept:
        if alru_can_expire(&self.cache):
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

    cdef inline int observe(self, Py_hash_t key_hash, str access) except -1:
        if self.observer is not None:
            observer = self.observer
            observer(key_hash, access)
        return 0
