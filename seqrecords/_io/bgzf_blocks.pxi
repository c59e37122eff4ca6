"""Walks, inflates and deflates many BGZF blocks for each time that the GIL is let go.

Where libdeflate cannot be called directly, these functions do no blocks, and `bgzf.py` does them all.
"""

from cpython.bytes cimport PyBytes_FromStringAndSize
from libc.stdint cimport uint8_t, uint32_t
from libc.string cimport memcmp, memcpy

from seqcodecs._base.buffer cimport load16, load32, store16, store32
from seqcodecs._base.libdeflate cimport Libdeflate, find_libdeflate
from seqcodecs._base.view cimport borrow, give_back

from deflate import _deflate


cdef enum:
    HEADER_SIZE = 18
    TRAILER_SIZE = 8
    MAX_BLOCK = 1 << 16

cdef Libdeflate library
cdef bint has_library = find_libdeflate(&library)


cdef size_t stated_size(const uint8_t* block, size_t available) noexcept nogil:
    """0 if no header is there."""
    if available < HEADER_SIZE or memcmp(block, b"\x1f\x8b\x08\x04", 4):
        return 0
    cdef size_t size, field = 12, end = 12 + load16(block + 10)
    while field + 6 <= min(end, available):
        if not memcmp(block + field, b"BC\x02\0", 4):
            size = load16(block + field + 4) + 1
            return size if size > end + TRAILER_SIZE else 0
        field += 4 + load16(block + field + 2)
    return 0


cdef size_t walk(
    const uint8_t* data, size_t available, size_t enough, size_t before, size_t* inflated
) noexcept nogil:
    cdef size_t size, end = 0
    while inflated[0] < enough and end < before:
        size = stated_size(data + end, available - end)
        if size == 0 or size > available - end:
            break
        end += size
        inflated[0] += min(load32(data + end - 4), <uint32_t>MAX_BLOCK)
    return end


def block_size(data, size_t offset=0):
    """The whole size of the block whose header is at `offset`, or None if no such header is there."""
    cdef Py_buffer view
    borrow(data, &view)
    offset = min(offset, <size_t>view.len)
    cdef size_t size = stated_size(<const uint8_t*>view.buf + offset, view.len - offset)
    give_back(&view)
    return size or None


def whole_blocks(data, size_t enough, size_t before):
    """The stored and inflated size of the first whole blocks that start below `before`, until they hold `enough`."""
    cdef Py_buffer view
    borrow(data, &view)
    cdef size_t inflated = 0, end = walk(<const uint8_t*>view.buf, view.len, enough, before, &inflated)
    give_back(&view)
    return end, inflated


def inflate_sound(data, make_room=None):
    """The contents of the sound blocks that `data` starts with, and how many of its bytes those are.

    They are bytes, or in the memory that `make_room(size)` gives.
    """
    cdef Py_buffer view, target
    cdef size_t end, room = 0, used = 0, filled = 0
    if not has_library:
        return b"", 0
    borrow(data, &view)
    cdef const uint8_t* blocks = <const uint8_t*>view.buf
    try:
        end = walk(blocks, view.len, <size_t>-1, view.len, &room)
        contents = PyBytes_FromStringAndSize(NULL, room) if make_room is None else make_room(room)
        borrow(contents, &target)
        with nogil:
            used = inflate_all(blocks, end, <uint8_t*>target.buf, target.len, &filled)
        give_back(&target)
    finally:
        give_back(&view)
    return contents[:filled], used


cdef size_t inflate_all(
    const uint8_t* blocks, size_t end, uint8_t* out, size_t room, size_t* filled
) noexcept nogil:
    cdef void* decompressor = library.alloc_decompressor()
    cdef size_t size, start, held, used = 0
    cdef const uint8_t* trailer
    if decompressor == NULL:
        return 0
    while used < end:
        size = stated_size(blocks + used, end - used)
        if size == 0 or size > end - used:
            break
        start, trailer = used + 12 + load16(blocks + used + 10), blocks + used + size - TRAILER_SIZE
        held = load32(trailer + 4)
        if (
            held > min(room - filled[0], <size_t>MAX_BLOCK)
            or library.deflate_decompress(
                decompressor, blocks + start, trailer - blocks - start, out + filled[0], held, NULL
            )
            or library.crc32(0, out + filled[0], held) != load32(trailer)
        ):
            break
        used += size
        filled[0] += held
    library.free_decompressor(decompressor)
    return used


def deflate_all(data, size_t step, int level, bytes header not None):
    """`data` as blocks that hold `step` bytes and start with `header`, or None if that cannot be done here."""
    cdef Py_buffer view
    cdef size_t size
    cdef uint8_t* out
    cdef const uint8_t* start = header
    if not has_library or len(header) != HEADER_SIZE - 2 or not step:
        return None
    borrow(data, &view)
    try:
        blocks = PyBytes_FromStringAndSize(NULL, (view.len // step + 1) * MAX_BLOCK)
        out = blocks
        with nogil:
            size = deflate_each(<const uint8_t*>view.buf, view.len, step, level, start, out)
    finally:
        give_back(&view)
    return blocks[:size] if size else None


cdef size_t deflate_each(
    const uint8_t* data, size_t left, size_t step, int level, const uint8_t* header, uint8_t* out
) noexcept nogil:
    cdef void* compressor = library.alloc_compressor(level)
    cdef size_t held, packed, size = 0
    if compressor == NULL:
        return 0
    while left:
        held = min(left, step)
        packed = library.deflate_compress(
            compressor, data, held, out + size + HEADER_SIZE, MAX_BLOCK - HEADER_SIZE - TRAILER_SIZE
        )
        if packed == 0:
            break
        memcpy(out + size, header, HEADER_SIZE - 2)
        store16(out + size + HEADER_SIZE - 2, HEADER_SIZE + packed + TRAILER_SIZE - 1)
        size += HEADER_SIZE + packed + TRAILER_SIZE
        store32(out + size - 8, library.crc32(0, data, held))
        store32(out + size - 4, held)
        data, left = data + held, left - held
    library.free_compressor(compressor)
    return 0 if left else size


def crc32(data):
    """As the `deflate` package gives it, but other threads may run during a long one."""
    cdef Py_buffer view
    cdef uint32_t value
    if not has_library or len(data) < MAX_BLOCK:
        return _deflate.crc32(data)
    borrow(data, &view)
    with nogil:
        value = library.crc32(0, view.buf, view.len)
    give_back(&view)
    return value
