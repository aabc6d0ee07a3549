/* LRU at every capacity in one pass (Mattson's stack distances).
 *
 * A request hits in LRU if the cache has room for the distinct keys that were asked for
 * since that key last was, the key itself included. That room is its distance. */
#ifndef ALRU_DISTANCES_H
#define ALRU_DISTANCES_H

#include <stddef.h>
#include <stdint.h>

typedef struct {
    /* When each request's key is next requested. The pass replaces it with the distance
     * of that next request, or with -1 if it is not ahead and within the trace. */
    int64_t *next;
    const double *sizes; /* of each request; NULL if all are 1 */
    /* A Fenwick tree over time, zeroed at first. It has each key's size at the earliest
     * of its requests that the pass has seen. */
    double *tree;
    size_t length; /* of all three arrays */
} alru_distances;

/* Measures requests `stop - 1` down to `start`. Cover the trace from its end. */
void alru_distances_measure(const alru_distances *pass, size_t start, size_t stop);

#endif
