"""The PushIn reference: the latest reads end to end, between two paddings (ISO/IEC 23092-2, 11.3.4)."""

from libc.stdint cimport uint8_t, uint32_t
from libc.string cimport memcpy, memmove, memset

from seqcodecs._base.buffer cimport Buffer, buffer_append, buffer_free, buffer_reserve, load32


cdef struct PushIn:
    size_t cr_pad_size
    size_t cr_buf_max_size
    Buffer bases  # refBuf starts at `head`
    size_t head
    Buffer lengths  # of the reads, as uint32; those before `oldest` have gone
    size_t oldest


cdef inline size_t latest_length(const PushIn* reference) noexcept nogil:
    """The length of the read that was pushed last, or 0."""
    return load32(reference.lengths.data + reference.lengths.size - 4) if reference.lengths.size else 0


cdef inline bint push_in(PushIn* reference, const uint8_t* read, uint32_t length) noexcept nogil:
    """False means out of memory."""
    cdef Buffer* bases = &reference.bases
    cdef size_t pad = reference.cr_pad_size
    if length == 0:
        return True
    if not buffer_reserve(bases, length + 2 * pad):
        return False
    bases.size = max(bases.size, 2 * pad)
    while reference.oldest < reference.lengths.size:
        if bases.size - reference.head + length <= reference.cr_buf_max_size:
            break
        reference.head += load32(reference.lengths.data + reference.oldest)
        reference.oldest += 4
    memcpy(bases.data + bases.size - pad, read, length)
    bases.size += length
    memset(bases.data + bases.size - pad, read[length - 1], pad)
    memset(bases.data + reference.head, bases.data[reference.head + pad], pad)
    if reference.head > bases.size // 2:
        bases.size -= reference.head
        memmove(bases.data, bases.data + reference.head, bases.size)
        reference.head = 0
    return buffer_append(&reference.lengths, &length, 4)


cdef inline void push_in_free(PushIn* reference) noexcept nogil:
    buffer_free(&reference.bases)
    buffer_free(&reference.lengths)
