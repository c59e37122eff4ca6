"""Arrow's C data and stream interfaces, and their capsules.

Every node of an array or a schema owns its own memory, so a consumer may move any child away, and release
it on any thread and without the GIL. Only a stream holds Python objects.
"""

from cpython.bytearray cimport PyByteArray_FromStringAndSize
from cpython.pycapsule cimport PyCapsule_GetPointer, PyCapsule_New
from cpython.ref cimport Py_DECREF, Py_INCREF
from libc.errno cimport EINVAL, EIO, ENOMEM
from libc.stdint cimport int64_t
from libc.stdlib cimport calloc, free, malloc, realloc
from libc.string cimport memcpy, memset

from seqcodecs._base.buffer cimport SLACK

import sys

from seqcodecs._base import Error
from seqrecords._io import SharedIterator


cdef extern from "Python.h":
    int Py_IsInitialized() nogil


cdef extern from *:
    """
    #ifdef __linux__
    #include <sys/mman.h>
    #include <unistd.h>
    /* One call costs less than a fault for each page. Memory that malloc uses again needs neither. */
    static void fetch_pages(void *start, size_t size) {
        enum { POPULATE_WRITE = 23 }; /* Linux before 5.14 refuses it, which does no harm. */
        size_t page = ~(size_t)(getpagesize() - 1), first = (size_t)start & page;
        unsigned char state = 0;
        mincore((void *)((first + size / 2) & page), 1, &state);
        if (!(state & 1)) madvise((void *)first, (size_t)start + size - first, POPULATE_WRITE);
    }
    #else
    static void fetch_pages(void *start, size_t size) {}
    #endif
    """
    void fetch_pages(void* start, size_t size) nogil


cdef enum:
    NULLABLE = 2
    MANY_PAGES = 128 << 10  # bytes


cdef struct ArrowSchema:
    char* format
    char* name
    char* metadata
    int64_t flags
    int64_t n_children
    ArrowSchema** children
    ArrowSchema* dictionary
    void (*release)(ArrowSchema*) noexcept nogil
    void* private_data


cdef struct ArrowArrayStream:
    int (*get_schema)(ArrowArrayStream*, ArrowSchema*) noexcept nogil
    int (*get_next)(ArrowArrayStream*, ArrowArray*) noexcept nogil
    const char* (*get_last_error)(ArrowArrayStream*) noexcept nogil
    void (*release)(ArrowArrayStream*) noexcept nogil
    void* private_data


cdef void* zeroed(size_t size) except NULL:
    cdef void* memory = calloc(size + 1, 1)
    if memory == NULL:
        raise MemoryError
    return memory


cdef void delete_array(ArrowArray* array) noexcept nogil:
    if array != NULL and array.release != NULL:
        array.release(array)
    free(array)


cdef void release_array(ArrowArray* array) noexcept nogil:
    cdef int64_t i
    for i in range(array.n_children):
        delete_array(array.children[i])
    for i in range(array.n_buffers):
        free(array.buffers[i])
    free(array.children)
    free(array.buffers)
    array.release = NULL


cdef void delete_array_capsule(object capsule) noexcept:
    delete_array(<ArrowArray*>PyCapsule_GetPointer(capsule, b"arrow_array"))


