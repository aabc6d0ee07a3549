/* Hashing and comparing the commonest keys without running any Python code. */
#ifndef ALRU_OBJECTS_H
#define ALRU_OBJECTS_H

#include <Python.h>

#if PY_VERSION_HEX < 0x030B0000
#include <longintrepr.h>
#endif

/* Whether an exact int fits one digit, and if so its value. */
static inline int alru_is_small_int(PyObject *number) {
#if PY_VERSION_HEX >= 0x030C0000
    return PyUnstable_Long_IsCompact((PyLongObject *)number);
#else
    return (size_t)(Py_SIZE(number) + 1) <= 2;
#endif
}

static inline Py_ssize_t alru_small_int(PyObject *number) {
#if PY_VERSION_HEX >= 0x030C0000
    return PyUnstable_Long_CompactValue((PyLongObject *)number);
#else
    /* Before 3.11, zero may have no digit to read. */
    Py_ssize_t sign = Py_SIZE(number);
    return sign ? sign * (Py_ssize_t)((PyLongObject *)number)->ob_digit[0] : 0;
#endif
}

/* The hash of a key, where it can be had without a call; otherwise -1. */
static inline Py_hash_t alru_known_hash(PyObject *key) {
    if (PyLong_CheckExact(key) && alru_is_small_int(key)) {
        Py_ssize_t value = alru_small_int(key);
        return value == -1 ? -2 : value;
    }
    return PyUnicode_CheckExact(key) ? ((PyASCIIObject *)key)->hash : -1;
}

/* PyObject_Hash. */
static inline Py_hash_t alru_hash(PyObject *key) {
    Py_hash_t hash = alru_known_hash(key);
    return hash != -1 ? hash : PyObject_Hash(key);
}

/* The hash that a tuple of these items has: CPython's variant of xxHash. */
static inline Py_hash_t alru_hash_items(PyObject *const *items, Py_ssize_t count) {
#if SIZEOF_PY_HASH_T > 4
    const Py_uhash_t prime1 = 11400714785074694791ULL, prime2 = 14029467366897019727ULL;
    const Py_uhash_t prime5 = 2870177450012600261ULL;
    const int rotation = 31;
#else
    const Py_uhash_t prime1 = 2654435761UL, prime2 = 2246822519UL, prime5 = 374761393UL;
    const int rotation = 13;
#endif
    Py_uhash_t sum = prime5;
    for (Py_ssize_t i = 0; i < count; i++) {
        Py_hash_t lane = alru_hash(items[i]);
        if (lane == -1)
            return -1;
        sum += (Py_uhash_t)lane * prime2;
        sum = (sum << rotation | sum >> (8 * sizeof sum - rotation)) * prime1;
    }
    sum += (Py_uhash_t)count ^ (prime5 ^ 3527539UL);
    return sum == (Py_uhash_t)-1 ? 1546275796 : (Py_hash_t)sum;
}

static inline int alru_plainly_equal_scalars(PyObject *a, PyObject *b) {
    if (PyUnicode_CheckExact(a) && PyUnicode_CheckExact(b)) {
        /* Both have been hashed, which before 3.12 also makes them ready. */
        Py_ssize_t length = PyUnicode_GET_LENGTH(a);
        return length == PyUnicode_GET_LENGTH(b) &&
               PyUnicode_KIND(a) == PyUnicode_KIND(b) &&
               memcmp(PyUnicode_DATA(a), PyUnicode_DATA(b),
                      (size_t)length * PyUnicode_KIND(a)) == 0;
    }
    if (PyLong_CheckExact(a) && PyLong_CheckExact(b)) {
        if (alru_is_small_int(a) && alru_is_small_int(b))
            return alru_small_int(a) == alru_small_int(b);
        PyObject *verdict = PyLong_Type.tp_richcompare(a, b, Py_EQ); /* cannot fail */
        Py_DECREF(verdict);
        return verdict == Py_True;
    }
    return PyFloat_CheckExact(a) && PyFloat_CheckExact(b) &&
           PyFloat_AS_DOUBLE(a) == PyFloat_AS_DOUBLE(b);
}

static inline int alru_is_tuple_of(PyObject *stored, Py_ssize_t count) {
    return PyTuple_CheckExact(stored) && PyTuple_GET_SIZE(stored) == count;
}

static int alru_plainly_alike(PyObject *a, PyObject *b) {
    if (!PyTuple_CheckExact(a))
        return alru_plainly_equal_scalars(a, b);
    if (!alru_is_tuple_of(b, PyTuple_GET_SIZE(a)))
        return 0;
    for (Py_ssize_t i = 0; i < PyTuple_GET_SIZE(a); i++) {
        PyObject *mine = PyTuple_GET_ITEM(a, i), *theirs = PyTuple_GET_ITEM(b, i);
        if (mine != theirs && !alru_plainly_equal_scalars(mine, theirs))
            return 0;
    }
    return 1;
}

/* True only if two objects are certainly equal; false means "ask them". */
static inline int alru_plainly_equal(PyObject *a, PyObject *b) {
    return a == b || alru_plainly_alike(a, b);
}

/* `alru_plainly_equal` for a tuple that has not been built. */
static inline int alru_plainly_equal_items(PyObject *stored, PyObject *const *items,
                                           Py_ssize_t count) {
    if (!alru_is_tuple_of(stored, count))
        return 0;
    for (Py_ssize_t i = 0; i < count; i++)
        if (!alru_plainly_equal(PyTuple_GET_ITEM(stored, i), items[i]))
            return 0;
    return 1;
}

static inline PyObject *alru_pack(PyObject *const *items, Py_ssize_t count) {
    PyObject *tuple = PyTuple_New(count);
    for (Py_ssize_t i = 0; tuple && i < count; i++)
        PyTuple_SET_ITEM(tuple, i, Py_NewRef(items[i]));
    return tuple;
}

/* Returns NULL. Unwrapped, a tuple or None would be taken for the arguments. */
static inline PyObject *alru_raise_key_error(PyObject *key) {
    PyObject *arguments = alru_pack(&key, 1);
    if (arguments)
        PyErr_SetObject(PyExc_KeyError, arguments);
    Py_XDECREF(arguments);
    return NULL;
}

static inline int alru_is_awaitable(PyObject *value) {
    PyAsyncMethods *methods = Py_TYPE(value)->tp_as_async;
    return methods && methods->am_await;
}

/* Whether `owner` is `instance` or a live weak reference to it. */
static inline int alru_refers_to(PyObject *owner, PyObject *instance) {
    return owner == instance || (PyWeakref_CheckRefExact(owner) &&
                                 ((PyWeakReference *)owner)->wr_object == instance);
}

#endif
