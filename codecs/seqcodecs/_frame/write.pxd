"""Writes the frame that read.pxd reads.

Flags are a request. One that cannot apply, such as PACK on 17 symbols, is cleared in the stream, and a
body that coding would not shrink is stored. Functions here return False when memory runs out.
"""

from libc.stdint cimport uint8_t

from seqcodecs._base.buffer cimport (
    Buffer,
    buffer_append,
    buffer_free,
    buffer_push,
    buffer_reserve,
    buffer_to_bytes,
)
from seqcodecs._base.encoder cimport ENCODED, NO_ROOM, REFUSED, Encoded
from seqcodecs._frame.estimate cimport best_flags
from seqcodecs._frame.read cimport CAT, EXT, N32, NO_SIZE, ORDER, PACK, RESERVED, RLE, STRIPE
from seqcodecs._frame.transforms cimport (
    MOST_PACKED_SYMBOLS,
    Alphabet,
    find_alphabet,
    pack,
    packed_size,
    split_stripes,
    stripe_size,
)
from seqcodecs._base.view cimport give_back
from seqcodecs._base.wire cimport MOST_INPUT_BYTES, NO_MEMORY, OK, append_uint7, borrow_input, check


cdef enum:
    FEWEST_PER_STRIPE = 5  # With no more bytes than this for each stripe, data is not striped.

ctypedef bint (*WriteBody)(const uint8_t* data, size_t size, int* flags, Buffer* out) noexcept nogil


cdef struct BodyCoder:
    WriteBody write_body
    bint adaptive  # It learns its frequencies as it goes, and stores no table.


cdef inline int flags_for(BodyCoder coder, const uint8_t* data, size_t size) noexcept nogil:
    return best_flags(data, size, ORDER | STRIPE, coder.adaptive)


cdef inline int choose_frame_flags(object codec, BodyCoder coder, object data) except -1:
    cdef Py_buffer view
    cdef int flags
    borrow_input(codec, data, &view)
    with nogil:
        flags = flags_for(coder, <const uint8_t*>view.buf, view.len)
    give_back(&view)
    return flags


cdef inline bytes encode_frame(object codec, BodyCoder coder, object data, object flags, object stripes):
    """All of `Codec.encode`."""
    if not 1 <= stripes <= 255:
        raise ValueError(f"{codec.name} stripes must be from 1 to 255, not {stripes!r}")
    if flags is None:
        flags, stripes = choose_frame_flags(codec, coder, data), 4
    if not 0 <= flags <= 255 or flags & RESERVED:
        raise ValueError(f"{codec.name} flags must be a byte with the bit of value 2 clear, not {flags!r}")
    cdef int wanted = flags, count = stripes
    cdef Buffer out = Buffer(NULL, 0, 0)
    cdef Py_buffer view
    cdef bint ok
    borrow_input(codec, data, &view)
    try:
        with nogil:
            ok = write_any_frame(coder, <const uint8_t*>view.buf, view.len, wanted, count, &out)
        check(codec, OK if ok else NO_MEMORY)
        return buffer_to_bytes(&out)
    finally:
        give_back(&view)
        buffer_free(&out)


cdef inline Encoded append_frame(
    BodyCoder coder, const uint8_t* data, size_t size, int flags, Buffer* out
) noexcept nogil:
    """All of `Encoder.encode`."""
    if size > MOST_INPUT_BYTES:
        return REFUSED
    return ENCODED if write_any_frame(coder, data, size, flags, 4, out) else NO_ROOM


cdef inline bint write_any_frame(
    BodyCoder coder, const uint8_t* data, size_t size, int flags, size_t stripes, Buffer* out
) noexcept nogil:
    if flags & STRIPE and size > FEWEST_PER_STRIPE * stripes:
        return write_stripes(coder, data, size, flags, stripes, out)
    return write_frame(coder, data, size, flags & ~STRIPE, out)


cdef inline bint write_stripes(
    BodyCoder coder, const uint8_t* data, size_t size, int flags, size_t stripes, Buffer* out
) noexcept nogil:
    """Each stripe gets the flags that suit it, with ORDER and N32 among them only if `flags` has those."""
    cdef Buffer rows = Buffer(NULL, 0, 0), parts = Buffer(NULL, 0, 0)
    cdef size_t i, start, length, stride = stripe_size(size, stripes, 0)
    cdef int chosen
    # Only NO_SIZE may go with STRIPE, and htslib reads a size here whatever the flags say.
    cdef bint ok = buffer_push(out, STRIPE) and append_uint7(out, size)
    ok = ok and buffer_push(out, stripes) and buffer_reserve(&rows, stripes * stride)
    if ok:
        split_stripes(data, size, stripes, rows.data, stride)
    for i in range(stripes if ok else 0):
        start, length = parts.size, stripe_size(size, stripes, i)
        chosen = best_flags(rows.data + i * stride, length, flags & ORDER, coder.adaptive)
        chosen = chosen | flags & EXT if coder.adaptive else chosen & (flags | ~N32)
        ok = ok and write_frame(coder, rows.data + i * stride, length, chosen | NO_SIZE, &parts)
        ok = ok and append_uint7(out, parts.size - start)
    ok = ok and buffer_append(out, parts.data, parts.size)
    buffer_free(&rows)
    buffer_free(&parts)
    return ok


cdef inline bint write_frame(
    BodyCoder coder, const uint8_t* data, size_t size, int flags, Buffer* out
) noexcept nogil:
    cdef size_t start = out.size
    cdef Buffer packed = Buffer(NULL, 0, 0)
    cdef Alphabet alphabet
    cdef bint saves, ok = buffer_push(out, 0) and (flags & NO_SIZE or append_uint7(out, size))
    if flags & PACK:
        find_alphabet(data, size, &alphabet)
        saves = size > alphabet.size + 2 + packed_size(size, alphabet.size)
        if alphabet.size > MOST_PACKED_SYMBOLS or not saves:
            flags &= ~PACK
    if ok and flags & PACK:
        ok = write_packing(data, size, &alphabet, &packed, out)
        data, size = packed.data, packed.size
    if size == 0:
        flags = flags & (PACK | NO_SIZE) | CAT
    ok = ok and (size == 0 or coder.write_body(data, size, &flags, out))
    if ok:
        out.data[start] = flags
    buffer_free(&packed)
    return ok


cdef inline bint write_packing(
    const uint8_t* data, size_t size, const Alphabet* alphabet, Buffer* packed, Buffer* out
) noexcept nogil:
    if not buffer_reserve(packed, packed_size(size, alphabet.size)):
        return False
    pack(data, size, alphabet, packed.data)
    packed.size = packed_size(size, alphabet.size)
    return (
        buffer_push(out, alphabet.size)
        and buffer_append(out, alphabet.symbols, alphabet.size)
        and append_uint7(out, packed.size)
    )


cdef inline bint store_instead(
    const uint8_t* data, size_t size, int* flags, Buffer* out, size_t start
) noexcept nogil:
    """Drop what was written from `start` on, and store the data."""
    out.size = start
    flags[0] = flags[0] & ~(ORDER if flags[0] & RLE else ORDER | N32) | CAT  # Coded run lengths need N32.
    return buffer_append(out, data, size)
