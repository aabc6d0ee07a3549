/* When entries expire: a deadline for each slot, and a heap that orders them.
 *
 * An entry is expired from its deadline on. Expiry has two steps, so that counting
 * the live entries need not remove the others: an entry first *lapses*, moving from
 * the heap to a queue, and is removed by the next write. */
#ifndef ALRU_EXPIRY_H
#define ALRU_EXPIRY_H

#include "table.h"

typedef struct {
    double deadline; /* +inf if it never expires, -inf once lapsed */
    double ttl;      /* what a sliding hit grants again */
    uint32_t link;   /* its place in the heap; once lapsed, the next lapsed entry */
} alru_lifetime;

typedef struct {
    double due;     /* no later than the deadline, which sliding moves on its own */
    uint64_t order; /* among equals, the alarm that was set first rings first */
    alru_id id;
} alru_alarm;

typedef struct {
    alru_lifetime *lifetimes; /* by slot; NULL until something can expire */
    alru_alarm *heap;         /* one alarm for each finite deadline */
    uint32_t slots;           /* the size of both arrays */
    uint32_t alarms;
    uint64_t alarms_set;
    alru_id first_lapsed, last_lapsed;
    uint32_t lapsed;
} alru_expiry;

/* Covers a slab of `slots`; the added slots never expire. Failure loses nothing. */
bool alru_expiry_reserve(alru_expiry *expiry, uint32_t slots);
void alru_expiry_destroy(alru_expiry *expiry);

/* Gives an entry that has not lapsed a new lifetime; `ttl` may be infinite. */
void alru_expiry_start(alru_expiry *expiry, alru_id id, double now, double ttl);

/* Takes away the lifetime of an entry that has not lapsed. */
void alru_expiry_cancel(alru_expiry *expiry, alru_id id);

/* Lapses the earliest expired entry and returns it, or ALRU_NONE. */
alru_id alru_expiry_lapse(alru_expiry *expiry, double now);

/* Dequeues the entry that lapsed first, or returns ALRU_NONE. */
alru_id alru_expiry_collect(alru_expiry *expiry);

size_t alru_expiry_bytes(const alru_expiry *expiry);
const char *alru_expiry_check(const alru_expiry *expiry, const alru_table *table);

static inline bool alru_expiry_is_over(const alru_expiry *expiry, alru_id id,
                                       double now) {
    return expiry->lifetimes && expiry->lifetimes[id].deadline <= now;
}

/* Restarts a live entry's lifetime in O(1): its alarm is put back when it rings. */
static inline void alru_expiry_slide(alru_expiry *expiry, alru_id id, double now) {
    alru_lifetime *lifetime = &expiry->lifetimes[id];
    if (now + lifetime->ttl > lifetime->deadline)
        lifetime->deadline = now + lifetime->ttl;
}

#endif
