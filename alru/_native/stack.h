/* Stops recursion through a cached function before the C stack runs out.
 *
 * Each level passes through C. Up to 3.11, CPython guards the C stack only with the
 * recursion limit, which programs that memoise deep recursion raise. */
#ifndef ALRU_STACK_H
#define ALRU_STACK_H

#include <Python.h>

#if defined(_WIN32)
#define WIN32_LEAN_AND_MEAN
#include <intrin.h>
#include <windows.h>
#else
#include <pthread.h>
#endif

#if defined(_MSC_VER)
#define ALRU_THREAD_LOCAL __declspec(thread)
#else
#define ALRU_THREAD_LOCAL _Thread_local
#endif

/* Enough for one more level and for raising the error. */
#define ALRU_STACK_MARGIN (64 * 1024)

/* Calls nested less deeply than this are not checked. */
#define ALRU_SHALLOW 16

/* The lowest address of this thread's stack; 1 where that cannot be known. */
static uintptr_t alru_find_stack_end(void) {
#if defined(_WIN32)
    ULONG_PTR low, high;
    GetCurrentThreadStackLimits(&low, &high);
    return low;
#elif defined(__APPLE__)
    pthread_t self = pthread_self();
    return (uintptr_t)pthread_get_stackaddr_np(self) - pthread_get_stacksize_np(self);
#elif defined(__GLIBC__) /* musl reports only what the main thread has touched */
    pthread_attr_t attributes;
    void *low = NULL;
    size_t size;
    if (pthread_getattr_np(pthread_self(), &attributes) == 0) {
        pthread_attr_getstack(&attributes, &low, &size);
        pthread_attr_destroy(&attributes);
    }
    return low ? (uintptr_t)low : 1;
#else
    return 1;
#endif
}

static int alru_stack_is_short(void) {
    static ALRU_THREAD_LOCAL uintptr_t end;
    if (end == 0)
        end = alru_find_stack_end();
#if defined(__GNUC__)
    uintptr_t here = (uintptr_t)__builtin_frame_address(0);
#else
    uintptr_t here = (uintptr_t)_AddressOfReturnAddress();
#endif
    return here - end < ALRU_STACK_MARGIN; /* wraps, harmlessly, on another stack */
}

/* Calls under way in all threads; the GIL guards it. */
static size_t alru_calls_under_way;

/* PyObject_Vectorcall, guarded against runaway recursion. */
static inline PyObject *alru_call(PyObject *function, PyObject *const *args,
                                  size_t nargsf, PyObject *kwnames) {
    int is_deep = alru_calls_under_way >= ALRU_SHALLOW;
    if (is_deep && alru_stack_is_short()) {
        PyErr_SetString(PyExc_RecursionError,
                        "recursion through a cached function has used up the C stack");
        return NULL;
    }
    if (is_deep && Py_EnterRecursiveCall(" in a cached function"))
        return NULL;
    alru_calls_under_way++;
    PyObject *result = PyObject_Vectorcall(function, args, nargsf, kwnames);
    alru_calls_under_way--;
    if (is_deep)
        Py_LeaveRecursiveCall();
    return result;
}

#endif
