/* CLIMB: a hit swaps the entry with the one ahead; a miss takes the last position. */
#include "levels.h"

static void hit(alru_cache *cache, alru_id id) {
    alru_table *table = &cache->table;
    alru_id ahead = table->entries[id].ahead;
    if (ahead >= table->lists) { /* not the anchor */
        alru_list_splice_out(table, ahead);
        alru_list_splice_behind(table, id, ahead);
    }
}

static bool insert(alru_cache *cache, alru_id id) {
    if (alru_is_overfull(cache))
        alru_levels_evict(cache, 0);
    alru_list_push_back(&cache->table, 0, id);
    return true;
}

const alru_policy alru_policy_climb = {
    .name = "climb",
    .lists = 1,
    .hit = hit,
    .insert = insert,
    .victim = alru_levels_victim,
    .remove = alru_levels_remove,
    .restore = alru_levels_restore,
    .check = alru_levels_check,
};
