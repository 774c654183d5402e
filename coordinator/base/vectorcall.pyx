"""`vectorcall.py` without the list and the two tuples that `*` builds for each call."""

from cpython.list cimport PyList_GET_ITEM
from cpython.ref cimport Py_DECREF, Py_INCREF, PyObject

cdef extern from "Python.h":
    object PyObject_Vectorcall(object function, PyObject** arguments, size_t count, PyObject* names)

cdef enum:
    MAX_ARGUMENTS = 64


cpdef call_with(function, first, list words, Py_ssize_t start):
    cdef PyObject* arguments[MAX_ARGUMENTS]
    cdef Py_ssize_t at, count = 1 + len(words) - start
    if not 0 < count <= MAX_ARGUMENTS:
        return function(first, *words[start:])
    arguments[0] = <PyObject*>first
    for at in range(1, count):
        arguments[at] = PyList_GET_ITEM(words, start + at - 1)
        Py_INCREF(<object>arguments[at])  # The function may change the list.
    try:
        return PyObject_Vectorcall(function, arguments, count, NULL)
    finally:
        for at in range(1, count):
            Py_DECREF(<object>arguments[at])
