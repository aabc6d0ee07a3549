#include "expiry.h"

#include <math.h>

#include "alloc.h"

#define NO_ALARM UINT32_MAX

static const alru_lifetime FOREVER = {INFINITY, INFINITY, NO_ALARM};

static bool rings_before(const alru_alarm *a, const alru_alarm *b) {
    return a->due < b->due || (a->due == b->due && a->order < b->order);
}

static void place(alru_expiry *expiry, uint32_t at, alru_alarm alarm) {
    expiry->heap[at] = alarm;
    expiry->lifetimes[alarm.id].link = at;
}

/* Puts `alarm` into the hole at `at`, sifting it whichever way it has to go. */
static void sift(alru_expiry *expiry, uint32_t at, alru_alarm alarm) {
    const alru_alarm *heap = expiry->heap;
    for (; at > 0 && rings_before(&alarm, &heap[(at - 1) / 2]); at = (at - 1) / 2)
        place(expiry, at, heap[(at - 1) / 2]);
    for (uint32_t child; (child = 2 * at + 1) < expiry->alarms; at = child) {
        if (child + 1 < expiry->alarms && rings_before(&heap[child + 1], &heap[child]))
            child++;
        if (!rings_before(&heap[child], &alarm))
            break;
        place(expiry, at, heap[child]);
    }
    place(expiry, at, alarm);
}

static void set_alarm(alru_expiry *expiry, uint32_t at, alru_id id) {
    double due = expiry->lifetimes[id].deadline;
    sift(expiry, at, (alru_alarm){due, expiry->alarms_set++, id});
}

bool alru_expiry_reserve(alru_expiry *expiry, uint32_t slots) {
    if (slots <= expiry->slots)
        return true;
    alru_alarm *heap = alru_reallocate(expiry->heap, slots, sizeof *heap);
    if (!heap)
        return false;
    expiry->heap = heap;
    alru_lifetime *lifetimes =
        alru_reallocate(expiry->lifetimes, slots, sizeof *lifetimes);
    if (!lifetimes)
        return false;
    expiry->lifetimes = lifetimes;
    while (expiry->slots < slots)
        lifetimes[expiry->slots++] = FOREVER;
    return true;
}

void alru_expiry_destroy(alru_expiry *expiry) {
    alru_deallocate(expiry->lifetimes);
    alru_deallocate(expiry->heap);
    *expiry = (alru_expiry){0};
}

void alru_expiry_start(alru_expiry *expiry, alru_id id, double now, double ttl) {
    alru_expiry_cancel(expiry, id);
    if (now + ttl < INFINITY) {
        expiry->lifetimes[id] = (alru_lifetime){now + ttl, ttl, NO_ALARM};
        set_alarm(expiry, expiry->alarms++, id);
    }
}

void alru_expiry_cancel(alru_expiry *expiry, alru_id id) {
    uint32_t at = expiry->lifetimes[id].link;
    expiry->lifetimes[id] = FOREVER;
    if (at != NO_ALARM && at != --expiry->alarms)
        sift(expiry, at, expiry->heap[expiry->alarms]);
}

alru_id alru_expiry_lapse(alru_expiry *expiry, double now) {
    while (expiry->alarms > 0 && expiry->heap[0].due <= now) {
        alru_id id = expiry->heap[0].id;
        if (expiry->lifetimes[id].deadline > now) {
            set_alarm(expiry, 0, id);
            continue;
        }
        alru_expiry_cancel(expiry, id);
        expiry->lifetimes[id].deadline = -INFINITY;
        if (expiry->lapsed++ == 0)
            expiry->first_lapsed = id;
        else
            expiry->lifetimes[expiry->last_lapsed].link = id;
        return expiry->last_lapsed = id;
    }
    return ALRU_NONE;
}

alru_id alru_expiry_collect(alru_expiry *expiry) {
    if (expiry->lapsed == 0)
        return ALRU_NONE;
    alru_id id = expiry->first_lapsed;
    expiry->first_lapsed = expiry->lifetimes[id].link;
    expiry->lifetimes[id] = FOREVER;
    expiry->lapsed--;
    return id;
}

size_t alru_expiry_bytes(const alru_expiry *expiry) {
    return expiry->slots * (sizeof(alru_lifetime) + sizeof(alru_alarm));
}

const char *alru_expiry_check(const alru_expiry *expiry, const alru_table *table) {
    uint32_t alarms = 0, lapsed = 0;
    for (alru_id id = 0; id < expiry->slots; id++) {
        const alru_lifetime *lifetime = &expiry->lifetimes[id];
        if (lifetime->deadline == INFINITY && lifetime->link == NO_ALARM)
            continue;
        if (id >= table->used || table->entries[id].chain == ALRU_UNINDEXED)
            return "an absent entry has a lifetime";
        if (lifetime->deadline == -INFINITY) {
            lapsed++;
            continue;
        }
        uint32_t at = lifetime->link;
        if (at >= expiry->alarms || expiry->heap[at].id != id)
            return "an entry has lost its alarm";
        if (expiry->heap[at].due > lifetime->deadline)
            return "an alarm is late";
        if (at > 0 && rings_before(&expiry->heap[at], &expiry->heap[(at - 1) / 2]))
            return "the alarms are out of order";
        alarms++;
    }
    if (alarms != expiry->alarms || lapsed != expiry->lapsed)
        return "the lifetimes are miscounted";
    return NULL;
}
