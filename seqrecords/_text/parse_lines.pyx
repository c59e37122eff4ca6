"""SAM lines into columns, normalised as htslib does (SAM specification, 1.4)."""

from libc.stdint cimport INT32_MIN, INT64_MAX, UINT32_MAX, int32_t, int64_t, uint8_t, uint32_t
from libc.string cimport memchr, memcmp, memset

from seqcodecs._base.append cimport put
from seqcodecs._base.buffer cimport buffer_append, buffer_reserve
from seqrecords._columns.batch cimport Batch
from seqrecords._columns.columns cimport NO_QUALITY, UNMAPPED, Columns, cigar_of, end_row, reserve_rows
from seqrecords._columns.containers cimport OwnedBytes, OwnedInterner
from seqrecords._columns.interner cimport Interner, find_entry, is_entry
from seqrecords._columns.open_row cimport (
    keep_tags,
    open_cigar_count,
    query_length,
    restore_long_cigar,
    tag_names,
)
from seqrecords._columns.tags cimport store_integer
from seqrecords._text.parse_values cimport (
    MAX_BYTES_PER_TAG_CHARACTER,
    Text,
    hex_value,
    is_graphic,
    is_just,
    length_of,
    parse_bases,
    parse_cigar,
    parse_integer,
    parse_qualities,
    parse_tag,
    take,
)

from seqcodecs._base import CorruptFileError, limits


cdef enum Field:
    QNAME, FLAG, RNAME, POS, MAPQ, CIGAR, RNEXT, PNEXT, TLEN, SEQ, QUAL, FIELD_COUNT

cdef enum Status:  # The first eleven are the fields, each when it is malformed.
    BAD_QNAME, BAD_FLAG, BAD_RNAME, BAD_POS, BAD_MAPQ, BAD_CIGAR, BAD_RNEXT, BAD_PNEXT, BAD_TLEN, BAD_SEQ
    BAD_QUAL, BAD_TAG, CIGAR_LENGTH, QUAL_LENGTH, FEW_FIELDS, LATE_HEADER, HOLDS_NUL, TOO_LONG, NO_MEMORY, OK

cdef int64_t MAX_POSITION = INT64_MAX >> 2  # so that adding a CIGAR's length never overflows

CAUSES = {
    BAD_QNAME: "QNAME {} does not have 1 to 254 characters",
    BAD_FLAG: "FLAG {} is not a number from 0 to 65535 without leading zeros",
    BAD_RNAME: "RNAME {} is not in the header",
    BAD_POS: "POS {} is not a position",
    BAD_MAPQ: "MAPQ {} is not a number from 0 to 255",
    BAD_CIGAR: "CIGAR {} is malformed",
    BAD_RNEXT: "RNEXT {} is not in the header",
    BAD_PNEXT: "PNEXT {} is not a position",
    BAD_TLEN: "TLEN {} is not a whole number",
    BAD_SEQ: "SEQ {} holds something other than letters",
    BAD_QUAL: "QUAL {} holds a character that is not a quality",
    BAD_TAG: "tag {} is not TAG:TYPE:VALUE with a value of that type",
    CIGAR_LENGTH: "CIGAR {} and SEQ differ in length",
    QUAL_LENGTH: "QUAL {} and SEQ differ in length",
    FEW_FIELDS: "{} has fewer than 11 tab-separated fields",
    LATE_HEADER: "QNAME {} starts with @, as if header lines followed the records",
    HOLDS_NUL: "{} holds a NUL",
}


cdef struct Parser:
    const Interner* contigs
    const int32_t* ref_ids  # for each entry of `contigs`
    int32_t latest  # entry
    const char* wanted_tags
    size_t max_line
    size_t line
    Text culprit
    bint forgives  # a contig that the header lacks
    Status forgiven  # the first such fault, or OK
    size_t forgiven_line
    Text forgiven_name


cdef inline Text text_of(bytes data):
    cdef Text text
    text.start = data
    text.end = text.start + len(data)
    return text


def count_lines(bytes text not None):
    cdef const char* data = text
    cdef size_t i, start = 0, size = len(text), count = 0
    cdef uint8_t in_block
    while start < size:  # A count of one byte vectorises far better than a wide one.
        in_block = 0
        for i in range(start, min(start + 240, size)):
            in_block += data[i] == c"\n"
        count += in_block
        start += 240
    return count


