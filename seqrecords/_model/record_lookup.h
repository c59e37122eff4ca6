/* Finds the getter of an attribute by the address of its interned name, sooner than a search of the type. */
#ifndef CRAMIO_RECORD_LOOKUP_H
#define CRAMIO_RECORD_LOOKUP_H

#include <Python.h>

enum { GETTER_SLOTS = 256 }; /* far more than a record has attributes, so a search soon meets a free one */

static struct {
    PyObject *name;
    PyGetSetDef *attribute;
} getters[GETTER_SLOTS];

static inline size_t slot_of(PyObject *name) {
    size_t slot = ((size_t)name >> 4) % GETTER_SLOTS;
    while (getters[slot].name && getters[slot].name != name) slot = (slot + 1) % GETTER_SLOTS;
    return slot;
}

static void add_getter(PyObject *name, PyObject *descriptor) {
    if (Py_IS_TYPE(descriptor, &PyGetSetDescr_Type)) {
        size_t slot = slot_of(name);
        getters[slot].name = Py_NewRef(name);
        getters[slot].attribute = ((PyGetSetDescrObject *)descriptor)->d_getset;
    }
}

/* `type` is the one whose getters were added. A subclass may have replaced them. */
static inline PyObject *get_attribute(PyObject *self, PyObject *name, PyObject *type) {
    PyGetSetDef *found = getters[slot_of(name)].attribute;
    if (found && Py_IS_TYPE(self, (PyTypeObject *)type)) return found->get(self, found->closure);
    return PyObject_GenericGetAttr(self, name);
}

#endif
