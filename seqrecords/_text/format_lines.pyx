"""SAM lines straight from columns, the same bytes as htslib prints."""

from libc.math cimport fabs, isinf, isnan, rint, signbit
from libc.stdint cimport int64_t, uint8_t, uint32_t
from libc.stdio cimport snprintf
from libc.string cimport memcpy

from seqcodecs._base.buffer cimport Buffer, buffer_reserve, load16, load32, store16, store32
from seqcodecs._base.decimal cimport put_decimal
from seqcodecs._base.simd cimport simd_level
from seqrecords._columns.batch cimport Batch
from seqrecords._columns.columns cimport (
    Columns,
    cigar_count,
    cigar_of,
    has_qualities,
    name_length,
    name_of,
    qual_of,
    seq_length,
    seq_of,
    tags_length,
    tags_of,
)
from seqrecords._columns.containers cimport OwnedBytes
from seqrecords._columns.tags cimport fixed_size, is_integer, load_integer, value_size
from seqrecords._text.fields cimport (
    LAST_SEPARATOR,
    MAX_CIGAR_TEXT,
    Digits,
    copy_plain,
    fill_digits,
    put_bytes,
    put_cigar,
    put_qualities,
    put_signed,
    put_unsigned,
)
from seqrecords._text.parse_values cimport Text, parse_real

from seqcodecs._base import UnrepresentableError, limits


cdef extern from "seqrecords/_text/byte_arrays.h" nogil:
    size_t print_bytes(uint8_t** text, const uint8_t* values, size_t count, int level)


cdef enum Status:
    OK
    NO_MEMORY
    OVER_LIMIT
    BAD_NAME
    BAD_QUALITY
    BAD_TAG

cdef enum:
    MAX_FIXED_TEXT = 128  # the numbers, tabs and stars of one line
    MAX_TEXT_PER_TAG_BYTE = 5  # ",-128"
    USUAL_DIGITS = 6  # of %g
    DIGITS_OF_A_DOUBLE = 17

cdef struct Formatter:
    const uint8_t* contig_names
    const int64_t* contig_offsets
    size_t row  # where it stopped
    const uint8_t* tag
    bint is_exact

cdef Digits digits
fill_digits(&digits)
cdef int level = simd_level()


def format_batch(Batch batch not None, size_t start=0, stop=None, bint exact=False):
    """The SAM lines of rows `start` to `stop` - 1. Text that would forge a field or a line is refused.

    With `exact`, a real number has as many more digits as it takes to read back the same.
    """
    cdef const Columns* c = &batch.c
    cdef size_t end = c.count if stop is None else stop
    if not start <= end <= c.count:
        raise IndexError(f"rows {start} to {end} of a batch of {c.count}")
    cdef bytes names, offsets
    names, offsets = batch.header._name_table
    cdef Formatter f = Formatter(names, <const int64_t*><const char*>offsets, 0, NULL, exact)
    cdef OwnedBytes text = OwnedBytes(likely_size(c, start, end))
    cdef size_t names_size, most = min(limits.slice, 1 << 62)
    cdef Status status
    with nogil:
        # A batch holds only the numbers of contigs, so no other limit has counted their names.
        names_size = contig_names_size(&f, c, start, end) if end - start > 1 else 0
        status = check_rows(&f, c, start, end) if names_size <= most else OVER_LIMIT
        if status == OK:
            status = format_rows(&f, c, start, end, &text.buffer)
    if status == OVER_LIMIT:
        limits._check("slice", names_size, "bytes of contig names in the SAM text of a batch")
    if status != OK:
        raise refusal(status, &f, c)
    return memoryview(text)


cdef size_t contig_names_size(const Formatter* f, const Columns* c, size_t start, size_t stop) noexcept nogil:
    cdef size_t row, size = 0
    for row in range(start, stop):
        size += contig_length(f, c.ref_id[row]) + contig_length(f, c.next_ref_id[row])
    return size


cdef object refusal(Status status, const Formatter* f, const Columns* c):
    if status == NO_MEMORY:
        return MemoryError()
    name = name_of(c, f.row)[:min(name_length(c, f.row), <size_t>80)].decode("utf-8", "replace")
    if status == BAD_NAME:
        cause = "QNAME starts with @ or holds a tab or a line break"
    elif status == BAD_QUALITY:
        cause = "QUAL holds a value that would print as a tab, a line break or a NUL"
    else:
        cause = f"tag {f.tag[:2].decode('latin-1')} holds a tab, a line break or a NUL"
    return UnrepresentableError(
        f"{cause}, which SAM cannot hold", place=f"record {name!r}", remedy="Change it, or write BAM or CRAM."
    )


cdef size_t likely_size(const Columns* c, size_t start, size_t stop) noexcept:
    cdef size_t tags = c.tag_offsets[stop] - c.tag_offsets[start]
    cdef size_t per_tag_byte = 4 if tags > 4096 * (stop - start) else 2  # So many are arrays of numbers.
    return (
        64 * (stop - start) + 2 * MAX_FIXED_TEXT
        + (c.name_offsets[stop] - c.name_offsets[start]) + (c.cigar_offsets[stop] - c.cigar_offsets[start])
        + 2 * (c.seq_offsets[stop] - c.seq_offsets[start]) + per_tag_byte * tags
    )


