/* `time.monotonic`, without making a float object. */
#ifndef ALRU_CLOCK_H
#define ALRU_CLOCK_H

#include <Python.h>

#if defined(__linux__)
#include <time.h>

/* The same clock as CPython's, less its conversions, which a hit would notice. */
static inline double alru_monotonic(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + (double)now.tv_nsec * 1e-9;
}
#elif PY_VERSION_HEX >= 0x030D0000
static inline double alru_monotonic(void) {
    PyTime_t now;
    PyTime_MonotonicRaw(&now);
    return (double)now * 1e-9;
}
#else
static inline double alru_monotonic(void) {
    return (double)_PyTime_GetMonotonicClock() * 1e-9;
}
#endif

#endif