def header_size(bytes text not None):
    """The size of the lines at the start of `text` that are blank or begin with @."""
    cdef Text line, rest = text_of(text)
    while rest.start != NULL:
        line = trimmed(take(&rest, c"\n"))
        if not is_blank(line) and line.start[0] != c"@":
            return line.start - <const uint8_t*>text
    return len(text)


cdef class SamParser:
    """Parses the records that belong to one header. Threads can share it."""

    def __cinit__(self, header):
        cdef bytes names, table, name
        names, table = header._name_table
        cdef const int64_t* offsets = <const int64_t*><const char*>table
        cdef int32_t ref_id
        self.contigs, self.ref_ids = OwnedInterner(), OwnedBytes()
        for ref_id in range(len(header.references)):
            self.add(<const uint8_t*>names + offsets[ref_id], offsets[ref_id + 1] - offsets[ref_id], ref_id)
        for alternative, ref_id in header._ids.alternatives().items():
            name = alternative.encode(errors="surrogateescape")
            self.add(name, len(name), ref_id)

    cdef int add(self, const uint8_t* name, size_t size, int32_t ref_id) except -1:
        """A name that is taken keeps its contig."""
        cdef int32_t count = self.contigs.table.count
        return put(&self.ref_ids.buffer, &ref_id, 4) if self.contigs.add(name, size) == count else 0

    def parse(self, bytes text not None, Batch batch not None, size_t first_line=1, on_unknown=None):
        """Fill the empty `batch` with whole lines of text, of which the first has the number `first_line`.

        With `on_unknown`, a contig that the header lacks is taken as *, and it gets the error for the first.
        """
        cdef bytes wanted = tag_names(batch._selection)
        cdef Text lines = text_of(text)
        cdef Parser p
        p.contigs, p.ref_ids, p.latest = &self.contigs.table, <const int32_t*>self.ref_ids.buffer.data, -1
        p.wanted_tags, p.max_line, p.line, p.culprit = NULL, limits.record, first_line, lines
        p.forgives, p.forgiven = on_unknown is not None, OK
        cdef Status status
        if wanted is not None:
            p.wanted_tags = wanted
        with nogil:
            status = parse_lines(&p, lines, &batch.c)
        if status != OK:
            raise error(status, &p)
        if p.forgiven != OK:
            p.line, p.culprit = p.forgiven_line, p.forgiven_name
            on_unknown(error(p.forgiven, &p))
        return batch


cdef object error(Status status, const Parser* p):
    place = f"line {p.line}"
    if status == NO_MEMORY:
        return MemoryError()
    if status == TOO_LONG:
        return limits._exceeded("record", f"{length_of(p.culprit):,} bytes in a line").locate(place=place)
    shown = p.culprit.start[:min(length_of(p.culprit), <size_t>60)].decode("utf-8", "replace")
    cause = CAUSES[status].format(repr(shown + "..." * (length_of(p.culprit) > 60)))
    remedy = "Correct the line."
    if status == LATE_HEADER:
        remedy = "If two files were joined here, split them, or remove the second header."
    if status in (BAD_RNAME, BAD_RNEXT) and not p.contigs.count:
        cause += ", which has no @SQ lines"
        remedy = "Add the header, or pass a FASTA with these contigs as reference= (command line: --reference)."
    return CorruptFileError(cause, place=place, remedy=remedy)


cdef inline Text trimmed(Text line) noexcept nogil:
    while line.start < line.end and (line.end - 1)[0] == c"\r":
        line.end -= 1
    return line


cdef inline bint is_blank(Text line) noexcept nogil:
    while line.start < line.end and line.start[0] in b" \t":
        line.start += 1
    return line.start == line.end


cdef inline Status blame(Parser* p, Status status, Text culprit) noexcept nogil:
    p.culprit = culprit
    return status


