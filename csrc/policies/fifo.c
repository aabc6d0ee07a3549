/* FIFO: a hit changes nothing. */
#include "levels.h"

static void hit(alru_cache *cache, alru_id id) {
    (void)cache, (void)id;
}

const alru_policy alru_policy_fifo = {
    .name = "fifo",
    .lists = 1,
    .hit = hit,
    .insert = alru_levels_enqueue,
    .victim = alru_levels_victim,
    .remove = alru_levels_remove,
    .restore = alru_levels_restore,
    .check = alru_levels_check,
};
