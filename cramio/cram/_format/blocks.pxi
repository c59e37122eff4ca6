"""The blocks of a slice as a table, so that they can be checked and decompressed without the GIL (section 8).

This is only a short cut. Whatever has a fault is left to `Block`, which says what the matter is.
"""

from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t
from libc.stdlib cimport qsort
from libc.string cimport memcpy

from cramio.cram._format.itf8 cimport read_itf8
from seqcodecs._base.append cimport put, put64
from seqcodecs._base.buffer cimport SLACK, Buffer, buffer_append, buffer_free, load32
from seqcodecs._base.libdeflate cimport Libdeflate, find_libdeflate
from seqcodecs._base.wire cimport OK, CodecCursor, cursor_over, read_byte, read_part, remaining

from deflate import crc32

from seqcodecs._base import limits


cdef enum:
    RAW = 0
    CORE_DATA = 5
    NUMBER_BITS = 31  # of an item of `keys`

cdef Libdeflate libdeflate
cdef bint has_libdeflate = find_libdeflate(&libdeflate)


cdef int64_t crc32_with_gil(const uint8_t* data, size_t size) except -1 with gil:
    return crc32(data[:size])


cdef int64_t crc32_of(const uint8_t* data, size_t size) except -1 nogil:
    return libdeflate.crc32(0, data, size) if has_libdeflate else crc32_with_gil(data, size)


cdef bint read_sound_block(CramCursor cursor, bint has_crc32, StoredBlock* block) except -1 nogil:
    """The cursor moves only if that is True."""
    cdef const uint8_t* start = <const uint8_t*>cursor.view.buf + cursor.position
    cdef CodecCursor source = cursor_over(start, cursor.view.len - cursor.position)
    block.method = read_byte(&source)
    block.content_type = read_byte(&source)
    block.content_id = read_itf8(&source)
    block.size = read_itf8(&source)
    block.raw_size = read_itf8(&source)
    block.data = read_part(&source, <uint32_t>block.size).at
    block.has_slack, block.offset = remaining(&source) >= SLACK, cursor.origin + cursor.position
    cdef const uint8_t* end = read_part(&source, CRC32_SIZE * has_crc32).at
    if source.failed or block.size < 0 or block.raw_size < 0:
        return False
    if has_crc32 and crc32_of(start, end - start) != load32(end):
        return False
    cursor.position += source.at - start
    return True


def raw_header(CramCursor cursor not None, int content_type, bint has_crc32):
    """The contents of the block ahead, if it is a sound header of this type that is not compressed. Else None."""
    cdef StoredBlock block
    cdef Py_ssize_t start = cursor.position
    if read_sound_block(cursor, has_crc32, &block) and block.content_type == content_type and block.method == RAW:
        if block.size == block.raw_size and block.size <= min(limits.entries, limits.block):
            return block.data[:block.size]
    cursor.position = start
    return None


cdef int compare_keys(const void* a, const void* b) noexcept nogil:
    return ((<int64_t*>a)[0] > (<int64_t*>b)[0]) - ((<int64_t*>a)[0] < (<int64_t*>b)[0])


cdef class BlockTable:
    """`make` turns a block's fields and offset into an object. `raw_size` is that of all the blocks.

    `is_ambiguous` says that two blocks have one content id, or that one is neither core nor external data.
    """

    def __cinit__(self, make):
        self.make, self.cursors = make, []

    def __dealloc__(self):
        buffer_free(&self.blocks)
        buffer_free(&self.keys)

    def add(self, CramCursor cursor not None, size_t count, bint has_crc32):
        """Read up to `count` blocks, and give their number. It stops before one that has a fault."""
        cdef StoredBlock block
        cdef size_t i, added = 0
        cdef int64_t key
        cdef int64_t* keys
        block.cursor = len(self.cursors)
        self.cursors.append(cursor)
        with nogil:
            while added < count and read_sound_block(cursor, has_crc32, &block):
                self.is_ambiguous |= block.content_type not in (EXTERNAL_DATA, CORE_DATA)
                if block.raw_size:
                    key = block_key(block.content_type == CORE_DATA, block.content_id)
                    put64(&self.keys, key * (<int64_t>1 << NUMBER_BITS) + self.blocks.size // sizeof(StoredBlock))
                put(&self.blocks, &block, sizeof(StoredBlock))
                self.raw_size += block.raw_size
                added += 1
            keys = <int64_t*>self.keys.data
            if keys != NULL:
                qsort(keys, self.keys.size // 8, 8, compare_keys)
            for i in range(1, self.keys.size // 8):
                self.is_ambiguous |= keys[i - 1] >> NUMBER_BITS == keys[i] >> NUMBER_BITS
        return added

    def objects(self):
        cdef const StoredBlock* blocks = <const StoredBlock*>self.blocks.data
        cdef size_t i
        return tuple([self.as_object(blocks + i) for i in range(self.blocks.size // sizeof(StoredBlock))])

    cdef const StoredBlock* find(self, int64_t key) noexcept nogil:
        """NULL if it is absent or empty."""
        cdef const int64_t* keys = <const int64_t*>self.keys.data
        cdef size_t middle, low = 0, high = self.keys.size // 8
        while low < high:
            middle = (low + high) >> 1
            if keys[middle] >> NUMBER_BITS == key:
                return <const StoredBlock*>self.blocks.data + (keys[middle] & ((<int64_t>1 << NUMBER_BITS) - 1))
            low, high = (middle + 1, high) if keys[middle] >> NUMBER_BITS < key else (low, middle)
        return NULL

    cdef object as_object(self, const StoredBlock* block):
        cdef CramCursor cursor = self.cursors[block.cursor]
        cdef Py_ssize_t start = block.data - <const uint8_t*>cursor.view.buf
        data = cursor.data[start:start + block.size]
        return self.make(block.method, block.content_type, block.content_id, block.raw_size, data, block.offset)

    cdef int decompress(
        self, const StoredBlock* block, const Kernel* kernel, const Ceilings* ceilings, uint8_t* out
    ) except -1 nogil:
        """`kernel` is that of the block's codec, or NULL."""
        cdef Buffer copy = Buffer(NULL, 0, 0)
        cdef CodecCursor source
        cdef bint is_done = False
        if kernel != NULL and (block.has_slack or buffer_append(&copy, block.data, block.size)):
            source = cursor_over(block.data if block.has_slack else copy.data, block.size)
            is_done = kernel.decode(&source, out, block.raw_size, ceilings) == OK
            buffer_free(&copy)
        return 0 if is_done else decompress_with_gil(self, block, out)


cdef int decompress_with_gil(BlockTable table, const StoredBlock* block, uint8_t* out) except -1 with gil:
    raw = table.as_object(block).decompress()
    memcpy(out, <const uint8_t*>raw, block.raw_size)
    return 0
