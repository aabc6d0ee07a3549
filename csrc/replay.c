#include "replay.h"

#include <math.h>
#include <string.h>

/* How many requests ahead to fetch: about one memory latency's worth. */
#define LOOKAHEAD 8

/* Python's hash of an int, so that history sees what it would in a live cache. */
static uint64_t hash_of(int64_t key) {
    const uint64_t modulus = (UINT64_C(1) << (sizeof(void *) >= 8 ? 61 : 31)) - 1;
    if ((uint64_t)key < modulus)
        return (uint64_t)key;
    if (key >= 0)
        return (uint64_t)key % modulus;
    uint64_t magnitude = (0 - (uint64_t)key) % modulus;
    return 0 - (magnitude == 1 ? 2 : magnitude);
}

/* A key is kept in halves, in the two pointers, since one may have only 32 bits. */
static void *half(int64_t key, int shift) {
    return (void *)(uintptr_t)(uint32_t)((uint64_t)key >> shift);
}

/* Fetches a later key's bucket, and the entry in a bucket that was fetched before. */
static void fetch_ahead(const alru_table *table, const int64_t *keys) {
    alru_prefetch(alru_table_bucket(table, hash_of(keys[2 * LOOKAHEAD])));
    alru_prefetch(&table->entries[*alru_table_bucket(table, hash_of(keys[LOOKAHEAD]))]);
}

int64_t alru_replay_key(const alru_cache *cache, alru_id id) {
    const alru_entry *entry = &cache->table.entries[id];
    uint64_t bits = (uint64_t)(uintptr_t)entry->key << 32 | (uintptr_t)entry->value;
    int64_t key;
    memcpy(&key, &bits, sizeof key);
    return key;
}

int64_t alru_replay_requests(alru_cache *cache, const alru_requests *requests,
                             size_t start, size_t stop) {
    const int64_t *keys = requests->keys;
    alru_terms terms = {.weight = 1, .ttl = requests->ttl};
    int64_t hits = 0;
    for (size_t i = start; i < stop; i++) {
        if (i + 2 * LOOKAHEAD < stop)
            fetch_ahead(&cache->table, keys + i);
        if (requests->sizes)
            terms.weight = requests->sizes[i];
        if (requests->times)
            alru_sweep(cache, terms.now = requests->times[i]);
        int64_t key = keys[i];
        uint64_t hash = hash_of(key);
        alru_id id = alru_table_first(&cache->table, hash);
        while (id != ALRU_NONE && alru_replay_key(cache, id) != key)
            id = alru_table_next(&cache->table, id);
        if (requests->outcomes)
            requests->outcomes[i] = id != ALRU_NONE;
        if (id != ALRU_NONE) {
            alru_hit(cache, id);
            hits++;
        } else if (cache->capacity > 0 && terms.weight <= (double)cache->capacity) {
            if (alru_insert(cache, hash, half(key, 32), half(key, 0), &terms) ==
                ALRU_NO_MEMORY)
                return -1;
        }
        while (cache->dropped > 0)
            alru_take_dropped(cache);
    }
    return hits;
}

int64_t alru_replay(alru_cache *cache, const int64_t *keys, size_t count,
                    uint8_t *outcomes) {
    const alru_requests requests = {
        .keys = keys, .outcomes = outcomes, .ttl = INFINITY};
    return alru_replay_requests(cache, &requests, 0, count);
}
