#include "belady.h"

#include "alloc.h"

static uint64_t bit_of(uint64_t index) {
    return UINT64_C(1) << (index % 64);
}

static uint32_t highest_bit(uint64_t word) {
#if defined(__GNUC__)
    return 63 - (uint32_t)__builtin_clzll(word);
#else
    uint32_t bit = 0;
    for (uint32_t step = 32; step > 0; step /= 2)
        bit += word >> (bit + step) ? step : 0;
    return bit;
#endif
}

static bool is_awaited(const alru_belady *belady, uint64_t time) {
    return belady->bits[0][time / 64] & bit_of(time);
}

static void await(alru_belady *belady, uint64_t time) {
    belady->awaited++;
    for (uint32_t level = 0; level < belady->levels; level++, time /= 64)
        belady->bits[level][time / 64] |= bit_of(time);
}

static void forget(alru_belady *belady, uint64_t time) {
    belady->awaited--;
    for (uint32_t level = 0; level < belady->levels; level++, time /= 64)
        if ((belady->bits[level][time / 64] &= ~bit_of(time)) != 0)
            return;
}

/* The set must not be empty. */
static uint64_t furthest(const alru_belady *belady) {
    uint64_t time = 0;
    for (uint32_t level = belady->levels; level-- > 0;)
        time = time * 64 + highest_bit(belady->bits[level][time]);
    return time;
}

bool alru_belady_init(alru_belady *belady, uint64_t capacity, uint64_t length) {
    *belady = (alru_belady){.capacity = capacity, .length = length};
    uint64_t words = length;
    do {
        words = words / 64 + 1;
        if (words > SIZE_MAX)
            return false;
        uint64_t *bits = alru_allocate((size_t)words, sizeof *bits);
        if (!bits)
            return false;
        belady->bits[belady->levels++] = bits;
    } while (words > 1);
    return true;
}

void alru_belady_destroy(alru_belady *belady) {
    for (uint32_t level = 0; level < belady->levels; level++)
        alru_deallocate(belady->bits[level]);
    *belady = (alru_belady){0};
}

uint64_t alru_belady_run(alru_belady *belady, const int64_t *next, size_t count) {
    uint64_t hits = 0;
    for (size_t i = 0; i < count; i++) {
        uint64_t now = belady->now++, time = (uint64_t)next[i];
        if (belady->capacity == 0)
            continue;
        if (is_awaited(belady, now)) {
            forget(belady, now);
            hits++;
        } else if (belady->awaited == belady->capacity) {
            forget(belady, furthest(belady));
        }
        if (time > now && time < belady->length && !is_awaited(belady, time))
            await(belady, time);
    }
    return hits;
}