cdef inline bint is_separator(uint8_t byte) noexcept nogil:
    return byte <= LAST_SEPARATOR and byte in b"\0\t\n\r"


cdef inline bint has_separator(const uint8_t* data, size_t size, uint8_t shift) noexcept nogil:
    """Whether a byte plus `shift` is a separator. The first loop vectorises, and nearly always decides."""
    cdef uint8_t lowest = 0xFF
    cdef size_t i
    for i in range(size):
        lowest = min(lowest, <uint8_t>(data[i] + shift))
    if lowest <= LAST_SEPARATOR:
        for i in range(size):
            if is_separator(data[i] + shift):
                return True
    return False


cdef Status check_rows(Formatter* f, const Columns* c, size_t start, size_t stop) noexcept nogil:
    """Search whole columns, and single rows only if that finds something."""
    cdef size_t row
    if not (
        has_separator(name_of(c, start), c.name_offsets[stop] - c.name_offsets[start], 0)
        or has_separator(qual_of(c, start), c.seq_offsets[stop] - c.seq_offsets[start], 33)
    ):
        return OK
    for row in range(start, stop):
        f.row = row
        if has_separator(name_of(c, row), name_length(c, row), 0):
            return BAD_NAME
        if has_qualities(c, row) and has_separator(qual_of(c, row), seq_length(c, row), 33):
            return BAD_QUALITY
    return OK


cdef Status format_rows(
    Formatter* f, const Columns* columns, size_t start, size_t stop, Buffer* text
) noexcept nogil:
    cdef Columns c = columns[0]  # The compiler knows that no store to the text changes a local copy.
    cdef uint8_t* out
    cdef size_t row
    for row in range(start, stop):
        f.row = row
        if name_length(&c, row) and name_of(&c, row)[0] == c"@":
            return BAD_NAME
        if not buffer_reserve(text, largest_size(f, &c, row)):
            return NO_MEMORY
        out = put_fields(text.data + text.size, f, &c, row)
        out = put_tags(out, f, tags_of(&c, row), tags_of(&c, row + 1))
        if out == NULL:
            return BAD_TAG
        out[0] = c"\n"
        text.size = out + 1 - text.data
    return OK


cdef inline size_t largest_size(const Formatter* f, const Columns* c, size_t row) noexcept nogil:
    return (
        MAX_FIXED_TEXT + name_length(c, row) + MAX_CIGAR_TEXT * cigar_count(c, row) + 2 * seq_length(c, row)
        + contig_length(f, c.ref_id[row]) + contig_length(f, c.next_ref_id[row])
        + MAX_TEXT_PER_TAG_BYTE * tags_length(c, row)
    )


cdef inline size_t contig_length(const Formatter* f, int64_t ref_id) noexcept nogil:
    return 0 if ref_id < 0 else f.contig_offsets[ref_id + 1] - f.contig_offsets[ref_id]


cdef inline uint8_t* put(uint8_t* out, uint8_t byte) noexcept nogil:
    out[0] = byte
    return out + 1


cdef inline uint8_t* tab(uint8_t* out) noexcept nogil:
    return put(out, c"\t")


cdef inline uint8_t* put_contig(uint8_t* out, const Formatter* f, int64_t ref_id) noexcept nogil:
    if ref_id < 0:
        return put(out, c"*")
    return put_bytes(out, f.contig_names + f.contig_offsets[ref_id], contig_length(f, ref_id))


cdef inline uint8_t* put_position(uint8_t* out, int64_t position) noexcept nogil:
    return put_decimal(out, position + 1) if position >= 0 else put_signed(out, position + 1, &digits)


cdef inline uint8_t* put_fields(
    uint8_t* out, const Formatter* f, const Columns* c, size_t row
) noexcept nogil:
    cdef size_t name = name_length(c, row), operations = cigar_count(c, row), bases = seq_length(c, row)
    cdef int64_t ref_id = c.ref_id[row], next_ref_id = c.next_ref_id[row]
    out = tab(put_bytes(out, name_of(c, row), name) if name else put(out, c"*"))
    out = tab(put_unsigned(out, c.flag[row], &digits))
    out = tab(put_contig(out, f, ref_id))
    out = tab(put_position(out, c.pos[row]))
    out = tab(put_unsigned(out, c.mapq[row], &digits))
    out = tab(put_cigar(out, cigar_of(c, row), operations, &digits) if operations else put(out, c"*"))
    out = tab(put(out, c"=") if 0 <= next_ref_id == ref_id else put_contig(out, f, next_ref_id))
    out = tab(put_position(out, c.next_pos[row]))
    out = tab(put_signed(out, c.tlen[row], &digits))
    out = tab(put_bytes(out, seq_of(c, row), bases) if bases else put(out, c"*"))
    return put_qualities(out, qual_of(c, row), bases) if has_qualities(c, row) else put(out, c"*")