cdef Status parse_lines(Parser* p, Text rest, Columns* c) noexcept nogil:
    cdef const uint8_t* nul = <const uint8_t*>memchr(rest.start, 0, length_of(rest))
    cdef Text line
    cdef Status status
    if not (buffer_reserve(&c.seqs, length_of(rest) // 2) and buffer_reserve(&c.quals, length_of(rest) // 2)):
        return NO_MEMORY
    while rest.start != NULL:
        line = trimmed(take(&rest, c"\n"))
        if nul != NULL and nul < line.end:
            return blame(p, HOLDS_NUL, line)
        if length_of(line) > p.max_line:
            return blame(p, TOO_LONG, line)
        if not is_blank(line):
            status = parse_line(p, line, c)
            if status != OK:
                return status
        p.line += 1
    return OK


cdef Status parse_line(Parser* p, Text line, Columns* c) noexcept nogil:
    cdef Text fields[<int>FIELD_COUNT]
    cdef Text rest = line
    cdef int i
    if line.start[0] == c"@":
        return blame(p, LATE_HEADER, take(&rest, c"\t"))
    for i in range(<int>FIELD_COUNT):
        if rest.start == NULL:
            return blame(p, FEW_FIELDS, line)
        fields[i] = take(&rest, c"\t")
    if not reserve_rows(c, 1):
        return NO_MEMORY
    cdef Status status = parse_fixed_fields(p, fields, c)
    if status == OK:
        status = parse_sized_fields(fields, c)
    if status != OK:
        return blame(p, status, fields[<int>status] if status < BAD_TAG else fields[<int>QUAL])
    status = parse_tags(p, rest, c)
    if status == OK:
        status = finish_row(p, fields, c)
    return status


cdef inline Status parse_fixed_fields(Parser* p, const Text* fields, Columns* c) noexcept nogil:
    cdef size_t row = c.count
    cdef int64_t flag = 0, pos = 0, mapq = 0, next_pos = 0
    cdef int32_t ref_id = -1, next_ref_id = -1
    if not parse_flag(fields[<int>FLAG], &flag):
        return BAD_FLAG
    if not find_contig(p, fields[<int>RNAME], &ref_id):
        # With no @SQ lines at all, every alignment would be lost.
        if not (p.contigs.count and forgive(p, BAD_RNAME, fields[<int>RNAME])):
            return BAD_RNAME
    if not parse_integer(fields[<int>POS], 0, MAX_POSITION, &pos):
        return BAD_POS
    if not parse_integer(fields[<int>MAPQ], 0, 255, &mapq):
        return BAD_MAPQ
    if pos == 0:
        ref_id = -1
    if is_just(fields[<int>RNEXT], c"="):
        next_ref_id = ref_id
    elif not find_contig(p, fields[<int>RNEXT], &next_ref_id):
        if not forgive(p, BAD_RNEXT, fields[<int>RNEXT]):
            return BAD_RNEXT
    if not parse_integer(fields[<int>PNEXT], 0, MAX_POSITION, &next_pos):
        return BAD_PNEXT
    if not parse_integer(fields[<int>TLEN], -MAX_POSITION, MAX_POSITION, &c.tlen[row]):
        return BAD_TLEN
    c.flag[row] = flag | UNMAPPED if ref_id < 0 or is_just(fields[<int>CIGAR], c"*") else flag
    c.ref_id[row], c.pos[row], c.mapq[row] = ref_id, pos - 1, mapq
    c.next_ref_id[row], c.next_pos[row] = next_ref_id if next_pos else -1, next_pos - 1
    return OK


cdef bint forgive(Parser* p, Status status, Text name) noexcept nogil:
    if p.forgives and p.forgiven == OK:
        p.forgiven, p.forgiven_line, p.forgiven_name = status, p.line, name
    return p.forgives


cdef inline bint parse_flag(Text text, int64_t* flag) noexcept nogil:
    """Hexadecimal is an old habit. Other leading zeros are octal to htslib and decimal to others."""
    cdef size_t i, size = length_of(text)
    if size < 2 or text.start[0] != c"0":
        return parse_integer(text, 0, 0xFFFF, flag)
    if text.start[1] | 32 != c"x":
        return parse_integer(text, 0, 7, flag)
    for i in range(2, size):
        if hex_value(text.start[i]) < 0 or flag[0] > 0xFFF:
            return False
        flag[0] = flag[0] << 4 | hex_value(text.start[i])
    return size > 2


cdef inline bint find_contig(Parser* p, Text name, int32_t* ref_id) noexcept nogil:
    if is_just(name, c"*"):
        return True
    if p.latest < 0 or not is_entry(p.contigs, p.latest, name.start, length_of(name)):
        p.latest = find_entry(p.contigs, name.start, length_of(name))
        if p.latest < 0:
            return False
    ref_id[0] = p.ref_ids[p.latest]
    return True


cdef inline Status parse_sized_fields(const Text* fields, Columns* c) noexcept nogil:
    cdef Text name = fields[<int>QNAME], cigar = fields[<int>CIGAR]
    cdef Text seq = fields[<int>SEQ], qual = fields[<int>QUAL]
    cdef size_t bases = 0 if is_just(seq, c"*") else length_of(seq)
    cdef uint32_t* cigar_end
    if not 1 <= length_of(name) <= MAX_QNAME:
        return BAD_QNAME
    if not (
        buffer_append(&c.names, name.start, length_of(name))
        and buffer_reserve(&c.cigars, 2 * length_of(cigar))
        and buffer_reserve(&c.seqs, bases) and buffer_reserve(&c.quals, bases)
    ):
        return NO_MEMORY
    if not is_just(cigar, c"*"):
        cigar_end = parse_cigar(cigar, <uint32_t*>(c.cigars.data + c.cigars.size))
        if cigar_end == NULL or not length_of(cigar):
            return BAD_CIGAR
        c.cigars.size = <uint8_t*>cigar_end - c.cigars.data
    if not parse_bases(seq.start, bases, c.seqs.data + c.seqs.size):
        return BAD_SEQ
    if is_just(qual, c"*"):
        memset(c.quals.data + c.quals.size, NO_QUALITY, bases)
    elif length_of(qual) != bases:
        return QUAL_LENGTH
    elif not parse_qualities(qual.start, bases, c.quals.data + c.quals.size):
        return BAD_QUAL
    c.seqs.size = c.quals.size = c.seqs.size + bases
    return OK


cdef inline Status parse_tags(Parser* p, Text rest, Columns* c) noexcept nogil:
    cdef Text tag
    cdef uint8_t* end
    if rest.start != NULL and not buffer_reserve(&c.tags, MAX_BYTES_PER_TAG_CHARACTER * length_of(rest)):
        return NO_MEMORY
    while rest.start != NULL:
        if is_blank(rest):
            break
        tag = take(&rest, c"\t")
        end = parse_tag(tag, c.tags.data + c.tags.size)
        if end == NULL:
            end = parse_odd_tag(tag, c.tags.data + c.tags.size)
        if end == NULL:
            return blame(p, BAD_TAG, tag)
        c.tags.size = end - c.tags.data
    return OK


cdef uint8_t* parse_odd_tag(Text text, uint8_t* out) noexcept nogil:
    """As `parse_tag`, for what htslib forgives at no loss: spaces after a value, and BAM's type I for i."""
    cdef int64_t value = 0
    while text.start < text.end and (text.end - 1)[0] == c" ":
        text.end -= 1
    if length_of(text) < 5 or memcmp(text.start + 2, b":I:", 3):
        return parse_tag(text, out)
    out[0], out[1] = text.start[0], text.start[1]
    text.start += 5
    if not (is_graphic(out[0]) and is_graphic(out[1]) and parse_integer(text, INT32_MIN, UINT32_MAX, &value)):
        return NULL
    return out + 2 + store_integer(out + 2, value)


cdef inline Status finish_row(Parser* p, const Text* fields, Columns* c) noexcept nogil:
    cdef int64_t accounted, bases = c.seqs.size - c.seq_offsets[c.count]
    if not restore_long_cigar(c, bases):
        return NO_MEMORY
    if open_cigar_count(c):
        accounted = query_length(cigar_of(c, c.count), open_cigar_count(c))
        if accounted < 0 or (accounted != bases and not is_just(fields[<int>SEQ], c"*")):
            return blame(p, BAD_CIGAR if accounted < 0 else CIGAR_LENGTH, fields[<int>CIGAR])
    keep_tags(c, p.wanted_tags)
    end_row(c)
    return OK
