/* A-LRU's stack of levels, which the dynamic variant drives with moving sizes. */
#ifndef ALRU_ALRU_H
#define ALRU_ALRU_H

#include "ghost_lists.h"

typedef struct {
    alru_table ghosts;
    uint64_t sizes[ALRU_MAX_LEVELS];       /* |C1|, |C2|, ...; any may be 0 */
    uint64_t ghost_sizes[ALRU_MAX_LEVELS]; /* |M1|, |M2|, ... */
} alru_stack;

/* Makes room for a ghost of every entry that the next insert can evict. */
bool alru_stack_reserve(alru_cache *cache);

void alru_stack_hit(alru_cache *cache, alru_id id);
bool alru_stack_insert(alru_cache *cache, alru_id id);

#endif
