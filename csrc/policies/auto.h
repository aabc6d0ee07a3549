/* The default policy's state and its hit, which callers may inline. See auto.c. */
#ifndef ALRU_AUTO_H
#define ALRU_AUTO_H

#include "../cache.h"
#include "../history.h"
#include "../list.h"
#include "cost_queues.h"
#include "relaxed.h"

/* The paper's C1 and C2. */
enum {
    ALRU_AUTO_TRIAL,
    ALRU_AUTO_MAIN
};

/* The fields of a mark. Above them is the stamp: the time of the last request. */
enum {
    ALRU_AUTO_SCORE = 0x0F,   /* what its hits have earned */
    ALRU_AUTO_TOUCHED = 0x10, /* hit since it last went to the front of its list */
    ALRU_AUTO_IN_MAIN = 0x20,
    ALRU_AUTO_FIELDS = 0x3F,
};

enum {
    /* The unit of length, and of time, which counts misses: as many keys as the cache
     * holds. */
    ALRU_AUTO_TURN = 1 << 16,
    /* A span that is too short to mean much. A hit this soon after the last request is
     * part of a burst and scores 1; any other hit scores a whole reuse. */
    ALRU_AUTO_BRIEF = ALRU_AUTO_TURN / 16,
    ALRU_AUTO_REUSE = 4,
};

/* The 64-bit members count turns with 16 more bits of fraction, so that one key
 * registers in a cache of any size. Times wrap; only their differences are used. */
typedef struct {
    uint32_t bursts_left; /* the hits until the next miss that may count as bursts */
    uint32_t now;         /* the clock as a stamp */
    bool is_lru;          /* then every entry is on trial, in exact order */
    uint32_t size;        /* about how many entries there are */
    uint32_t full_count;  /* once a cache without weights is full and settled; else 0 */
    int64_t moves_left;   /* in this search for a victim */
    uint64_t step;        /* one key's part of a turn: 1 / size */
    uint64_t clock;       /* a step for each miss */
    uint64_t evicted[2];  /* for each list, a step for each eviction from it */
    uint64_t target;      /* the trial list's share of the cache: the paper's beta */
    alru_history history; /* the paper's M1 and M2, with a bucket for each entry */
    alru_costs *costs;    /* NULL unless the cache is weighted */
} alru_auto_state;

extern const alru_policy alru_policy_auto;

static inline uint32_t alru_auto_age(const alru_auto_state *state, uint32_t mark) {
    return state->now - (mark & ~(uint32_t)ALRU_AUTO_FIELDS);
}

static inline uint32_t alru_auto_mark_after_hit(const alru_auto_state *state,
                                                uint32_t mark, bool may_burst) {
    uint32_t score = mark & ALRU_AUTO_SCORE;
    bool is_burst = may_burst & (alru_auto_age(state, mark) < ALRU_AUTO_BRIEF);
    score += is_burst ? 1 : ALRU_AUTO_REUSE;
    score = score < ALRU_AUTO_SCORE ? score : ALRU_AUTO_SCORE;
    return state->now | (mark & ALRU_AUTO_IN_MAIN) | ALRU_AUTO_TOUCHED | score;
}

static inline void alru_auto_hit(alru_cache *cache, alru_id id) {
    alru_auto_state *state = cache->state;
    if (state->is_lru) {
        alru_list_move_to_front(&cache->table, ALRU_AUTO_TRIAL, id);
        return;
    }
    uint32_t *mark = &cache->table.entries[id].mark;
    bool may_burst = state->bursts_left > 0;
    state->bursts_left -= may_burst;
    *mark = alru_auto_mark_after_hit(state, *mark, may_burst);
}

/* The same hit, for threads that share the cache while nothing else changes it. One
 * hit may overwrite another's mark. A run of hits soon writes nothing, so the threads
 * contend for no cache line. Returns false, having done nothing, if links must move. */
static inline bool alru_auto_shared_hit(alru_cache *cache, alru_id id) {
    alru_auto_state *state = cache->state;
    if (state->is_lru)
        return false;
    uint32_t bursts_left = alru_relaxed_load(&state->bursts_left);
    if (bursts_left > 0)
        alru_relaxed_store(&state->bursts_left, bursts_left - 1);
    uint32_t *mark = &cache->table.entries[id].mark, before = alru_relaxed_load(mark);
    uint32_t after = alru_auto_mark_after_hit(state, before, bursts_left > 0);
    if (after != before)
        alru_relaxed_store(mark, after);
    return true;
}

#endif
