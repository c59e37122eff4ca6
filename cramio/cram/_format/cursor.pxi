"""CRAM's data types (section 2): ITF8, LTF8, arrays and maps."""

cimport cython
from cpython.bytes cimport PyBytes_FromStringAndSize
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t

from cramio.cram._format.itf8 cimport write_itf8
from seqcodecs._base.append cimport extend, put, reserve
from seqcodecs._base.buffer cimport Buffer, buffer_to_bytes, load32, store32
from seqcodecs._base.view cimport borrow, give_back
from seqrecords._columns.containers cimport OwnedBytes

from seqcodecs._base import ChecksumError, CorruptFileError


cdef enum:
    EXTERNAL_DATA = 4
    CRC32_SIZE = 4


class OverrunError(CorruptFileError):
    """A structure needs more bytes than it was given."""


@cython.no_gc  # The collector would drop the view without giving it back.
cdef class CramCursor:
    """A reading position in bytes that began at `origin` in the file."""

    cdef Py_buffer view
    cdef readonly int64_t origin
    cdef readonly Py_ssize_t position

    def __cinit__(self, data, int64_t origin=0, Py_ssize_t position=0):
        borrow(data, &self.view)
        self.origin = origin
        self._advance(position)

    def __dealloc__(self):
        give_back(&self.view)

    @property
    def data(self):
        return memoryview(self.view.obj)

    @property
    def offset(self):
        return self.origin + self.position

    @property
    def remaining(self):
        return self.view.len - self.position

    cdef const uint8_t* _advance(self, Py_ssize_t size) except? NULL:
        cdef Py_ssize_t left = self.view.len - self.position
        if not 0 <= size <= left:
            raise OverrunError(f"a field claims {size:,} bytes where {left:,} are left")
        self.position += size
        return <const uint8_t*>self.view.buf + (self.position - size)

    cpdef take(self, Py_ssize_t size):
        self._advance(size)
        return self.data[self.position - size:self.position]

    def byte(self):
        return self._advance(1)[0]

    def int32(self):
        return <int32_t>load32(self._advance(4))

    cpdef int32_t itf8(self) except? -1:
        cdef uint8_t first = self._advance(1)[0]
        if first < 0xF0:
            return self._continued(first)
        # Only the low four bits of a fifth byte count.
        cdef uint64_t value = self._big_endian(first, 4)
        return <int32_t><uint32_t>(value >> 8 << 4 | value & 0x0F)

    cpdef int64_t ltf8(self) except? -1:
        return <int64_t>self._continued(self._advance(1)[0])

    cpdef int32_t count(self) except -1:
        """The length of an array or map, whose items take a byte each at least."""
        cdef int32_t count = self.itf8()
        if not 0 <= count <= self.view.len - self.position:
            raise OverrunError(f"a list claims {count:,} items where {self.remaining:,} bytes are left")
        return count

    cpdef tuple block_fields(self):
        """A block's method, content type, content id, raw size and data."""
        cdef const uint8_t* kinds = self._advance(2)
        content_id, size, raw_size = self.itf8(), self.itf8(), self.itf8()
        return kinds[0], kinds[1], content_id, raw_size, self.take(size)

    cpdef Py_ssize_t block_size(self) except -1:
        """The size of the block ahead, with its CRC32. It reads the block's header, and no more."""
        cdef Py_ssize_t start = self.position
        self._advance(2)
        self.itf8()
        cdef Py_ssize_t size = self.itf8()
        self.itf8()
        if size < 0:
            raise CorruptFileError(f"a block has {size} bytes")
        return self.position - start + size + CRC32_SIZE

    def skip_blocks(self, set wanted not None, int most, Py_ssize_t longest_header):
        """Skip blocks up to the first whose content id is wanted, with None for the core, or until the bytes end.

        Gives how many that was, their size, and the size of the wanted one that is next, or 0.
        """
        cdef Py_ssize_t first = self.position, start = first
        cdef int count = 0
        while count < most and (count == 0 or start + longest_header <= self.view.len):
            self.position = start
            content_type = self._advance(2)[1]
            is_wanted = (self.itf8() if content_type == EXTERNAL_DATA else None) in wanted
            self.position = start
            if is_wanted:
                return count, start - first, self.block_size()
            start += self.block_size()
            count += 1
        return count, start - first, 0

    cpdef check_crc32(self, Py_ssize_t start):
        """Read the CRC32 of the bytes from `start` on."""
        if not 0 <= start <= self.position:
            raise IndexError(start)
        cdef uint32_t computed = crc32_of(<const uint8_t*>self.view.buf + start, self.position - start)
        cdef uint32_t stored = load32(self._advance(CRC32_SIZE))
        if stored != computed:
            raise ChecksumError(f"the stored CRC32 is {stored:08x}, but the bytes give {computed:08x}")

    cpdef tuple itf8_array(self):
        return tuple([self.itf8() for _ in range(self.count())])

    def unpack(self, bytes layout not None):
        """A list with a value for each letter: w is an int32, i an ITF8, l an LTF8, a an array of ITF8, m an MD5."""
        cdef list values = []
        cdef char letter
        for letter in layout:
            if letter == c"w":
                values.append(<int32_t>load32(self._advance(4)))
            elif letter == c"a":
                values.append(self.itf8_array())
            elif letter == c"m":
                values.append(self._advance(16)[:16])
            else:
                values.append(self.ltf8() if letter == c"l" else self.itf8())
        return values

    def sized(self):
        """An array of bytes: its size as ITF8, then the bytes."""
        cdef int32_t size = self.itf8()
        return PyBytes_FromStringAndSize(<const char*>self._advance(size), size)

    cdef uint64_t _continued(self, uint8_t first) except? 0:
        cdef int extra = 0
        while extra < 8 and first & 0x80 >> extra:
            extra += 1
        return self._big_endian(first & 0x7F >> extra, extra)

    cdef uint64_t _big_endian(self, uint64_t value, int count) except? 0:
        cdef const uint8_t* rest = self._advance(count)
        cdef int i
        for i in range(count):
            value = value << 8 | rest[i]
        return value


