"""Entropy-codes subsequences as the payload of a block (ISO/IEC 23092-2, 12.6.2), in every mode."""

cimport cython
from cpython.buffer cimport PyBUF_READ
from cpython.memoryview cimport PyMemoryView_FromMemory
from libc.stdint cimport uint8_t
from libc.string cimport memcpy, memset

from seqcodecs._base.append cimport extend, put
from seqcodecs._base.buffer cimport Buffer, buffer_free, buffer_to_bytes
from seqcodecs._base.wire cimport new_bytes
from seqcodecs._cabac.kernels cimport SubsequenceEncoder, Symbols, store_big_endian


@cython.final
cdef class BlockEncoder:
    """One descriptor's configuration, prepared for any thread to use. See `block_encoder`."""

    cdef object compress, kept
    cdef void* encoders[MOST_SUBSEQUENCES]  # each a SubsequenceEncoder, or NULL
    cdef int widths[MOST_SUBSEQUENCES]
    cdef int dependent
    cdef readonly int subsequence_count
    cdef uint8_t rle_guard

    def __init__(self, configuration, dict encoders not None, int dependent, compress):
        """`encoders` has, by number, the SubsequenceEncoder of each subsequence and the width of its symbols.

        `dependent` is the one whose context is the reference base, or -1. Outside CABAC there are no encoders, and
        `compress(number, symbols)` codes a subsequence, and must not keep the view that it is given.
        """
        cdef int number
        self.compress, self.kept, self.dependent = compress, encoders.copy(), dependent
        self.subsequence_count, self.rle_guard = configuration.subsequence_count, configuration.rle_guard_tokentype
        for number in range(MOST_SUBSEQUENCES):
            if number in encoders:
                encoder, self.widths[number] = encoders[number]
                self.encoders[number] = <void*><SubsequenceEncoder?>encoder

    def encode(self, subsequences, bytes dependency not None = b""):
        """The payload, empty if there are no symbols. `dependency` has the reference bases of mmtype/1 or rftt."""
        cdef Buffer symbols[MOST_SUBSEQUENCES]
        cdef Buffer out = Buffer(NULL, 0, 0), bases = view_of(dependency)
        cdef int number, count = max(len(subsequences), self.subsequence_count)
        cdef list held = [bytes(each) for each in subsequences]
        if count > MOST_SUBSEQUENCES:
            raise ValueError(f"a block has {MOST_SUBSEQUENCES} subsequences at most")
        memset(symbols, 0, sizeof(symbols))
        for number in range(len(held)):
            symbols[number] = view_of(held[number])
        try:
            with nogil:
                if has_symbols(symbols, count):
                    self.write(&out, symbols, count, &bases)
            return buffer_to_bytes(&out)
        finally:
            buffer_free(&out)

    def encode_strings(self, bytes strings not None, bint genie=False):
        """The payload of rname or msar, empty if there are no strings. Each string ends with a NUL."""
        cdef Buffer out = Buffer(NULL, 0, 0), text = view_of(strings)
        try:
            if strings:
                self.write_strings(&out, &text, TokenWriter(genie))
            return buffer_to_bytes(&out)
        finally:
            buffer_free(&out)

    cdef int write(self, Buffer* out, const Buffer* symbols, int count, const Buffer* dependency) except -1 nogil:
        """All subsequences but the last follow their size."""
        cdef size_t start
        cdef int number
        for number in range(count):
            extend(out, 4 if number < count - 1 else 0)
            start = out.size
            if symbols[number].size:
                self.write_subsequence(out, number, symbols + number, dependency)
            if number < count - 1:
                store_big_endian(out.data + start - 4, 4, out.size - start)
        return 0

    cdef int write_subsequence(
        self, Buffer* out, int number, const Buffer* data, const Buffer* dependency
    ) except -1 nogil:
        if self.compress is not None:
            return self.write_compressed(out, number, data)
        if self.encoders[number] == NULL:
            return misused("a subsequence has no configuration")
        cdef Symbols symbols = Symbols(data.data, data.size // self.widths[number], self.widths[number])
        if number == self.dependent and dependency.size != symbols.count:
            return misused("there must be a reference base for each symbol")
        store_big_endian(extend(out, 4), 4, symbols.count)
        return (<SubsequenceEncoder>self.encoders[number]).write(
            out, symbols, dependency.data if number == self.dependent else NULL
        )

    cdef int write_strings(self, Buffer* out, const Buffer* strings, TokenWriter tokens) except -1 nogil:
        """Outside CABAC there are no tokens, only compressed strings."""
        if self.compress is not None:
            return self.write_compressed(out, 0, strings)
        if self.encoders[0] == NULL or self.encoders[1] == NULL:
            return misused("tokens need both methods of CABAC")
        return tokens.write(out, strings, self.encoders, self.rle_guard)

    cdef int write_compressed(self, Buffer* out, int number, const Buffer* symbols) except -1 with gil:
        cdef bytes coded = self.compress(number, PyMemoryView_FromMemory(<char*>symbols.data, symbols.size, PyBUF_READ))
        return put(out, <const char*>coded, len(coded))


cdef inline bint has_symbols(const Buffer* subsequences, int count) noexcept nogil:
    cdef int number
    for number in range(count):
        if subsequences[number].size:
            return True
    return False


cdef inline Buffer view_of(bytes data):
    """Only to be read, and only while `data` lives."""
    return Buffer(<uint8_t*>data, len(data), 0)


cdef bytes bytes_of(const Buffer* buffer):
    """Other threads may run while many bytes are copied."""
    cdef uint8_t* out
    if buffer.size < 1 << 16:
        return buffer_to_bytes(buffer)
    cdef bytes copy = new_bytes(buffer.size, &out)
    with nogil:
        memcpy(out, buffer.data, buffer.size)
    return copy


cdef int misused(const char* how) except -1 with gil:
    raise ValueError(how.decode())
