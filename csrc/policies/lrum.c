/* LRU(m): a stack of lists. Keys enter the lowest and rise one level per hit. */
#include <string.h>

#include "levels.h"

typedef struct {
    uint64_t sizes[ALRU_MAX_LEVELS];
} lrum_state;

static void configure(alru_cache *cache, const alru_plan *plan) {
    lrum_state *state = cache->state;
    memcpy(state->sizes, plan->sizes, sizeof state->sizes);
}

static void hit(alru_cache *cache, alru_id id) {
    const lrum_state *state = cache->state;
    alru_id level = cache->table.entries[id].mark;
    if (level + 1 < cache->table.lists)
        level++;
    alru_levels_promote(cache, id, level, state->sizes[level]);
}

static bool insert(alru_cache *cache, alru_id id) {
    const lrum_state *state = cache->state;
    alru_levels_demote(cache, state->sizes);
    alru_levels_link(cache, 0, id);
    while (alru_list_length(&cache->table, 0) > state->sizes[0])
        alru_levels_evict(cache, 0);
    return true;
}

const alru_policy alru_policy_lrum = {
    .name = "lrum",
    .state_size = sizeof(lrum_state),
    .configure = configure,
    .hit = hit,
    .insert = insert,
    .victim = alru_levels_victim,
    .remove = alru_levels_remove,
    .restore = alru_levels_restore,
    .check = alru_levels_check,
};
