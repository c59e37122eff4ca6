"""The columns of freed batches, kept for the next ones.

malloc gives large freed blocks back to the kernel, and filling new ones then costs a page fault for every 4 KiB.
"""

from libc.string cimport memset

from seqcodecs._base.buffer cimport Buffer, buffer_free, buffer_reserve
from seqrecords._columns.columns cimport Columns, free_columns, truncate_rows


cdef enum:
    MOST_SPARES = 16
    MOST_SPARE_BYTES = 48 << 20  # of all together
    LEAST_SPARE_BYTES = 128 << 10  # malloc reuses less than this by itself
    # A row in the columns of fixed width: FLAG, MAPQ, two reference ids, POS, PNEXT and TLEN, and four offsets.
    ROW_SIZE = 2 + 1 + 2 * 4 + 3 * 8 + 4 * 8

cdef struct Spares:  # All zeros is empty. One thread at a time may use it.
    Columns columns[<int>MOST_SPARES]
    size_t count
    size_t size


cdef inline size_t allocated_size(const Columns* c) noexcept:
    return (
        ROW_SIZE * c.capacity
        + c.names.capacity + c.cigars.capacity + c.seqs.capacity + c.quals.capacity + c.tags.capacity
    )


cdef inline void keep_or_free(Spares* spares, Columns* c) noexcept:
    """Leaves `c` all zeros."""
    cdef size_t size = allocated_size(c)
    if c.capacity and spares.count < MOST_SPARES and LEAST_SPARE_BYTES <= size <= MOST_SPARE_BYTES - spares.size:
        truncate_rows(c, 0)
        spares.columns[spares.count] = c[0]
        spares.count += 1
        spares.size += size
        memset(c, 0, sizeof(Columns))
    else:
        free_columns(c)


cdef inline void reuse_spare(Spares* spares, Columns* c, bint largest) noexcept:
    """Replace `c`, which has no rows, by the smallest columns that were kept, or by the largest.

    A writer's batches are larger than a reader's, so each of the two gets its own back.
    """
    cdef size_t i, best = 0
    for i in range(1, spares.count):
        if (allocated_size(&spares.columns[i]) > allocated_size(&spares.columns[best])) == largest:
            best = i
    if spares.count:
        free_columns(c)
        spares.count -= 1
        c[0], spares.columns[best] = spares.columns[best], spares.columns[spares.count]
        spares.size -= allocated_size(c)


cdef inline size_t roomy(size_t size) noexcept nogil:
    return size + size // 8


cdef inline bint make_room(Buffer* buffer, size_t size) noexcept nogil:
    if buffer.size == 0 and size >= buffer.capacity:
        buffer_free(buffer)  # Growing it would copy what an earlier batch left there.
        size = roomy(size)
    return buffer_reserve(buffer, size)
