/* The default policy: an A-LRU that moves its own boundary. docs/auto.md explains it.
 *
 * New keys go on trial, and those that earn enough there move to the main list. A hit
 * only writes the entry's mark; the lists catch up when the entry reaches the back.
 * Every such move spends something that a request paid for, so a miss is amortised
 * O(1). Evicted keys leave ghosts, whose returns steer the boundary. */
#include "auto.h"

enum {
    TRIAL = ALRU_AUTO_TRIAL,
    MAIN = ALRU_AUTO_MAIN,
    SCORE = ALRU_AUTO_SCORE,
    TOUCHED = ALRU_AUTO_TOUCHED,
    IN_MAIN = ALRU_AUTO_IN_MAIN,
    FIELDS = ALRU_AUTO_FIELDS,
    REUSE = ALRU_AUTO_REUSE,
    TURN = ALRU_AUTO_TURN,
    FINE_BITS = 16,          /* the extra fraction of the state's 64-bit members */
    PREFETCH_FROM = 1 << 14, /* entries; fewer stay in the processor's own cache */
    SIZE_SLACK = 16,         /* `size` may be off by this part, to keep division rare */
};

enum {
    /* Up to this capacity there is too little to divide, and the policy is LRU. */
    LRU_CAPACITY = 8,
    /* The score that passes the trial. */
    PASS = 2 * REUSE,
    /* Time stands still between misses, so that every hit looks like a burst. After a
     * run of this part of the entries, plus LRU_CAPACITY, hits count in full. */
    LONG_RUN = 16,
    /* A trial list that is this part of the entries short of its target is idle. */
    IDLE_SHORTFALL = 16,
    /* Neither list is ever so short that it cannot show its worth. */
    MIN_TARGET = TURN / 128,
    MAX_TARGET = TURN - MIN_TARGET,
    /* A ghost within this many evictions of its list was lost narrowly, and moves the
     * boundary by a whole stride. */
    NEAR = TURN / 8,
    /* One within this many moves it by a part of a stride, so that the trial list can
     * find keys that all return well beyond its end. */
    FAR = TURN,
    FAR_DISCOUNT = 8,
    /* A stride is 1 + ACCELERATION * target keys: a long list needs longer ones. */
    ACCELERATION = 8,
    /* A ghost must be this many times fresher than the entry it would displace, or
     * half as many if it had been reused. One short gap can be luck. */
    FRESHER = 4,
    /* A cache that fills with fewer than one entry in this many reused is in a scan. */
    SCAN_RARITY = 64,
};

/* A ghost's note is its origin, its list's `evicted`, and its stamp. The last two are
 * cut down to a few bits of whole ticks. */
enum {
    UNUSED_ON_TRIAL = 1,
    REUSED_ON_TRIAL,
    FROM_MAIN,
    ORIGIN_BITS = 2,
    DEPTH_BITS = 8,
    DEPTH_TICK = TURN / 32,
    AGE_BITS = ALRU_NOTE_BITS - DEPTH_BITS - ORIGIN_BITS,
    AGE_TICK = TURN / 16,
    /* Half of the range; the other half is for the ghost to grow older in. */
    MAX_NOTED_AGE = AGE_TICK << (AGE_BITS - 1),
};

typedef struct {
    uint32_t origin;
    uint32_t depth; /* turns of evictions from its list since its own */
    uint32_t age;   /* turns of misses since its last request */
} ghost;

/* From the state's 64-bit form of a time or a length, and back. */
static uint32_t coarse(uint64_t turns) {
    return (uint32_t)(turns >> FINE_BITS);
}

static uint64_t fine(uint32_t turns) {
    return (uint64_t)turns << FINE_BITS;
}

static uint32_t low_bits(uint32_t number, int bits) {
    return number & ((UINT32_C(1) << bits) - 1);
}

static alru_id list_of(uint32_t mark) {
    return mark & IN_MAIN ? MAIN : TRIAL;
}

static uint32_t length(const alru_cache *cache, alru_id list) {
    return alru_list_length(&cache->table, list);
}

static void enlist(alru_cache *cache, alru_id id, uint32_t mark) {
    cache->table.entries[id].mark = mark;
    alru_list_push_front(&cache->table, list_of(mark), id);
}

static void unlist(alru_cache *cache, alru_id id) {
    alru_list_remove(&cache->table, list_of(cache->table.entries[id].mark), id);
}

/* Moves an entry to the front of the list that its new mark names. */
static void requeue(alru_cache *cache, alru_id id, uint32_t mark) {
    unlist(cache, id);
    enlist(cache, id, mark);
}

/* Time and the boundary */

