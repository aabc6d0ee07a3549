/* Steps shared by the policies whose marks name each entry's list, and which evict
 * from the back of the lowest list that has an entry. */
#ifndef ALRU_LEVELS_H
#define ALRU_LEVELS_H

#include "../cache.h"
#include "../list.h"

_Static_assert(ALRU_MAX_LEVELS <= ALRU_FIRST_FLAG, "a mark must hold any level");

static inline void alru_levels_link(alru_cache *cache, alru_id level, alru_id id) {
    cache->table.entries[id].mark = level;
    alru_list_push_front(&cache->table, level, id);
}

static inline void alru_levels_remove(alru_cache *cache, alru_id id) {
    alru_list_remove(&cache->table, alru_list_of(&cache->table, id), id);
}

static inline alru_id alru_levels_victim(alru_cache *cache) {
    alru_id level = 0;
    while (alru_list_length(&cache->table, level) == 0)
        level++;
    return alru_list_back(&cache->table, level);
}

/* Evicts the back of a level and returns its hash. */
static inline uint64_t alru_levels_evict(alru_cache *cache, alru_id level) {
    alru_id id = alru_list_back(&cache->table, level);
    alru_list_remove(&cache->table, level, id);
    alru_evict(cache, id);
    return cache->table.entries[id].hash;
}

/* The miss of a policy with one list: out at the back, in at the front. */
static inline bool alru_levels_enqueue(alru_cache *cache, alru_id id) {
    while (alru_is_overfull(cache))
        alru_levels_evict(cache, 0);
    alru_levels_link(cache, 0, id);
    return true;
}

/* Moves an entry to the front of level `to`. If that overflows, its last entry takes
 * the place left free, at the front of the level below. */
static inline void alru_levels_promote(alru_cache *cache, alru_id id, alru_id to,
                                       uint64_t size) {
    alru_table *table = &cache->table;
    alru_id from = table->entries[id].mark;
    alru_list_transfer(table, id, to);
    if (to != from && alru_list_length(table, to) > size)
        alru_list_transfer(table, alru_list_back(table, to), from);
}

/* After boundaries have moved, hands each level's excess down to the next. */
static inline void alru_levels_demote(alru_cache *cache, const uint64_t *sizes) {
    alru_table *table = &cache->table;
    for (alru_id level = table->lists - 1; level > 0; level--)
        while (alru_list_length(table, level) > sizes[level])
            alru_list_transfer(table, alru_list_back(table, level), level - 1);
}

/* Restores an entry whose mark may have these flags beside its level. */
static inline bool alru_levels_restore_flagged(alru_cache *cache, alru_id id,
                                               uint32_t flags) {
    uint32_t level = cache->table.entries[id].mark & ~flags;
    if (level >= cache->table.lists)
        return false;
    alru_list_push_front(&cache->table, level, id);
    return true;
}

static inline bool alru_levels_restore(alru_cache *cache, alru_id id) {
    return alru_levels_restore_flagged(cache, id, 0);
}

static inline const char *alru_levels_check(const alru_cache *cache) {
    return alru_list_marks_agree(&cache->table) ? NULL : "a mark names the wrong list";
}

#endif
