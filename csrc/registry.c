#include <string.h>

#include "policy.h"

// clang-format off
#define POLICIES(X) \
    X(alru) X(alru_dynamic) X(arc) X(auto) X(climb) X(fifo) X(klru) X(lfu) X(lru) \
    X(lrum) X(random) X(s3fifo) X(sieve)
// clang-format on

#define DECLARE(name) extern const alru_policy alru_policy_##name;
#define ADDRESS(name) &alru_policy_##name,

POLICIES(DECLARE)

const alru_policy *const alru_policies[] = {POLICIES(ADDRESS) NULL};

const alru_policy *alru_policy_named(const char *name) {
    const alru_policy *const *policy = alru_policies;
    while (*policy && strcmp((*policy)->name, name) != 0)
        policy++;
    return *policy;
}
