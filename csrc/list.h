/* Intrusive doubly linked lists over a table's slab.
 *
 * List n is a ring through its anchor, slot n, so no operation has an edge case. The
 * front is behind the anchor and the back is ahead of it. */
#ifndef ALRU_LIST_H
#define ALRU_LIST_H

#include "table.h"

/* Where marks name each entry's list, they do so below this bit. */
#define ALRU_FIRST_FLAG 32U

static inline alru_id alru_list_of(const alru_table *table, alru_id id) {
    return table->entries[id].mark % ALRU_FIRST_FLAG;
}

static inline uint32_t alru_list_length(const alru_table *table, alru_id list) {
    return table->entries[list].length;
}

/* The last entry; the anchor itself if the list is empty. */
static inline alru_id alru_list_back(const alru_table *table, alru_id list) {
    return table->entries[list].ahead;
}

static inline void alru_list_splice_out(alru_table *table, alru_id id) {
    alru_entry *entries = table->entries;
    alru_id ahead = entries[id].ahead, behind = entries[id].behind;
    entries[ahead].behind = behind;
    entries[behind].ahead = ahead;
}

static inline void alru_list_splice_behind(alru_table *table, alru_id ahead,
                                           alru_id id) {
    alru_entry *entries = table->entries;
    alru_id behind = entries[ahead].behind;
    entries[id].ahead = ahead;
    entries[id].behind = behind;
    entries[ahead].behind = id;
    entries[behind].ahead = id;
}

static inline void alru_list_push_front(alru_table *table, alru_id list, alru_id id) {
    alru_list_splice_behind(table, list, id);
    table->entries[list].length++;
}

static inline void alru_list_push_back(alru_table *table, alru_id list, alru_id id) {
    alru_list_splice_behind(table, alru_list_back(table, list), id);
    table->entries[list].length++;
}

static inline void alru_list_remove(alru_table *table, alru_id list, alru_id id) {
    alru_list_splice_out(table, id);
    table->entries[list].length--;
}

/* `id` must already be in `list`. */
static inline void alru_list_move_to_front(alru_table *table, alru_id list,
                                           alru_id id) {
    alru_list_splice_out(table, id);
    alru_list_splice_behind(table, list, id);
}

/* Moves `id` from the list that its mark names to the front of `to`, without flags. */
static inline void alru_list_transfer(alru_table *table, alru_id id, alru_id to) {
    alru_list_remove(table, alru_list_of(table, id), id);
    table->entries[id].mark = to;
    alru_list_push_front(table, to, id);
}

/* Whether every entry's mark names the list that holds it. */
static inline bool alru_list_marks_agree(const alru_table *table) {
    for (alru_id list = 0; list < table->lists; list++)
        for (alru_id id = alru_list_back(table, list); id != list;
             id = table->entries[id].ahead)
            if (alru_list_of(table, id) != list)
                return false;
    return true;
}

#endif
