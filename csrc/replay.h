/* Runs a stream of integer keys through a cache, as Python code would store them. */
#ifndef ALRU_REPLAY_H
#define ALRU_REPLAY_H

#include "cache.h"

typedef struct {
    const int64_t *keys;
    const double *sizes; /* NULL unless the cache is weighted */
    const double *times; /* ascending; NULL if nothing expires */
    uint8_t *outcomes;   /* gets 1 for a hit and 0 for a miss, unless it is NULL */
    double ttl;
} alru_requests;

/* Looks up the keys from `start` to `stop`, and stores each on a miss if it can fit.
 * Returns the hits, or -1 when memory runs out. */
int64_t alru_replay_requests(alru_cache *cache, const alru_requests *requests,
                             size_t start, size_t stop);

/* The same for keys alone. */
int64_t alru_replay(alru_cache *cache, const int64_t *keys, size_t count,
                    uint8_t *outcomes);

/* The key of an entry that a replay stored. */
int64_t alru_replay_key(const alru_cache *cache, alru_id id);

#endif
