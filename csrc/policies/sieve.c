/* SIEVE, from "SIEVE is Simpler than LRU: an Efficient Turn-Key Eviction Algorithm for
 * Web Caches". Its queue is kept as two lists that meet at the hand, so that the marks
 * alone say where the hand is. */
#include "levels.h"

enum {
    WAITING, /* from the hand to the newest entry */
    PASSED,  /* from the oldest entry to the hand */
    VISITED = ALRU_FIRST_FLAG,
};

/* Past the newest entry, the hand returns to the oldest. Passing them paid for this. */
static void wrap_hand(alru_table *table) {
    if (alru_list_length(table, WAITING) > 0)
        return;
    while (alru_list_length(table, PASSED) > 0) {
        alru_id id = alru_list_back(table, PASSED);
        uint32_t visited = table->entries[id].mark & VISITED;
        alru_list_transfer(table, id, WAITING);
        table->entries[id].mark |= visited;
    }
}

static void hit(alru_cache *cache, alru_id id) {
    cache->table.entries[id].mark |= VISITED;
}

static alru_id victim(alru_cache *cache) {
    alru_table *table = &cache->table;
    for (;;) {
        wrap_hand(table);
        alru_id id = alru_list_back(table, WAITING);
        if (!(table->entries[id].mark & VISITED))
            return id;
        alru_list_transfer(table, id, PASSED);
    }
}

static bool insert(alru_cache *cache, alru_id id) {
    while (alru_is_overfull(cache))
        alru_discard(cache, victim(cache));
    wrap_hand(&cache->table);
    alru_levels_link(cache, WAITING, id);
    return true;
}

static bool restore(alru_cache *cache, alru_id id) {
    return alru_levels_restore_flagged(cache, id, VISITED);
}

const alru_policy alru_policy_sieve = {
    .name = "sieve",
    .lists = 2,
    .hit = hit,
    .insert = insert,
    .victim = victim,
    .remove = alru_levels_remove,
    .restore = restore,
    .check = alru_levels_check,
};