cdef class Array:
    """An array whose buffers are still to be allocated. It takes over its children, and is handed on once."""

    def __cinit__(self, int64_t length, size_t buffer_count, children=()):
        cdef size_t i
        self.c.length = length
        self.c.release = release_array
        self.c.buffers = <void**>zeroed(buffer_count * sizeof(void*))
        self.c.n_buffers = buffer_count
        self.c.children = <ArrowArray**>zeroed(len(children) * sizeof(void*))
        self.c.n_children = len(children)
        for i in range(<size_t>self.c.n_children):
            self.c.children[i] = <ArrowArray*>zeroed(sizeof(ArrowArray))
            (<Array?>children[i]).move_to(self.c.children[i])

    def __dealloc__(self):
        if self.c.release != NULL:
            self.c.release(&self.c)

    def __len__(self):
        return self.c.length

    cdef void* allocate(self, int index, size_t size) except NULL:
        self.c.buffers[index] = malloc(size + SLACK)
        if self.c.buffers[index] == NULL:
            raise MemoryError
        if size >= MANY_PAGES:
            with nogil:
                fetch_pages(self.c.buffers[index], size)
        return self.c.buffers[index]

    cdef void shrink(self, int index, size_t size) noexcept:
        cdef void* smaller = realloc(self.c.buffers[index], size + SLACK)
        if smaller != NULL:
            self.c.buffers[index] = smaller

    cdef int move_to(self, ArrowArray* target) except -1:
        if self.c.release == NULL:
            raise ValueError("this Arrow array has already been handed on")
        target[0] = self.c
        self.c.release = NULL
        return 0

    def copy_of(self, int index, size_t size):
        """The first bytes of a buffer, which must have that many."""
        return PyByteArray_FromStringAndSize(<char*>self.c.buffers[index], size)

    def capsule(self):
        cdef ArrowArray* array = <ArrowArray*>zeroed(sizeof(ArrowArray))
        capsule = PyCapsule_New(array, b"arrow_array", delete_array_capsule)
        self.move_to(array)
        return capsule


cdef void delete_schema(ArrowSchema* schema) noexcept nogil:
    if schema != NULL and schema.release != NULL:
        schema.release(schema)
    free(schema)


cdef void release_schema(ArrowSchema* schema) noexcept nogil:
    cdef int64_t i
    for i in range(schema.n_children):
        delete_schema(schema.children[i])
    free(schema.children)
    free(schema.format)
    free(schema.name)
    schema.release = NULL


cdef void delete_schema_capsule(object capsule) noexcept:
    delete_schema(<ArrowSchema*>PyCapsule_GetPointer(capsule, b"arrow_schema"))


cdef char* c_string(str text) except NULL:
    cdef bytes encoded = text.encode()
    return <char*>memcpy(zeroed(len(encoded)), <char*>encoded, len(encoded))


cdef int fill_schema(ArrowSchema* schema, field) except -1:
    cdef size_t i
    name, format, children = field
    memset(schema, 0, sizeof(ArrowSchema))
    schema.release = release_schema
    schema.name, schema.flags = c_string(name), NULLABLE if name else 0
    schema.format = c_string(format)
    schema.children = <ArrowSchema**>zeroed(len(children) * sizeof(void*))
    schema.n_children = len(children)
    for i in range(<size_t>schema.n_children):
        schema.children[i] = <ArrowSchema*>zeroed(sizeof(ArrowSchema))
        fill_schema(schema.children[i], children[i])
    return 0


def schema_capsule(field):
    """`field` is a name, an Arrow format string, and the fields of its children."""
    cdef ArrowSchema* schema = <ArrowSchema*>zeroed(sizeof(ArrowSchema))
    capsule = PyCapsule_New(schema, b"arrow_schema", delete_schema_capsule)
    fill_schema(schema, field)
    return capsule


cdef class StreamState:
    cdef object field
    cdef object arrays
    cdef bytes message
    cdef int code

    cdef int fail(self, error) noexcept:
        """Keep failing: after an error the iterator is finished, which would look like the end."""
        message = f"{type(error).__name__}: {error}".encode("utf-8", "backslashreplace")
        if not self.code:  # Another thread may be reading the first message.
            self.message = message
            self.code = EINVAL if isinstance(error, ValueError) else EIO
            if isinstance(error, MemoryError):
                self.code = ENOMEM
        if not isinstance(error, Exception):
            raise_in_caller(error)
        return self.code


cdef void raise_in_caller(error) noexcept:
    """Make Ctrl-C or sys.exit come out of the consumer's call as itself.

    The interface passes on only text, of which the consumer makes an ordinary exception. A trace function on
    the calling frame can replace that, and Python removes a trace function that raises.
    """
    try:
        frame = sys._getframe()
    except ValueError:
        return  # a thread of the consumer's, with no Python on it
    frame.f_trace = Raiser(error)
    sys.settrace(trace_nothing)


