/* Belady's rule: on a miss, evict the entry whose next request is furthest off.
 *
 * It needs no keys. An entry is the time of its next request, so the cache is a set of
 * times, and a request hits when its own time is in the set. */
#ifndef ALRU_BELADY_H
#define ALRU_BELADY_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define ALRU_BELADY_LEVELS 11 /* 64^11 > 2^64 */

typedef struct {
    /* Level 0 has a bit for each time; each other, a bit for each word below it that
     * is not zero. The last is one word. */
    uint64_t *bits[ALRU_BELADY_LEVELS];
    uint32_t levels;
    uint64_t length; /* of the trace */
    uint64_t now;
    uint64_t capacity;
    uint64_t awaited; /* entries in the set; any others are never requested again */
} alru_belady;

/* On failure it is still safe to destroy. */
bool alru_belady_init(alru_belady *belady, uint64_t capacity, uint64_t length);
void alru_belady_destroy(alru_belady *belady);

/* Serves the next `count` requests, which must not pass the trace's end, and returns
 * the hits. `next[i]` is when that key is next requested; any time that is not ahead
 * and within the trace means never. */
uint64_t alru_belady_run(alru_belady *belady, const int64_t *next, size_t count);

#endif