static void set_clock(alru_auto_state *state, uint64_t clock) {
    state->clock = clock;
    state->now = coarse(clock) & ~(uint32_t)FIELDS;
}

static void set_size(alru_auto_state *state, uint64_t size) {
    state->size = size < 1 ? 1 : size > UINT32_MAX ? UINT32_MAX : (uint32_t)size;
    state->step = fine(TURN) / state->size;
}

static void set_target(alru_auto_state *state, int64_t target) {
    const int64_t least = (int64_t)fine(MIN_TARGET), most = (int64_t)fine(MAX_TARGET);
    state->target = (uint64_t)(target < least ? least : target > most ? most : target);
}

static void give_main_a_slot(alru_auto_state *state) {
    set_target(state, (int64_t)state->target - (int64_t)state->step);
}

static void count_miss(alru_auto_state *state, uint32_t count) {
    uint32_t drift = count > state->size ? count - state->size : state->size - count;
    if (drift > state->size / SIZE_SLACK)
        set_size(state, count);
    set_clock(state, state->clock + state->step);
    state->bursts_left = LRU_CAPACITY + state->size / LONG_RUN;
}

/* Whether the trial list would reach its target with `spared` entries fewer. */
static bool trial_is_full(const alru_cache *cache, uint32_t spared) {
    const alru_auto_state *state = cache->state;
    uint64_t trial = length(cache, TRIAL), all = trial + length(cache, MAIN);
    return trial * fine(TURN) >= state->target * all + spared * fine(TURN);
}

/* Whether the trial list has long had no use for much of its target. */
static bool trial_is_idle(const alru_cache *cache) {
    const alru_auto_state *state = cache->state;
    uint64_t trial = length(cache, TRIAL), all = trial + length(cache, MAIN);
    return (trial + 2 + all / IDLE_SHORTFALL) * fine(TURN) < state->target * all;
}

/* Whether the trial list holds room that the main list has yet to claim. Rounding and
 * an entry's arrival can put it almost two over its target without that. */
static bool is_borrowing(const alru_cache *cache) {
    return trial_is_full(cache, 2);
}

/* Eviction */

static uint32_t last_mark(const alru_cache *cache, alru_id list) {
    return cache->table.entries[alru_list_back(&cache->table, list)].mark;
}

/* Sends the main list's last entry round again, if it has a reuse to spend. */
static bool spare_last(alru_cache *cache) {
    if ((last_mark(cache, MAIN) & SCORE) < REUSE)
        return false;
    alru_id id = alru_list_back(&cache->table, MAIN);
    cache->table.entries[id].mark -= REUSE;
    alru_list_move_to_front(&cache->table, MAIN, id);
    return true;
}

/* The age of the entry that the main list would lose next; ancient if it has none. */
static uint32_t main_age(alru_cache *cache) {
    if (length(cache, MAIN) == 0)
        return UINT32_MAX;
    while (spare_last(cache))
        continue;
    return alru_auto_age(cache->state, last_mark(cache, MAIN));
}

/* An entry with a full score takes its room along, unless it can replace a staler one.
 * Otherwise a scan would push a hot set through a main list too short to hold it. */
static void promote(alru_cache *cache, alru_id id) {
    alru_auto_state *state = cache->state;
    uint32_t mark = cache->table.entries[id].mark;
    if ((mark & SCORE) == SCORE &&
        main_age(cache) < (uint64_t)alru_auto_age(state, mark) + NEAR)
        give_main_a_slot(state);
    requeue(cache, id, (mark & ~(uint32_t)FIELDS) | IN_MAIN);
}

/* Finds a better place for the trial list's last entry, if it has earned one. */
static bool advance_trial(alru_cache *cache) {
    alru_id id = alru_list_back(&cache->table, TRIAL);
    uint32_t mark = cache->table.entries[id].mark, score = mark & SCORE;
    if (score >= PASS || (score >= REUSE && is_borrowing(cache)))
        promote(cache, id);
    else if (mark & TOUCHED)
        requeue(cache, id, mark - TOUCHED);
    else
        return false;
    return true;
}

/* The same for the main list. A proven entry keeps its room from an idle trial list,
 * which only a scan would fill. */
static bool advance_main(alru_cache *cache) {
    if ((last_mark(cache, MAIN) & SCORE) >= PASS && trial_is_idle(cache))
        give_main_a_slot(cache->state);
    return spare_last(cache);
}

static inline alru_id victim(alru_cache *cache) {
    if (((const alru_auto_state *)cache->state)->is_lru)
        return alru_list_back(&cache->table, TRIAL);
    for (;;) {
        alru_id list = trial_is_full(cache, 0) ? TRIAL : MAIN;
        if (!(list == TRIAL ? advance_trial(cache) : advance_main(cache)))
            return alru_list_back(&cache->table, list);
    }
}

