cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t

from seqcodecs._base.buffer cimport Buffer
from seqcodecs._base.kernel cimport Ceilings, Kernel


cdef struct StoredBlock:
    const uint8_t* data
    int32_t size
    int32_t raw_size
    int32_t content_id
    uint8_t method
    uint8_t content_type
    bint has_slack  # SLACK bytes can be read after the data.
    Py_ssize_t cursor  # the number of the one that it was read from
    int64_t offset


@cython.final
cdef class BlockTable:
    cdef Buffer blocks
    cdef Buffer keys  # For each block that is not empty, its key above its number. Sorted.
    cdef list cursors
    cdef object make
    cdef readonly int64_t raw_size
    cdef readonly bint is_ambiguous

    cdef const StoredBlock* find(self, int64_t key) noexcept nogil
    cdef object as_object(self, const StoredBlock* block)
    cdef int decompress(
        self, const StoredBlock* block, const Kernel* kernel, const Ceilings* ceilings, uint8_t* out
    ) except -1 nogil


cdef inline int64_t block_key(bint is_core, int32_t content_id) noexcept nogil:
    """The core block and an external one can both have content id 0."""
    return <int64_t>1 << 31 if is_core else content_id


cdef int put_block(
    Buffer* out, uint8_t method, uint8_t content_type, int32_t content_id, int32_t raw_size,
    const void* data, size_t size,
) except -1 nogil
