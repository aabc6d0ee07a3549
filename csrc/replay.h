/* Runs a stream of integer keys through a cache, as Python code would store them. */
#ifndef ALRU_REPLAY_H
#define ALRU_REPLAY_H

#include "cache.h"

/* Looks each key up and stores it on a miss. Sets `outcomes[i]`, unless that is NULL,
 * to 1 for a hit and 0 for a miss. Returns the hits, or -1 when memory runs out. */
int64_t alru_replay(alru_cache *cache, const int64_t *keys, size_t count,
                    uint8_t *outcomes);

/* The key of an entry that `alru_replay` stored. */
int64_t alru_replay_key(const alru_cache *cache, alru_id id);

#endif