/* If a scan has filled the cache and turns out to be a loop, its first keys return
 * first. They go to the main list, stamped so old that any ghost displaces them. */
static void keep_start_of_scan(alru_cache *cache) {
    const alru_entry *entries = cache->table.entries;
    uint64_t reused = length(cache, MAIN);
    for (alru_id id = entries[TRIAL].ahead; id != TRIAL; id = entries[id].ahead)
        reused += (entries[id].mark & SCORE) >= REUSE;
    if (reused * SCAN_RARITY >= cache->count)
        return;
    uint32_t long_ago = ((const alru_auto_state *)cache->state)->now - (1U << 31);
    while (is_borrowing(cache)) {
        alru_id id = alru_list_back(&cache->table, TRIAL);
        requeue(cache, id, long_ago | IN_MAIN | (entries[id].mark & SCORE));
    }
}

/* Ghosts */

static void remember(alru_auto_state *state, const alru_entry *entry) {
    alru_id list = list_of(entry->mark);
    uint32_t origin = list == MAIN                     ? FROM_MAIN
                      : (entry->mark & SCORE) >= REUSE ? REUSED_ON_TRIAL
                                                       : UNUSED_ON_TRIAL;
    uint32_t age = alru_auto_age(state, entry->mark);
    uint32_t seen = state->now - (age < MAX_NOTED_AGE ? age : MAX_NOTED_AGE);
    state->evicted[list] += state->step;
    uint32_t place = coarse(state->evicted[list]);
    uint32_t note = low_bits(seen / AGE_TICK, AGE_BITS);
    note = note << DEPTH_BITS | low_bits(place / DEPTH_TICK, DEPTH_BITS);
    alru_history_add(&state->history, entry->hash, note << ORIGIN_BITS | origin);
}

static ghost read_note(const alru_auto_state *state, uint32_t note) {
    uint32_t origin = low_bits(note, ORIGIN_BITS);
    uint32_t place = note >> ORIGIN_BITS, seen = place >> DEPTH_BITS;
    uint32_t evicted = coarse(state->evicted[origin == FROM_MAIN ? MAIN : TRIAL]);
    return (ghost){
        .origin = origin,
        .depth = low_bits(evicted / DEPTH_TICK - place, DEPTH_BITS) * DEPTH_TICK,
        .age = low_bits(state->now / AGE_TICK - seen, AGE_BITS) * AGE_TICK,
    };
}

/* Grows the list that a little more room would have spared this miss. The trial list
 * grows only at the cost of a staler entry, or a loop would talk it into LRU. */
static void move_boundary(alru_auto_state *state, ghost back, uint32_t rival_age,
                          bool is_fresh) {
    if (back.depth >= FAR)
        return;
    bool is_near = back.depth < NEAR;
    uint64_t stride =
        state->step * (TURN + ACCELERATION * coarse(state->target)) / TURN;
    int64_t shift = (int64_t)(is_near ? stride : stride / FAR_DISCOUNT);
    if (back.origin == FROM_MAIN)
        set_target(state, (int64_t)state->target - shift);
    else if (is_near ? back.age < rival_age : is_fresh)
        set_target(state, (int64_t)state->target + shift);
}

/* Learns from a ghost's return, and gives the fields of its key's new mark. */
static uint32_t readmit(alru_cache *cache, uint32_t note) {
    alru_auto_state *state = cache->state;
    ghost back = read_note(state, note);
    uint32_t rival_age = main_age(cache);
    uint32_t margin = back.origin == REUSED_ON_TRIAL ? FRESHER / 2 : FRESHER;
    bool is_fresh = back.age * margin < rival_age;
    move_boundary(state, back, rival_age, is_fresh);
    return is_fresh || is_borrowing(cache) ? IN_MAIN : REUSE;
}

/* Whether this miss evicts from a cache that has outgrown its history, or has none. */
static bool needs_history(const alru_cache *cache) {
    const alru_auto_state *state = cache->state;
    uint32_t size = state->history.size;
    return cache->count - 1 > size + size / 4 && !state->is_lru &&
           alru_is_overfull(cache);
}

/* A large cache waits on memory for each thing that an eviction touches. The trial
 * list's last entries are the likeliest victims, so fetch theirs ahead, in two stages.
 */
