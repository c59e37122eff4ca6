"""The kernels of the general-purpose codecs that CRAM uses most. Whatever they refuse is left to `decode`."""

from libc.stdint cimport uint8_t
from libc.string cimport memcpy

from seqcodecs._base.buffer cimport Buffer, buffer_reserve
from seqcodecs._base.encoder cimport ENCODED, NO_ROOM, Encoded, Encoder, capsule_of_encoder
from seqcodecs._base.kernel cimport Ceilings, Kernel, capsule_of
from seqcodecs._base.libdeflate cimport Libdeflate, find_libdeflate
from seqcodecs._base.wire cimport BAD_CODE, BAD_SIZE, NO_MEMORY, OK, CodecCursor, CodecStatus, remaining

cdef Libdeflate libdeflate


cdef CodecStatus read_raw(CodecCursor* source, uint8_t* out, size_t size, const Ceilings* _ceilings) noexcept nogil:
    if remaining(source) != size:
        return BAD_SIZE
    memcpy(out, source.at, size)
    return OK


cdef CodecStatus read_gzip(CodecCursor* source, uint8_t* out, size_t size, const Ceilings* _ceilings) noexcept nogil:
    """One member, and nothing after it."""
    cdef void* decompressor = libdeflate.alloc_decompressor()
    cdef size_t used = 0
    if decompressor == NULL:
        return NO_MEMORY
    cdef int failure = libdeflate.gzip_decompress_ex(decompressor, source.at, remaining(source), out, size, &used, NULL)
    libdeflate.free_decompressor(decompressor)
    return BAD_CODE if failure or used != remaining(source) else OK


cdef Encoded encode_gzip(const uint8_t* data, size_t size, int level, Buffer* out) noexcept nogil:
    cdef void* compressor = libdeflate.alloc_compressor(level)
    if compressor == NULL:
        return NO_ROOM
    cdef size_t most = libdeflate.gzip_compress_bound(compressor, size)
    cdef bint has_room = buffer_reserve(out, most)
    if has_room:
        out.size += libdeflate.gzip_compress(compressor, data, size, out.data + out.size, most)
    libdeflate.free_compressor(compressor)
    return ENCODED if has_room else NO_ROOM


cdef Encoder GZIP = Encoder(&encode_gzip, NULL)
cdef Kernel KERNEL_RAW = Kernel(&read_raw), KERNEL_GZIP = Kernel(&read_gzip)


def raw_kernel():
    return capsule_of(&KERNEL_RAW)


def gzip_kernel():
    return capsule_of(&KERNEL_GZIP) if find_libdeflate(&libdeflate) else None


def gzip_encoder():
    return capsule_of_encoder(&GZIP) if find_libdeflate(&libdeflate) else None
