/* Type slots that Cython has no syntax for. They are set once, at import. */
#ifndef ALRU_SLOTS_H
#define ALRU_SLOTS_H

#include <Python.h>

/* Has a final type's instances called through the function pointer at `offset` in
 * each. As a method descriptor, `obj.f(x)` calls `f(obj, x)` and binds nothing. */
static inline void alru_enable_vectorcall(PyTypeObject *type, Py_ssize_t offset) {
    type->tp_vectorcall_offset = offset;
    type->tp_call = PyVectorcall_Call;
    type->tp_flags |= Py_TPFLAGS_HAVE_VECTORCALL | Py_TPFLAGS_METHOD_DESCRIPTOR;
    PyType_Modified(type);
}

/* Replaces `type[key]`, for the type and for subclasses made from now on, which copy
 * their slot from the `__getitem__` wrapper. */
static inline void alru_set_subscript(PyTypeObject *type, binaryfunc subscript) {
    PyObject *wrapper = PyDict_GetItemString(type->tp_dict, "__getitem__");
    if (wrapper && Py_IS_TYPE(wrapper, &PyWrapperDescr_Type))
        ((PyWrapperDescrObject *)wrapper)->d_wrapped = (void *)subscript;
    type->tp_as_mapping->mp_subscript = subscript;
}

#endif
