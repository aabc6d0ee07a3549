# cython: language_level=3, auto_pickle=False, binding=False, embedsignature=True
# cython: embedsignature.format=clinic, boundscheck=False, wraparound=False, autotestdict=False
"""The extension. It is one module, so that the hot paths inline across its parts."""

cimport cython
from cpython.dict cimport PyDict_Clear
from cpython.exc cimport PyErr_CheckSignals, PyErr_Clear
from cpython.mem cimport PyMem_Free, PyMem_Malloc, PyMem_RawFree, PyMem_RawRealloc
from cpython.object cimport (
    Py_EQ,
    PyObject,
    PyObject_RichCompareBool,
    PyTypeObject,
    inquiry,
    traverseproc,
)
from cpython.ref cimport Py_DECREF, Py_INCREF, Py_XDECREF, Py_XINCREF
from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memset

from alru._native.csrc cimport *

import time

from alru._base import calls as _calls, checks as _checks, evictions as _evictions, keys as _keys


cdef extern from "Python.h":
    void PyObject_GC_Track(void *)
    void PyObject_GC_UnTrack(void *)
    object PyMethod_New(object, object)
    Py_ssize_t PyTuple_GET_SIZE(PyObject *)
    PyObject *PyTuple_GET_ITEM(PyObject *, Py_ssize_t)
    PyObject **PySequence_Fast_ITEMS(PyObject *)
    PyTypeObject *Py_TYPE(PyObject *)
    bint PyLong_CheckExact(PyObject *)
    bint PyUnicode_CheckExact(PyObject *)
    PyObject *Py_NewRef(PyObject *)
    Py_ssize_t PyVectorcall_NARGS(size_t)
    PyObject *PyObject_GenericGetAttr(PyObject *, PyObject *)
    PyObject *PyObject_CallMethodOneArg(PyObject *, PyObject *, PyObject *)
    PyObject *_PyType_Lookup(PyTypeObject *, PyObject *)


cdef extern from "clock.h":
    double alru_monotonic()
    bint alru_is_unpatched(dict, str)


cdef extern from "objects.h":
    Py_hash_t alru_known_hash(PyObject *)
    Py_hash_t alru_hash(PyObject *) except -1
    Py_hash_t alru_hash_items(PyObject **, Py_ssize_t) except -1
    bint alru_plainly_equal(PyObject *, PyObject *)
    bint alru_plainly_equal_items(PyObject *, PyObject **, Py_ssize_t)
    bint alru_is_tuple_of(PyObject *, Py_ssize_t)
    bint alru_is_awaitable(object)
    bint alru_refers_to(PyObject *, PyObject *)
    tuple alru_pack(PyObject **, Py_ssize_t)
    PyObject *alru_raise_key_error(PyObject *)


cdef extern from "slots.h":
    ctypedef PyObject *(*Binary "binaryfunc")(PyObject *, PyObject *) noexcept
    ctypedef int (*Assign "objobjargproc")(PyObject *, PyObject *, PyObject *) noexcept
    void alru_enable_vectorcall(PyTypeObject *, Py_ssize_t)
    void alru_replace_subscript(PyTypeObject *, Binary)
    Assign alru_replace_assignment(PyTypeObject *, Assign)
    void *alru_replace_method(PyTypeObject *, const char *, void *)
    object alru_method_for(object, object)


cdef extern from "stack.h":
    object alru_call(PyObject *, PyObject **, size_t, PyObject *)


cdef object MISSING = object()  # never leaves the extension

alru_use_allocator(PyMem_RawRealloc, PyMem_RawFree)

include "plan.pxi"
include "search.pxi"
include "release.pxi"
include "invalidations.pxi"
include "refreshes.pxi"
include "store.pxi"
include "collector.pxi"
include "mapping.pxi"
include "shortcuts.pxi"
include "call.pxi"
include "replay.pxi"
