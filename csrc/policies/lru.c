/* LRU: a hit moves the entry to the front. */
#include "levels.h"

static void hit(alru_cache *cache, alru_id id) {
    alru_list_move_to_front(&cache->table, 0, id);
}

const alru_policy alru_policy_lru = {
    .name = "lru",
    .lists = 1,
    .hit = hit,
    .insert = alru_levels_enqueue,
    .victim = alru_levels_victim,
    .remove = alru_levels_remove,
    .restore = alru_levels_restore,
    .check = alru_levels_check,
};
