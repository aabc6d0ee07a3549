/* Approximate history: four bytes for each evicted key, and one bucket to search.
 *
 * A ghost is a fingerprint of the key's hash beside a note that the policy writes.
 * Each bucket keeps its newest ghosts in order, so forgetting needs no clock. One
 * search in 2,000 meets another key's fingerprint, and returns that key's note. */
#ifndef ALRU_HISTORY_H
#define ALRU_HISTORY_H

#include <string.h>

#include "alloc.h"
#include "table.h"

enum {
    ALRU_HISTORY_WAYS = 4,
    ALRU_HISTORY_RUN = 32,
    ALRU_NOTE_BITS = 19, /* the other 13 are the fingerprint */
    ALRU_NOTE_MASK = (1 << ALRU_NOTE_BITS) - 1,
};

typedef struct {
    uint32_t ghosts[ALRU_HISTORY_WAYS]; /* newest first, then zeros */
} alru_history_bucket;

/* All zeros is a history without buckets, which cannot be searched or added to. */
typedef struct {
    alru_history_bucket *buckets;
    uint32_t size;  /* in buckets */
    uint32_t width; /* one bucket's part of 2^32 */
} alru_history;

static inline void alru_history_destroy(alru_history *history) {
    alru_deallocate(history->buckets);
    *history = (alru_history){0};
}

/* Starts afresh with `size` empty buckets. Failure leaves the history as it was. */
static inline bool alru_history_reset(alru_history *history, uint32_t size) {
    alru_history_bucket *buckets = alru_allocate(size, sizeof *buckets);
    if (!buckets)
        return false;
    alru_deallocate(history->buckets);
    *history =
        (alru_history){.buckets = buckets, .size = size, .width = UINT32_MAX / size};
    return true;
}

static inline size_t alru_history_bytes(const alru_history *history) {
    return history->size * sizeof *history->buckets;
}

/* The ghosts of a hash's bucket, and its fingerprint. Python's ints hash to
 * themselves. Short runs of them go side by side, where they share cache lines, and the
 * runs are scattered. */
static inline uint32_t *alru_history_locate(const alru_history *history, uint64_t hash,
                                            uint32_t *fingerprint) {
    uint32_t offset = hash % ALRU_HISTORY_RUN;
    uint64_t mixed = hash / ALRU_HISTORY_RUN * ALRU_GOLDEN;
    mixed = (mixed ^ (mixed >> 32)) * ALRU_GOLDEN;
    *fingerprint = (uint32_t)mixed >> ALRU_NOTE_BITS ^ offset;
    uint32_t place = (uint32_t)(mixed >> 32) + offset * history->width;
    return history->buckets[(uint64_t)place * history->size >> 32].ghosts;
}

/* Adds a ghost, and forgets the oldest of a full bucket. A note is never 0. */
static inline void alru_history_add(alru_history *history, uint64_t hash,
                                    uint32_t note) {
    uint32_t fingerprint, *ghosts = alru_history_locate(history, hash, &fingerprint);
    uint32_t kept[ALRU_HISTORY_WAYS - 1]; /* compilers inline these, unlike a memmove */
    memcpy(kept, ghosts, sizeof kept);
    memcpy(ghosts + 1, kept, sizeof kept);
    ghosts[0] = fingerprint << ALRU_NOTE_BITS | note;
}

/* Removes a hash's ghost and returns its note, or returns 0. */
static inline uint32_t alru_history_take(alru_history *history, uint64_t hash) {
    uint32_t fingerprint, *ghosts = alru_history_locate(history, hash, &fingerprint);
    for (int way = 0; way < ALRU_HISTORY_WAYS; way++) {
        if (ghosts[way] >> ALRU_NOTE_BITS != fingerprint)
            continue;
        uint32_t note = ghosts[way] & ALRU_NOTE_MASK;
        for (; way < ALRU_HISTORY_WAYS - 1; way++)
            ghosts[way] = ghosts[way + 1];
        ghosts[way] = 0;
        return note;
    }
    return 0;
}

/* Returns the broken invariant, or NULL. */
static inline const char *alru_history_check(const alru_history *history) {
    for (uint32_t bucket = 0; bucket < history->size; bucket++) {
        const uint32_t *ghosts = history->buckets[bucket].ghosts;
        for (int way = 1; way < ALRU_HISTORY_WAYS; way++)
            if (ghosts[way] && !(ghosts[way - 1] & ALRU_NOTE_MASK))
                return "a bucket of ghosts has a gap";
    }
    return NULL;
}

#endif