cpdef bytes itf8(int32_t value):
    cdef uint8_t stored[5]
    return PyBytes_FromStringAndSize(<const char*>stored, write_itf8(stored, value))


cdef int put_block(
    Buffer* out, uint8_t method, uint8_t content_type, int32_t content_id, int32_t raw_size,
    const void* data, size_t size,
) except -1 nogil:
    cdef uint8_t fields[17]
    cdef size_t start = out.size, length = 2
    fields[0], fields[1] = method, content_type
    length += write_itf8(fields + length, content_id)
    length += write_itf8(fields + length, size)
    length += write_itf8(fields + length, raw_size)
    reserve(out, length + size + CRC32_SIZE)
    put(out, fields, length)
    put(out, data, size)
    cdef uint32_t value = crc32_of(out.data + start, out.size - start)
    return put(out, &value, CRC32_SIZE)


def stored_block(uint8_t method, uint8_t content_type, int32_t content_id, int32_t raw_size, bytes data not None):
    cdef OwnedBytes out = OwnedBytes()
    put_block(&out.buffer, method, content_type, content_id, raw_size, <const char*>data, len(data))
    return buffer_to_bytes(&out.buffer)


def pack(bytes layout not None, values):
    """The reverse of `CramCursor.unpack`. A last letter c adds the CRC32 of it all."""
    cdef OwnedBytes owned = OwnedBytes()
    cdef Buffer* out = &owned.buffer
    cdef const char* letter = layout
    for value in values:
        if letter[0] == c"w":
            store32(extend(out, 4), <int32_t>value)
        elif letter[0] == c"m":
            put(out, <const char*>value, len(value))
        elif letter[0] == c"l":
            put_ltf8(out, <int64_t>value)
        elif letter[0] == c"i":
            put_itf8(out, value)
        elif letter[0] == c"a":
            put_itf8(out, len(value))
            for item in value:
                put_itf8(out, item)
        else:
            raise ValueError("more values than letters")
        letter += 1
    cdef uint32_t checksum
    if letter[0] == c"c":
        checksum = crc32_of(out.data, out.size)
        put(out, &checksum, CRC32_SIZE)
    return buffer_to_bytes(out)


cdef int put_itf8(Buffer* out, int32_t value) except -1:
    cdef uint8_t stored[5]
    return put(out, stored, write_itf8(stored, value))


cdef int put_ltf8(Buffer* out, uint64_t value) except -1:
    cdef int i, extra = 0
    while extra < 8 and value >> 7 * (extra + 1):
        extra += 1
    cdef uint8_t* at = extend(out, extra + 1)
    for i in range(extra, -1, -1):
        at[i], value = <uint8_t>value, value >> 8
    at[0] |= <uint8_t>(0xFF00 >> extra)
    return 0


def sized(data):
    return itf8(len(data)) + data
