/* Keeps a result out of the cache if its key was invalidated while it was computed.
 * The twin of `alru.reference.invalidations`. */
#ifndef ALRU_INVALIDATIONS_H
#define ALRU_INVALIDATIONS_H

#include "alloc.h"
#include "list.h"
#include "objects.h"

/* How many invalidations a load can overlap before it counts as invalidated.
 * `alru._base.keys` has the twin's. */
#define ALRU_REVOCATIONS_KEPT 1024

typedef struct {
    uint64_t epoch; /* moves on with each invalidation */
    uint64_t oldest_valid;
    /* NULL, or the hashes lately revoked. They are in list 0, the newest in front, and
     * each is marked with the low half of its epoch. */
    alru_table *revoked;
} alru_invalidations;

static inline uint64_t alru_revoked_at(const alru_invalidations *record, alru_id id) {
    uint32_t age = (uint32_t)record->epoch - record->revoked->entries[id].mark;
    return record->epoch - age;
}

/* Whether nothing has invalidated the key since the epoch `began`. */
static inline bool alru_is_current(const alru_invalidations *record, uint64_t hash,
                                   uint64_t began) {
    if (began < record->oldest_valid)
        return false;
    alru_id id = record->revoked ? alru_table_first(record->revoked, hash) : ALRU_NONE;
    return id == ALRU_NONE || alru_revoked_at(record, id) <= began;
}

/* For when no load is under way that they could concern. */
static ALRU_NO_INLINE void alru_forget_revocations(alru_invalidations *record) {
    if (record->revoked)
        alru_table_destroy(record->revoked);
    alru_deallocate(record->revoked);
    record->revoked = NULL;
}

static void alru_revoke_all(alru_invalidations *record) {
    record->oldest_valid = ++record->epoch;
    alru_forget_revocations(record);
}

static bool alru_reserve_revocation(alru_invalidations *record) {
    alru_table *table = record->revoked;
    if (!table) {
        table = record->revoked = alru_allocate(1, sizeof *table);
        if (!table || !alru_table_init(table, 1))
            return false;
    }
    return table->taken < table->room ||
           alru_table_reserve(table, table->taken + 1, ALRU_REVOCATIONS_KEPT + 1);
}

static void alru_drop_revocation(alru_table *table, alru_id id) {
    alru_list_remove(table, 0, id);
    alru_table_unindex(table, id);
    alru_table_give(table, id);
}

/* Short of memory, it revokes every key, which costs only some results' storing. */
static ALRU_NO_INLINE void alru_revoke(alru_invalidations *record, uint64_t hash) {
    if (!alru_reserve_revocation(record)) {
        alru_revoke_all(record);
        return;
    }
    alru_table *table = record->revoked;
    alru_id id = alru_table_first(table, hash);
    if (id != ALRU_NONE)
        alru_drop_revocation(table, id);
    id = alru_table_take(table, hash);
    table->entries[id].mark = (uint32_t)++record->epoch;
    alru_table_index(table, id);
    alru_list_push_front(table, 0, id);

    alru_id oldest = alru_list_back(table, 0);
    uint64_t epoch = alru_revoked_at(record, oldest);
    if (table->taken > ALRU_REVOCATIONS_KEPT || record->epoch - epoch == UINT32_MAX) {
        record->oldest_valid = epoch;
        alru_drop_revocation(table, oldest);
    }
}

#endif