def trace_nothing(*_):
    return None


cdef class Raiser:
    cdef object error

    def __cinit__(self, error):
        self.error = error

    def __call__(self, *_):
        raise self.error


cdef int get_schema(ArrowArrayStream* stream, ArrowSchema* out) noexcept with gil:
    cdef StreamState state = <StreamState>stream.private_data
    try:
        return fill_schema(out, state.field)
    except BaseException as error:
        release_schema(out)
        return state.fail(error)


cdef int get_next(ArrowArrayStream* stream, ArrowArray* out) noexcept with gil:
    cdef StreamState state = <StreamState>stream.private_data
    out.release = NULL
    try:
        array = None if state.code else next(state.arrays, None)
        return state.code if array is None else (<Array?>array).move_to(out)
    except BaseException as error:
        return state.fail(error)


cdef const char* get_last_error(ArrowArrayStream* stream) noexcept with gil:
    cdef StreamState state = <StreamState>stream.private_data
    if state.message is None:
        return NULL
    return state.message


cdef void forget(void* state) noexcept with gil:
    Py_DECREF(<object>state)


cdef void release_stream(ArrowArrayStream* stream) noexcept nogil:
    stream.release = NULL
    if Py_IsInitialized():  # A consumer's static destructors may come after the interpreter has gone.
        forget(stream.private_data)


cdef void delete_stream_capsule(object capsule) noexcept:
    cdef ArrowArrayStream* stream = <ArrowArrayStream*>PyCapsule_GetPointer(capsule, b"arrow_array_stream")
    if stream.release != NULL:
        stream.release(stream)
    free(stream)


def stream_capsule(field, arrays):
    cdef StreamState state = StreamState()
    state.field, state.arrays = field, SharedIterator(arrays)
    cdef ArrowArrayStream* stream = <ArrowArrayStream*>zeroed(sizeof(ArrowArrayStream))
    capsule = PyCapsule_New(stream, b"arrow_array_stream", delete_stream_capsule)
    Py_INCREF(state)
    stream[0] = ArrowArrayStream(get_schema, get_next, get_last_error, release_stream, <void*>state)
    return capsule


cdef tuple field_of(const ArrowSchema* schema):
    return (
        "" if schema.name == NULL else schema.name.decode("utf-8", "replace"),
        schema.format.decode("utf-8", "replace"),
        [field_of(schema.children[i]) for i in range(schema.n_children)],
        None if schema.dictionary == NULL else field_of(schema.dictionary),
    )


cdef class StreamReader:
    """The arrays of another library's stream. Its calls run without the GIL, which its own threads may need."""

    cdef ArrowArrayStream stream
    cdef readonly list fields

    def __cinit__(self, capsule):
        cdef ArrowArrayStream* given = <ArrowArrayStream*>PyCapsule_GetPointer(capsule, b"arrow_array_stream")
        cdef ArrowSchema schema
        cdef int code
        if given.release == NULL:
            raise ValueError("this Arrow stream has already been read")
        self.stream = given[0]
        given.release = NULL
        with nogil:
            code = self.stream.get_schema(&self.stream, &schema)
        self.check(code)
        try:
            _, format, self.fields, _ = field_of(&schema)
        finally:
            schema.release(&schema)
        if format != "+s":
            raise TypeError("expected a table, not a single column")

    def __dealloc__(self):
        if self.stream.release != NULL:
            with nogil:
                self.stream.release(&self.stream)

    def __iter__(self):
        return self

    def __next__(self):
        cdef Array array = Array(0, 0)
        cdef ArrowArray found
        cdef int code
        with nogil:
            code = self.stream.get_next(&self.stream, &found)
        self.check(code)
        if found.release == NULL:
            raise StopIteration
        release_array(&array.c)
        array.c = found
        return array

    cdef int check(self, int code) except -1:
        cdef const char* message = self.stream.get_last_error(&self.stream) if code else NULL
        if code:
            cause = f"error {code}" if message == NULL else message.decode("utf-8", "replace").rstrip(". \n")
            raise Error(f"the table could not be read: {cause}")
        return 0
