"""Reads and writes the bit fields of MPEG-G's syntax tables (ISO/IEC 23092-2, 6.2 and 6.3)."""

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint64_t

from seqcodecs._base.view cimport borrow, give_back

from seqcodecs._base.errors import CorruptFileError, UnrepresentableError


cdef enum:
    MOST_U7_BYTES = 10
    WIDEST_QUICK_FIELD = 56  # With the bits before it in its first byte, it fits in a word.


@cython.final
@cython.no_gc  # The collector would drop the view without giving it back.
cdef class BitReader:
    """A cursor over `data`, most significant bit first. `what` names the structure in errors."""

    cdef Py_buffer _view
    cdef object _data
    cdef int64_t _bit, _end
    cdef public object what

    def __cinit__(self, data, what="structure"):
        self._data = memoryview(data).cast("B")
        borrow(self._data, &self._view)
        self._end = 8 * <int64_t>self._view.len
        self.what = what

    def __dealloc__(self):
        give_back(&self._view)

    @property
    def position(self):
        """The number of bytes begun."""
        return (self._bit + 7) >> 3

    @property
    def remaining(self):
        """The number of whole bytes left."""
        return (self._end - self._bit) >> 3

    cdef int64_t _advance(self, width) except -1:
        cdef int64_t start = self._bit
        if not 0 <= width <= self._end - start:
            raise CorruptFileError(f"the {self.what} ends early, after {len(self._data):,} bytes")
        self._bit += <int64_t>width
        return start

    cpdef u(self, width):
        """A u(n) field: an unsigned number of `width` bits."""
        cdef int64_t start = self._advance(width), stop = self._bit, at
        cdef uint64_t word = 0
        if stop - start > WIDEST_QUICK_FIELD:
            return int.from_bytes(self._data[start >> 3:(stop + 7) >> 3]) >> (-stop & 7) & ((1 << width) - 1)
        for at in range(start >> 3, (stop + 7) >> 3):
            word = word << 8 | (<const uint8_t*>self._view.buf)[at]
        return word >> (-stop & 7) & ((<uint64_t>1 << stop - start) - 1)

    def flag(self):
        return bool(self.u(1))

    def u7(self):
        """A u7(v) field: seven bits in each byte, whose top bit says that another follows."""
        cdef object value = 0
        for _ in range(<int>MOST_U7_BYTES):
            byte = self.u(8)
            value = value << 7 | byte & 0x7F
            if byte < 0x80:
                return value
        raise CorruptFileError(f"the {self.what} has a number of more than {<int>MOST_U7_BYTES} bytes")

    def string(self):
        """A st(v) field, without its terminator."""
        text = bytearray()
        while (byte := self.u(8)):
            text.append(byte)
        return bytes(text)

    def take(self, size):
        return bytes(self.view(size))

    def view(self, size):
        """Like `take`, but with no copy when the cursor is on a byte boundary."""
        if self._bit & 7:
            return memoryview(self.u(8 * size).to_bytes(size))
        start = self._advance(8 * size) >> 3
        return self._data[start:start + size]

    def peek(self):
        """Everything from the next byte boundary on. The cursor stays."""
        return self._data[self.position:]

    def align(self):
        self._bit += -self._bit & 7


@cython.final
cdef class BitWriter:
    """The mirror of BitReader."""

    cdef bytearray _bytes
    cdef uint64_t _pending  # the `_width` bits that do not yet fill a byte
    cdef int _width

    def __cinit__(self):
        self._bytes = bytearray()

    cpdef u(self, width, value):
        cdef uint64_t word
        if value >> width:
            raise UnrepresentableError(f"{value:,} does not fit an MPEG-G field of {width} bits")
        if width > WIDEST_QUICK_FIELD:
            pending = <object>self._pending << width | value
            whole, self._width = divmod(self._width + width, 8)
            self._bytes += (pending >> self._width).to_bytes(whole)
            word = pending & 0xFF
        else:
            word = self._pending << <int>width | <uint64_t>value
            self._width += <int>width
            while self._width >= 8:
                self._width -= 8
                self._bytes.append(<uint8_t>(word >> self._width))
        self._pending = word & ((1 << self._width) - 1)

    def flag(self, value):
        self.u(1, bool(value))

    def u7(self, value):
        for shift in range(max(value.bit_length() - 1, 0) // 7 * 7, 0, -7):
            self.u(8, 0x80 | value >> shift & 0x7F)
        self.u(8, value & 0x7F)

    def string(self, text):
        if 0 in text:
            raise UnrepresentableError(f"an MPEG-G string cannot hold the NUL in {text!r}")
        self.put(text + b"\0")

    def put(self, data):
        if self._width:
            self.u(8 * len(data), int.from_bytes(data))
        else:
            self._bytes += data

    def align(self):
        self.u(-self._width & 7, 0)

    def getvalue(self):
        """What was written, with zeros to the end of the last byte."""
        self.align()
        return bytes(self._bytes)
