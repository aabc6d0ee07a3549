/* Relaxed atomic access to a word that is plain memory at other times, which C11's
 * _Atomic cannot express. */
#ifndef ALRU_RELAXED_H
#define ALRU_RELAXED_H

#include <stdint.h>

#if defined(__GNUC__) || defined(__clang__)

static inline uint32_t alru_relaxed_load(const uint32_t *word) {
    return __atomic_load_n(word, __ATOMIC_RELAXED);
}

static inline void alru_relaxed_store(uint32_t *word, uint32_t value) {
    __atomic_store_n(word, value, __ATOMIC_RELAXED);
}

#else /* MSVC never tears or repeats an access to an aligned volatile word. */

static inline uint32_t alru_relaxed_load(const uint32_t *word) {
    return *(const volatile uint32_t *)word;
}

static inline void alru_relaxed_store(uint32_t *word, uint32_t value) {
    *(volatile uint32_t *)word = value;
}

#endif

#endif