cdef inline uint8_t* put_tags(
    uint8_t* out, Formatter* f, const uint8_t* tag, const uint8_t* end
) noexcept nogil:
    """NULL means that `f.tag` cannot be printed."""
    cdef const uint8_t* value
    cdef uint8_t type
    cdef size_t size
    while tag < end:
        value, type = tag + 3, tag[2]
        if is_separator(tag[0]) or is_separator(tag[1]):
            break
        store32(out, c"\t" | <uint32_t>load16(tag) << 8 | <uint32_t>c":" << 24)
        if type == c"C":
            store16(out + 4, c"i" | c":" << 8)
            out = put_unsigned(out + 6, value[0], &digits)
            tag = value + 1
        elif type == c"Z" or type == c"H":
            store16(out + 4, type | c":" << 8)
            size = copy_plain(out + 6, value, level)
            while not is_separator(value[size]):
                size += 1  # a harmless control character, which is already copied
                size += copy_plain(out + 6 + size, value + size, level)
            if value[size]:
                break
            out += 6 + size
            tag = value + size + 1
        else:
            size = value_size(type, value, end - value)
            if size == 0 or (type == c"A" and is_separator(value[0])):
                break
            out = put_rare_value(out + 4, type, value, f.is_exact)
            tag = value + size
    if tag < end:
        f.tag = tag
        return NULL
    return out


cdef uint8_t* put_rare_value(uint8_t* out, uint8_t type, const uint8_t* value, bint exact) noexcept nogil:
    out = put(put(out, c"i" if is_integer(type) else type), c":")
    if type == c"A":
        return put(out, value[0])
    if type != c"B":
        return put_number(out, type, value, exact)
    cdef uint8_t element = value[0]
    cdef size_t i, width = fixed_size(element)
    out = put(out, element)
    if element == c"C":
        return put_byte_array(out, value + 5, load32(value + 1))
    for i in range(load32(value + 1)):
        out = put_number(put(out, c","), element, value + 5 + i * width, exact)
    return out


cdef inline uint8_t* put_byte_array(uint8_t* out, const uint8_t* values, size_t count) noexcept nogil:
    """Long reads have thousands of these: the likelihoods of modified bases, and kinetics."""
    cdef uint32_t text
    cdef size_t i
    for i in range(print_bytes(&out, values, count, level), count):
        text = digits.of[values[i]]
        store32(out, text << 8 | c",")
        out += 1 + (text >> 24)
    return out


cdef inline uint8_t* put_number(uint8_t* out, uint8_t type, const uint8_t* value, bint exact) noexcept nogil:
    cdef float single = 0
    cdef double wide = 0
    if type == c"f":
        memcpy(&single, value, 4)
        return put_exact(out, single, True) if exact else put_float(out, single)
    if type == c"d":
        memcpy(&wide, value, 8)
        return put_exact(out, wide, False) if exact else put_double(out, wide, USUAL_DIGITS)
    return put_signed(out, load_integer(type, value), &digits)


cdef uint8_t* put_float(uint8_t* out, double value) noexcept nogil:
    """%g of a float32. Times a power of ten up to 1e9 it is exact as a double, so rounding is too."""
    cdef double size = fabs(value)
    cdef uint32_t scale = 1, scaled
    if not 0.0001 <= size < 999999:
        return put_double(out, value, USUAL_DIGITS)
    while size * scale < 100000:
        scale *= 10
    scaled = <uint32_t>rint(size * scale)
    if value < 0:
        out = put(out, c"-")
    out = put_unsigned(out, scaled // scale, &digits)
    if scaled % scale == 0:
        return out
    # Adding the scale keeps the fraction's leading zeros, behind a 1 that the point replaces.
    cdef uint8_t* end = put_decimal(out, scale + scaled % scale)
    out[0] = c"."
    while (end - 1)[0] == c"0":
        end -= 1
    return end


cdef uint8_t* put_exact(uint8_t* out, double value, bint is_single) noexcept nogil:
    cdef double parsed = 0
    cdef uint8_t* end = out
    cdef int precision
    for precision in range(<int>USUAL_DIGITS, <int>DIGITS_OF_A_DOUBLE + 1):
        end = put_double(out, value, precision)
        parse_real(Text(out, end), &parsed)
        if (<float>parsed if is_single else parsed) == value:
            break
    return end


cdef uint8_t* put_double(uint8_t* out, double value, int precision) noexcept nogil:
    cdef char text[40]
    cdef int i
    if signbit(value):
        out = put(out, c"-")
    if value == 0:
        return put(out, c"0")
    if isnan(value) or isinf(value):
        memcpy(out, <const char*>b"nan" if isnan(value) else <const char*>b"inf", 3)
        return out + 3
    for i in range(snprintf(text, sizeof(text), "%.*g", precision, fabs(value))):
        if text[i] in b"0123456789e+-":
            out = put(out, text[i])
        elif (out - 1)[0] != c".":  # the locale's decimal mark, of one byte or more
            out = put(out, c".")
    return out
