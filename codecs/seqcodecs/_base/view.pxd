"""Borrows the bytes of any contiguous object. Typed memoryviews would add to every module's import time."""

from cpython.buffer cimport PyBUF_SIMPLE, PyBuffer_Release, PyObject_GetBuffer


cdef inline int borrow(object data, Py_buffer* view) except -1:
    return PyObject_GetBuffer(data, view, PyBUF_SIMPLE)


cdef inline void give_back(Py_buffer* view) noexcept:
    PyBuffer_Release(view)
