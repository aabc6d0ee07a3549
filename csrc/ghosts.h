/* Exact history: lists of hashes, the paper's meta-caches.
 *
 * A ghost is an entry with no key, in a table of its own; its mark names its list. */
#ifndef ALRU_GHOSTS_H
#define ALRU_GHOSTS_H

#include "list.h"

/* The ghost of `hash` in one list, or ALRU_NONE. */
static inline alru_id alru_ghosts_find(const alru_table *ghosts, alru_id list,
                                       uint64_t hash) {
    alru_id id = alru_table_first(ghosts, hash);
    while (id != ALRU_NONE && ghosts->entries[id].mark != list)
        id = alru_table_next(ghosts, id);
    return id;
}

/* Requires reserved room. */
static inline void alru_ghosts_add(alru_table *ghosts, alru_id list, uint64_t hash) {
    alru_id id = alru_table_take(ghosts, hash);
    ghosts->entries[id].mark = list;
    alru_table_index(ghosts, id);
    alru_list_push_front(ghosts, list, id);
}

static inline void alru_ghosts_forget(alru_table *ghosts, alru_id id) {
    alru_list_remove(ghosts, ghosts->entries[id].mark, id);
    alru_table_unindex(ghosts, id);
    alru_table_give(ghosts, id);
}

/* Adds a ghost where a hash may be in one list only. Unequal keys can share a hash,
 * and then the newer ghost replaces the older. */
static inline void alru_ghosts_add_unique(alru_table *ghosts, alru_id list,
                                          uint64_t hash) {
    alru_id older = alru_table_first(ghosts, hash);
    if (older != ALRU_NONE)
        alru_ghosts_forget(ghosts, older);
    alru_ghosts_add(ghosts, list, hash);
}

/* Forgets the oldest ghosts of a list until at most `limit` remain. */
static inline void alru_ghosts_trim(alru_table *ghosts, alru_id list, uint64_t limit) {
    while (alru_list_length(ghosts, list) > limit)
        alru_ghosts_forget(ghosts, alru_list_back(ghosts, list));
}

#endif
