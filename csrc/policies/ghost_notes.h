/* What the default policy remembers of an evicted key, packed into a history's note. */
#ifndef ALRU_GHOST_NOTES_H
#define ALRU_GHOST_NOTES_H

#include "auto.h"

/* From its lowest bits, a note holds the logarithm of the key's uses, whether it was on
 * trial, its place in its list's evictions, and its stamp. The last two are in ticks.
 */
enum {
    ALRU_NOTE_USES = 0x3,
    ALRU_NOTE_TRIAL = 0x4,
    ALRU_NOTE_ORIGINS = 8,
    ALRU_NOTE_PLACES = 128,
    ALRU_NOTE_STAMPS = (ALRU_NOTE_MASK + 1) / ALRU_NOTE_ORIGINS / ALRU_NOTE_PLACES,
    ALRU_NOTE_TICK = ALRU_AUTO_TURN / 16,
    /* Half of the range; the other half is for the ghost to grow older in. */
    ALRU_NOTE_MAX_AGE = ALRU_NOTE_TICK * ALRU_NOTE_STAMPS / 2,
};

typedef struct {
    alru_id list;
    uint32_t uses;  /* 1 if it was never reused; a note keeps 1, 2, 4 or 8 */
    uint32_t depth; /* turns of evictions from its list since its own */
    uint32_t age;   /* turns of misses since its last request */
} alru_ghost;

/* `evicted` is in turns of evictions from the list. Only a key on trial can have a
 * single use, so a note is never 0. */
static inline uint32_t alru_note_write(alru_id list, uint32_t uses, uint32_t age,
                                       uint32_t evicted, uint32_t now) {
    uint32_t seen = now - (age < ALRU_NOTE_MAX_AGE ? age : ALRU_NOTE_MAX_AGE);
    uint32_t note = seen / ALRU_NOTE_TICK % ALRU_NOTE_STAMPS;
    note = note * ALRU_NOTE_PLACES + evicted / ALRU_NOTE_TICK % ALRU_NOTE_PLACES;
    note = note * ALRU_NOTE_ORIGINS + (list == ALRU_AUTO_TRIAL ? ALRU_NOTE_TRIAL : 0);
    return note + (uses < 2 ? 0 : uses < 4 ? 1 : uses < 8 ? 2 : 3);
}

static inline alru_id alru_note_list(uint32_t note) {
    return note & ALRU_NOTE_TRIAL ? ALRU_AUTO_TRIAL : ALRU_AUTO_MAIN;
}

static inline alru_ghost alru_note_read(uint32_t note, uint32_t evicted, uint32_t now) {
    uint32_t place = note / ALRU_NOTE_ORIGINS, seen = place / ALRU_NOTE_PLACES;
    uint32_t depth = (evicted / ALRU_NOTE_TICK - place) % ALRU_NOTE_PLACES;
    uint32_t age = (now / ALRU_NOTE_TICK - seen) % ALRU_NOTE_STAMPS;
    return (alru_ghost){
        .list = alru_note_list(note),
        .uses = UINT32_C(1) << (note & ALRU_NOTE_USES),
        .depth = depth * ALRU_NOTE_TICK,
        .age = age * ALRU_NOTE_TICK + ALRU_NOTE_TICK / 2, /* no ghost's age is 0 */
    };
}

#endif
