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

/* Whether the `time` module's `monotonic` is its own, not a test's stand-in. */
static inline int alru_is_unpatched(PyObject *time_dict, PyObject *name) {
    static const PyMethodDef *genuine;
    PyObject *clock = PyDict_GetItemWithError(time_dict, name);
    if (!clock || !PyCFunction_CheckExact(clock))
        return 0;
    const PyMethodDef *definition = ((PyCFunctionObject *)clock)->m_ml;
    if (!genuine && strcmp(definition->ml_name, "monotonic") == 0)
        genuine = definition;
    return definition == genuine;
}

#endif