static void prefetch_victims(const alru_cache *cache) {
    const alru_table *table = &cache->table;
    const alru_entry *next = &table->entries[alru_list_back(table, TRIAL)];
    const alru_entry *later = &table->entries[next->ahead];
    const alru_history *history = &((const alru_auto_state *)cache->state)->history;
    uint32_t fingerprint;
    alru_prefetch(&table->entries[*alru_table_bucket(table, next->hash)]);
    alru_prefetch(next->key);
    alru_prefetch(next->value);
    alru_prefetch(alru_table_bucket(table, later->hash));
    alru_prefetch(alru_history_locate(history, later->hash, &fingerprint));
    alru_prefetch(&table->entries[later->ahead]);
}

/* The interface */

static bool init(alru_cache *cache, const alru_plan *plan) {
    (void)plan;
    set_size(cache->state, 0);
    set_target(cache->state, 0);
    return true;
}

static void destroy(alru_cache *cache) {
    alru_auto_state *state = cache->state;
    alru_history_destroy(&state->history);
    alru_history_destroy(&state->spare);
}

static void configure(alru_cache *cache, const alru_plan *plan) {
    alru_auto_state *state = cache->state;
    state->is_lru = plan->capacity <= LRU_CAPACITY;
    while (state->is_lru && length(cache, MAIN) > 0)
        requeue(cache, alru_list_back(&cache->table, MAIN), state->now);
    /* A new history starts empty, so the old one stays while it is about right. */
    if (state->is_lru || state->history.size / 2 > cache->count)
        destroy(cache);
}

static bool reserve(alru_cache *cache) {
    alru_auto_state *state = cache->state;
    return !needs_history(cache) || state->spare.size == cache->count - 1 ||
           alru_history_reset(&state->spare, cache->count - 1);
}

static bool insert(alru_cache *cache, alru_id id) {
    alru_auto_state *state = cache->state;
    const alru_entry *entries = cache->table.entries;
    count_miss(state, cache->count);
    bool has_just_filled = needs_history(cache);
    if (has_just_filled) {
        alru_history_destroy(&state->history);
        state->history = state->spare;
        state->spare = (alru_history){0};
    }
    bool has_history = state->history.size > 0;
    uint32_t note =
        has_history ? alru_history_take(&state->history, entries[id].hash) : 0;
    uint32_t fields = note ? readmit(cache, note) : 0;
    while (alru_is_overfull(cache)) {
        alru_id loser = victim(cache);
        unlist(cache, loser);
        if (has_history)
            remember(state, &entries[loser]);
        alru_evict(cache, loser);
    }
    enlist(cache, id, state->now | fields);
    if (has_just_filled)
        keep_start_of_scan(cache);
    if (state->history.size > PREFETCH_FROM)
        prefetch_victims(cache);
    return true;
}

static bool restore(alru_cache *cache, alru_id id) {
    const alru_auto_state *state = cache->state;
    uint32_t mark = cache->table.entries[id].mark;
    enlist(cache, id, state->is_lru ? mark & ~(uint32_t)IN_MAIN : mark);
    return true;
}

static void save(const alru_cache *cache, double *numbers) {
    const alru_auto_state *state = cache->state;
    numbers[0] = (double)(state->clock % (UINT64_C(1) << (32 + FINE_BITS)));
    numbers[1] = (double)state->target;
    numbers[2] = state->size;
}

static void load(alru_cache *cache, const double *numbers) {
    set_clock(cache->state, (uint64_t)numbers[0]);
    set_target(cache->state, (int64_t)numbers[1]);
    set_size(cache->state, (uint64_t)numbers[2]);
}

static size_t bytes(const alru_cache *cache) {
    const alru_auto_state *state = cache->state;
    return alru_history_bytes(&state->history) + alru_history_bytes(&state->spare);
}

static const char *check(const alru_cache *cache) {
    const alru_auto_state *state = cache->state;
    const alru_entry *entries = cache->table.entries;
    for (alru_id list = TRIAL; list <= MAIN; list++)
        for (alru_id id = entries[list].ahead; id != list; id = entries[id].ahead)
            if (list_of(entries[id].mark) != list)
                return "a mark names the wrong list";
    if (state->target < fine(MIN_TARGET) || state->target > fine(MAX_TARGET))
        return "the target is out of bounds";
    if (state->is_lru && (length(cache, MAIN) > 0 || state->history.size > 0))
        return "a cache in LRU order has a main list or a history";
    return alru_history_check(&state->history);
}

const alru_policy alru_policy_auto = {
    .name = "auto",
    .lists = 2,
    .state_size = sizeof(alru_auto_state),
    .init = init,
    .destroy = destroy,
    .configure = configure,
    .reserve = reserve,
    .hit = alru_auto_hit,
    .insert = insert,
    .victim = victim,
    .remove = unlist,
    .restore = restore,
    .save = save,
    .load = load,
    .bytes = bytes,
    .check = check,
};
