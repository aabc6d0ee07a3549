/* Changes to types that Cython has no syntax for. They are made once, at import. */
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

/* A subclass copies its slots from the wrappers, such as `__getitem__`. */
static inline void alru_rewrap(PyTypeObject *type, const char *name, void *function) {
    PyObject *wrapper = PyDict_GetItemString(type->tp_dict, name);
    if (wrapper && Py_IS_TYPE(wrapper, &PyWrapperDescr_Type))
        ((PyWrapperDescrObject *)wrapper)->d_wrapped = function;
}

/* Replaces `instance[key]`, also for subclasses made from now on. */
static inline void alru_replace_subscript(PyTypeObject *type, binaryfunc subscript) {
    alru_rewrap(type, "__getitem__", (void *)subscript);
    type->tp_as_mapping->mp_subscript = subscript;
}

/* The same for assignment and `del`. Returns the function that it replaced. */
static inline objobjargproc alru_replace_assignment(PyTypeObject *type,
                                                    objobjargproc assign) {
    objobjargproc replaced = type->tp_as_mapping->mp_ass_subscript;
    alru_rewrap(type, "__setitem__", (void *)assign);
    alru_rewrap(type, "__delitem__", (void *)assign);
    type->tp_as_mapping->mp_ass_subscript = assign;
    return replaced;
}

/* Replaces a method that takes a vector of arguments and keywords, and returns the
 * old function. If Cython has compiled it to another signature, nothing changes. */
static inline void *alru_replace_method(PyTypeObject *type, const char *name,
                                        void *function) {
    PyMethodDef *method = type->tp_methods;
    while (strcmp(method->ml_name, name) != 0)
        method++;
    void *replaced = (void *)method->ml_meth;
    if (method->ml_flags == (METH_FASTCALL | METH_KEYWORDS))
        method->ml_meth = (PyCFunction)function;
    return replaced;
}

/* A base class's method as `subclass`'s own. */
static inline PyObject *alru_method_for(PyObject *subclass, PyObject *method) {
    if (!Py_IS_TYPE(method, &PyMethodDescr_Type))
        return Py_NewRef(method);
    return PyDescr_NewMethod((PyTypeObject *)subclass,
                             ((PyMethodDescrObject *)method)->d_method);
}

#endif
