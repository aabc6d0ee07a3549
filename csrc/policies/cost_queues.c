#include "cost_queues.h"

#include <string.h>

#include "../alloc.h"

enum {
    /* Weights from 2^-24 to 2^40 are told apart. */
    COSTS = 64,
    COST_OF_ONE = 24,
    /* An entry of twice the cost may wait a quarter as long: the chance of a reuse
     * falls more slowly than a wait grows. */
    WAIT_BITS_PER_COST = 2,
    MOST_USES = UINT8_MAX,
};

typedef struct {
    alru_id ahead, behind; /* in a ring, so the front is behind the back */
    uint32_t since;        /* when it joined its queue */
    uint8_t cost;
    uint8_t uses;
} node;

typedef struct {
    alru_id backs[COSTS]; /* ALRU_NONE in an empty queue */
    int highest;          /* no queue above this one has an entry */
    uint32_t length;
    double weight;
} queues;

struct alru_costs {
    node *nodes; /* by slot */
    uint32_t slots;
    int lowest; /* the cost of the lightest weight so far, and the least of any entry */
    bool favors_bytes;
    queues lists[2];
};

/* Rounds down, by reading the exponent of an IEEE 754 double. 0 gives -1023. */
static int whole_log2(double number) {
    uint64_t bits;
    memcpy(&bits, &number, sizeof bits);
    return (int)(bits >> 52 & 0x7FF) - 1023;
}

static int cost_of(alru_costs *costs, alru_id id, double weight) {
    int discount = whole_log2(costs->nodes[id].uses);
    if (costs->favors_bytes)
        return (whole_log2(MOST_USES) - discount) / WAIT_BITS_PER_COST;
    int cost = whole_log2(weight) + COST_OF_ONE;
    cost = cost < 0 ? 0 : cost < COSTS ? cost : COSTS - 1;
    if (cost < costs->lowest)
        costs->lowest = cost;
    return cost - discount > costs->lowest ? cost - discount : costs->lowest;
}

/* Keeps sums finite. Only a cache with no bound can hold more. */
static double limited(double weight) {
    return weight < 0x1p64 ? weight : 0x1p64;
}

alru_costs *alru_costs_create(bool favors_bytes) {
    alru_costs *costs = alru_allocate(1, sizeof *costs);
    if (costs) {
        costs->favors_bytes = favors_bytes;
        costs->lowest = favors_bytes ? 0 : COSTS - 1;
    }
    return costs;
}

void alru_costs_destroy(alru_costs *costs) {
    if (costs)
        alru_deallocate(costs->nodes);
    alru_deallocate(costs);
}

bool alru_costs_reserve(alru_costs *costs, uint32_t slots) {
    if (costs->slots >= slots)
        return true;
    node *nodes = alru_reallocate(costs->nodes, slots, sizeof *nodes);
    if (!nodes)
        return false;
    costs->nodes = nodes;
    costs->slots = slots;
    return true;
}

size_t alru_costs_bytes(const alru_costs *costs) {
    return costs ? sizeof *costs + costs->slots * sizeof(node) : 0;
}

void alru_costs_set_uses(alru_costs *costs, alru_id id, uint32_t uses) {
    costs->nodes[id].uses = (uint8_t)(uses < MOST_USES ? uses : MOST_USES);
}

uint32_t alru_costs_uses(const alru_costs *costs, alru_id id) {
    return costs->nodes[id].uses;
}

void alru_costs_push(alru_costs *costs, alru_id list, alru_id id, double weight,
                     uint32_t now) {
    queues *own = &costs->lists[list];
    node *nodes = costs->nodes;
    int cost = cost_of(costs, id, weight);
    if (own->backs[cost] == ALRU_NONE)
        own->backs[cost] = nodes[id].behind = id;
    alru_id back = own->backs[cost], front = nodes[back].behind;
    nodes[id] = (node){back, front, now, (uint8_t)cost, nodes[id].uses};
    nodes[back].behind = nodes[front].ahead = id;
    if (cost > own->highest)
        own->highest = cost;
    own->length++;
    own->weight += limited(weight);
}

void alru_costs_remove(alru_costs *costs, alru_id list, alru_id id, double weight) {
    queues *own = &costs->lists[list];
    node *nodes = costs->nodes, gone = nodes[id];
    nodes[gone.ahead].behind = gone.behind;
    nodes[gone.behind].ahead = gone.ahead;
    if (own->backs[gone.cost] == id)
        own->backs[gone.cost] = gone.ahead == id ? ALRU_NONE : gone.ahead;
    own->weight = --own->length ? own->weight - limited(weight) : 0;
}

double alru_costs_weight(const alru_costs *costs, alru_id list) {
    return costs->lists[list].weight;
}

alru_id alru_costs_last(alru_costs *costs, alru_id list, uint32_t now,
                        uint32_t head_start) {
    queues *own = &costs->lists[list];
    while (own->backs[own->highest] == ALRU_NONE)
        own->highest--;
    uint64_t least_wait = costs->favors_bytes ? 1 : head_start;
    alru_id last = ALRU_NONE;
    uint64_t to_beat = 0; /* the wait that would match `last`'s, at this cost */
    for (int cost = own->highest; cost >= costs->lowest && to_beat <= UINT32_MAX;
         cost--, to_beat <<= WAIT_BITS_PER_COST) {
        alru_id id = own->backs[cost];
        if (id == ALRU_NONE)
            continue;
        uint64_t wait = least_wait + (uint32_t)(now - costs->nodes[id].since);
        wait = wait < UINT32_MAX ? wait : UINT32_MAX;
        if (wait > to_beat) {
            last = id;
            to_beat = wait;
        }
    }
    return last;
}

uint32_t alru_costs_convert(alru_costs *costs, uint32_t wait, alru_id id, alru_id other,
                            double weight) {
    int bits =
        WAIT_BITS_PER_COST * (costs->nodes[id].cost - cost_of(costs, other, weight));
    if (bits < 0)
        return bits > -32 ? wait >> -bits : 0;
    uint64_t converted = (uint64_t)wait << (bits < 32 ? bits : 32);
    return converted < UINT32_MAX ? (uint32_t)converted : UINT32_MAX;
}

bool alru_costs_check(const alru_costs *costs, alru_id list, uint32_t length) {
    const queues *own = &costs->lists[list];
    const node *nodes = costs->nodes;
    uint32_t unseen = length;
    for (int cost = costs->lowest; cost <= own->highest; cost++) {
        for (alru_id id = own->backs[cost]; id != ALRU_NONE;) {
            alru_id next = nodes[id].ahead;
            if (unseen-- == 0 || nodes[id].cost != cost || nodes[next].behind != id)
                return false;
            id = next == own->backs[cost] ? ALRU_NONE : next;
        }
    }
    return unseen == 0 && own->length == length;
}
