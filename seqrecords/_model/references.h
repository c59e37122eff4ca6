/* Whether the caller's is the only reference to an object, so that no other thread can see it change. */
#ifndef CRAMIO_REFERENCES_H
#define CRAMIO_REFERENCES_H

#include <Python.h>

#ifndef Py_GIL_DISABLED
#define is_only_reference(object) (Py_REFCNT(object) == 1)
#elif PY_VERSION_HEX >= 0x030E0000
/* Without the GIL the count has two halves, which Py_REFCNT does not read at one moment. */
#define is_only_reference(object) PyUnstable_Object_IsUniquelyReferenced(object)
#else
#define is_only_reference(object) 0
#endif

#endif
