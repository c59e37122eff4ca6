"""The eleven fields of a record, under pysam's names. Setting one never touches the batch behind it.

Where Python has no GIL, a critical section on the record stands in for it. Elsewhere it is no code at all.
"""

cimport cython
from cpython cimport array
from cpython.bytes cimport PyBytes_FromStringAndSize
from cpython.object cimport PyObject
from cpython.unicode cimport PyUnicode_1BYTE_DATA, PyUnicode_DecodeUTF8, PyUnicode_New
from libc.stdint cimport int32_t, int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memcpy

from seqcodecs._base.buffer cimport SLACK, load64
from seqrecords._columns.columns cimport (
    ALL_FIELDS,
    CIGAR_BACK,
    CIGAR_MATCH,
    FIELD_CIGAR,
    FIELD_FLAG,
    FIELD_MAPQ,
    FIELD_PNEXT,
    FIELD_POS,
    FIELD_QNAME,
    FIELD_QUAL,
    FIELD_RNAME,
    FIELD_RNEXT,
    FIELD_SEQ,
    FIELD_TLEN,
    MAX_CIGAR_LENGTH,
    NO_QUALITY,
)
from seqrecords._columns.row cimport (
    CIGAR,
    NAME,
    PART_COUNT,
    QUAL,
    SEQ,
    Part,
    Span,
    operation_count,
    operations_of,
    part_of,
    row_has_qualities,
)
from seqrecords._text.fields cimport MAX_CIGAR_TEXT, Digits, fill_digits, put_cigar
from seqrecords._text.parse_values cimport Text, base_of, parse_cigar, parse_qualities

import array

from seqrecords._columns import EVERYTHING, Header, not_loaded


cdef extern from *:
    """
    #include "seqrecords/_model/references.h"
    #define is_spare(values, size) \\
        (is_only_reference(values) && (size_t)Py_SIZE(values) == (size) \\
         && !((arrayobject *)(values))->weakreflist)
    """
    # Whether an array has this size and nothing else can reach it, so that it can be filled again.
    bint is_spare(PyObject* values, size_t size)


cdef extern from "Python.h":
    bint PyGC_Disable()
    bint PyGC_Enable()


cdef Py_ssize_t MAX_NAME_LENGTH = 254  # SAM specification, 1.4
cdef Digits digits
fill_digits(&digits)
cdef array.array BYTE_ARRAY = array.array("B")
cdef list PLAIN_CIGARS = [None] * 1024  # "nM", which most short reads have, made on first use
cdef object everything = EVERYTHING
cdef bytes BASES = bytes([base_of(character) or c"N" for character in range(256)])
cdef bytes PLUS_33 = bytes([(phred + 33) % 256 for phred in range(256)])


cdef int refuse_fields(uint32_t fields) except -1:
    raise not_loaded(fields)


cdef str ascii_text(const uint8_t* data, size_t size):
    cdef str text = PyUnicode_New(size, 127)
    memcpy(PyUnicode_1BYTE_DATA(text), data, size)
    return text


cdef str any_text(const uint8_t* data, size_t size):
    cdef uint64_t bits = 0
    cdef size_t i
    if size >= 8:
        for i in range(size // 8):
            bits |= load64(data + 8 * i)
        if not (bits | load64(data + size - 8)) & 0x8080808080808080ULL:
            return ascii_text(data, size)
    return PyUnicode_DecodeUTF8(<char*>data, size, "surrogateescape")


cdef array.array array_of(array.array template, const uint8_t* data, size_t count):
    cdef array.array values = array.clone(template, count, False)
    if count:
        memcpy(values.data.as_chars, data, count * template.ob_descr.itemsize)
    return values


cdef str cigar_text(const uint32_t* cigar, size_t count):
    cdef uint8_t short_text[16 * MAX_CIGAR_TEXT + SLACK]
    cdef uint8_t* text = short_text
    cdef bytes long_text
    if count > 16:
        long_text = PyBytes_FromStringAndSize(NULL, count * MAX_CIGAR_TEXT + SLACK)
        text = <uint8_t*><char*>long_text
    return ascii_text(text, put_cigar(text, cigar, count, &digits) - text)


cdef bytes encoded(text):
    """The bytes of a field that is being set. None and "*" have none."""
    if isinstance(text, str):
        text = text.encode("utf-8", "surrogateescape")
    elif text is not None and not isinstance(text, bytes):
        raise TypeError(f"expected a string or None, not {type(text).__name__}")
    return b"" if text is None or text == b"*" else bytes(text)


cdef int64_t checked_position(int64_t position) except? -2:
    if not -1 <= position < <int64_t>1 << 61:
        raise ValueError(f"a position counts from 0, or is -1 for none, not {position}")
    return position


@cython.no_gc
cdef class RecordFields:
    def __cinit__(self):
        cdef int part
        self.row.ref_id = self.row.next_ref_id = self.row.pos = self.row.next_pos = -1
        for part in range(<int>PART_COUNT):
            part_of(&self.row, part).data = <const uint8_t*>&digits
        self.loaded = ALL_FIELDS
        self.selection = everything

    @cython.critical_section
    cdef int replace(self, Part part, bytes data) except -1:
        cdef list storages
        # Making a list may start a collection, whose finalisers would let another thread change the record.
        cdef bint was_collecting = PyGC_Disable()
        try:
            storages = self.storage[:] if type(self.storage) is list else [self.storage] * <int>PART_COUNT
        finally:
            if was_collecting:
                PyGC_Enable()
        storages[<int>part] = data
        part_of(&self.row, part)[0] = Span(data, len(data))
        self.storage = storages
        return 0

    @cython.critical_section
    cdef int detach(self) except -1:
        """Copy the bytes, so that a record that is kept does not keep its batch."""
        cdef size_t size = 0
        cdef Span* span
        cdef int part
        for part in range(<int>PART_COUNT):
            size += part_of(&self.row, part).size + 3 & ~3  # keeps the CIGAR's words aligned
        cdef bytes storage = PyBytes_FromStringAndSize(NULL, size)
        cdef uint8_t* out = <uint8_t*><char*>storage
        for part in range(<int>PART_COUNT):
            span = part_of(&self.row, part)
            span.data = <const uint8_t*>memcpy(out, span.data, span.size)
            out += span.size + 3 & ~3
        self.storage = storage
        return 0

    @property
    @cython.critical_section
    def header(self):
        """The header that gives the reference ids their names. Setting another one keeps the ids."""
        return self._header

    @header.setter
    @cython.critical_section
    def header(self, header):
        header = header if header is None or isinstance(header, Header) else Header(header)
        checked_id(header, max(self.row.ref_id, self.row.next_ref_id))
        self._header = header

    @property
    @cython.critical_section
    def query_name(self):
        """QNAME, or None if the record has no name."""
        need(self, FIELD_QNAME)
        return any_text(self.row.name.data, self.row.name.size) if self.row.name.size else None

    @query_name.setter
    @cython.critical_section
    def query_name(self, name):
        cdef bytes data = b"*" if name == "*" else encoded(name)
        if len(data) > MAX_NAME_LENGTH or b"\0" in data:
            raise ValueError(f"a name has at most {MAX_NAME_LENGTH} bytes and no NUL, unlike {name[:60]!r}")
        self.replace(NAME, data)
        self.loaded |= FIELD_QNAME

    @property
    @cython.critical_section
    def flag(self):
        """FLAG as a number. Attributes such as `is_paired` give its bits."""
        need(self, FIELD_FLAG)
        return self.row.flag

    @flag.setter
    @cython.critical_section
    def flag(self, uint16_t flag):
        self.row.flag = flag
        self.loaded |= FIELD_FLAG

    @property
    @cython.critical_section
    def reference_id(self):
        """The index of the contig in the header, or -1 for none."""
        need(self, FIELD_RNAME)
        return self.row.ref_id

    @reference_id.setter
    @cython.critical_section
    def reference_id(self, int32_t ref_id):
        self.row.ref_id = checked_id(self._header, ref_id)
        self.loaded |= FIELD_RNAME

    @property
    @cython.critical_section
    def reference_name(self):
        """RNAME, or None if the record is on no contig."""
        need(self, FIELD_RNAME)
        return name_of_contig(self._header, self.row.ref_id)

    @reference_name.setter
    def reference_name(self, name):
        self.reference_id = id_of_contig(self._header, name)

    @property
    @cython.critical_section
    def reference_start(self):
        """The position of the first aligned base, from 0."""
        need(self, FIELD_POS)
        return self.row.pos

    @reference_start.setter
    @cython.critical_section
    def reference_start(self, int64_t position):
        self.row.pos = checked_position(position)
        self.loaded |= FIELD_POS

    @property
    @cython.critical_section
    def mapping_quality(self):
        """MAPQ, where 255 means that it is not known."""
        need(self, FIELD_MAPQ)
        return self.row.mapq

    @mapping_quality.setter
    @cython.critical_section
    def mapping_quality(self, uint8_t mapq):
        self.row.mapq = mapq
        self.loaded |= FIELD_MAPQ

    @property
    @cython.critical_section
    def cigarstring(self):
        """CIGAR as SAM prints it, or None if there is none."""
        need(self, FIELD_CIGAR)
        cdef size_t count = operation_count(&self.row)
        cdef const uint32_t* cigar = operations_of(&self.row)
        if count != 1 or cigar[0] & 15 != CIGAR_MATCH or cigar[0] >> 4 >= len(PLAIN_CIGARS):
            return cigar_text(cigar, count) if count else None
        if PLAIN_CIGARS[cigar[0] >> 4] is None:
            PLAIN_CIGARS[cigar[0] >> 4] = cigar_text(cigar, 1)
        return PLAIN_CIGARS[cigar[0] >> 4]

    @cigarstring.setter
    @cython.critical_section
    def cigarstring(self, cigar):
        cdef bytes text = encoded(cigar)
        cdef bytearray words = bytearray(2 * len(text))
        cdef uint32_t* start = <uint32_t*><char*>words
        cdef uint32_t* end = parse_cigar(Text(text, <const uint8_t*>text + len(text)), start)
        if end == NULL:
            raise ValueError(f"{cigar[:60]!r} is not a CIGAR")
        self.replace(CIGAR, (<char*>start)[:4 * (end - start)])
        self.loaded |= FIELD_CIGAR

    @property
    @cython.critical_section
    def cigartuples(self):
        """(operation, length) pairs, where operations are numbered in the order MIDNSHP=XB."""
        need(self, FIELD_CIGAR)
        _keep_alive = self.storage
        cdef const uint32_t* cigar = operations_of(&self.row)
        cdef size_t i
        return [(cigar[i] & 15, cigar[i] >> 4) for i in range(operation_count(&self.row))] or None

    @cigartuples.setter
    def cigartuples(self, pairs):
        cdef int64_t operation, length
        words = array.array("I")
        for operation, length in () if pairs is None else pairs:
            if not (0 <= operation <= CIGAR_BACK and 0 <= length <= MAX_CIGAR_LENGTH):
                raise ValueError(f"({operation}, {length}) is not a CIGAR operation and its length")
            words.append(length << 4 | operation)
        self.replace(CIGAR, words.tobytes())
        self.loaded |= FIELD_CIGAR

    @property
    @cython.critical_section
    def next_reference_id(self):
        """The index of the mate's contig in the header, or -1 for none."""
        need(self, FIELD_RNEXT)
        return self.row.next_ref_id

    @next_reference_id.setter
    @cython.critical_section
    def next_reference_id(self, int32_t ref_id):
        self.row.next_ref_id = checked_id(self._header, ref_id)
        self.loaded |= FIELD_RNEXT

    @property
    @cython.critical_section
    def next_reference_name(self):
        """The name of the mate's contig, or None."""
        need(self, FIELD_RNEXT)
        return name_of_contig(self._header, self.row.next_ref_id)

    @next_reference_name.setter
    def next_reference_name(self, name):
        self.next_reference_id = self.reference_id if name == "=" else id_of_contig(self._header, name)

    @property
    @cython.critical_section
    def next_reference_start(self):
        """The mate's position, from 0, or -1 for none."""
        need(self, FIELD_PNEXT)
        return self.row.next_pos

    @next_reference_start.setter
    @cython.critical_section
    def next_reference_start(self, int64_t position):
        self.row.next_pos = checked_position(position)
        self.loaded |= FIELD_PNEXT

    @property
    @cython.critical_section
    def template_length(self):
        """TLEN: the signed length of the template, or 0 if it is not known."""
        need(self, FIELD_TLEN)
        return self.row.tlen

    @template_length.setter
    @cython.critical_section
    def template_length(self, int64_t length):
        self.row.tlen = length
        self.loaded |= FIELD_TLEN

    @property
    @cython.critical_section
    def query_sequence(self):
        """The bases, soft clips included. Setting them removes the qualities."""
        need(self, FIELD_SEQ)
        if self.sequence is None and self.row.seq.size:
            self.sequence = ascii_text(self.row.seq.data, self.row.seq.size)
        return self.sequence

    @query_sequence.setter
    def query_sequence(self, bases):
        cdef bytes data = encoded(bases).translate(BASES)
        with cython.critical_section(self):
            self.row.qual.size = 0
            self.sequence = None
            self.replace(SEQ, data)
            self.loaded |= FIELD_SEQ | FIELD_QUAL

    @property
    @cython.critical_section
    def query_length(self):
        """The number of bases in SEQ."""
        need(self, FIELD_SEQ)
        return self.row.seq.size

    @property
    @cython.critical_section
    def query_qualities(self):
        """Phred values as an array. It is a copy: after changing it, assign it back."""
        need(self, FIELD_QUAL)
        if not row_has_qualities(&self.row):
            return None
        if not self.has_read_qualities:
            if self.qualities is not None and is_spare(<PyObject*>self.qualities, self.row.qual.size):
                memcpy(self.qualities.data.as_chars, self.row.qual.data, self.row.qual.size)
            else:
                _keep_alive = self.storage
                self.qualities = array_of(BYTE_ARRAY, self.row.qual.data, self.row.qual.size)
            self.has_read_qualities = True
        return self.qualities

    @query_qualities.setter
    def query_qualities(self, values):
        if values is None or isinstance(values, str):
            self.query_qualities_str = values
            return
        need(self, FIELD_SEQ)
        numbers = values if isinstance(values, array.array) else iter(values)  # not a buffer's raw bytes
        cdef bytes phred = array.array("B", numbers).tobytes()
        if phred and <size_t>len(phred) != self.row.seq.size:
            raise ValueError(f"{len(phred)} qualities do not suit {self.row.seq.size} bases")
        with cython.critical_section(self):
            self.replace(QUAL, phred if phred and phred[0] != NO_QUALITY else b"")
            self.has_read_qualities = False
            self.loaded |= FIELD_QUAL

    @property
    def query_qualities_str(self):
        """The qualities as SAM prints them."""
        need(self, FIELD_QUAL)
        if not row_has_qualities(&self.row):
            return None
        with cython.critical_section(self):
            phred = self.row.qual.data[:self.row.qual.size]
        return phred.translate(PLUS_33).decode("latin-1")

    @query_qualities_str.setter
    def query_qualities_str(self, qualities):
        cdef bytes text = encoded(qualities)
        cdef bytearray phred = bytearray(len(text))
        if not parse_qualities(text, len(text), phred):
            raise ValueError(f"{qualities[:60]!r} holds a character that is not a quality")
        self.query_qualities = array.array("B", phred)


cdef int32_t checked_id(header, int32_t ref_id) except? -2:
    if ref_id < -1 or (header is not None and ref_id >= len(header.references)):
        raise ValueError(f"reference id {ref_id} is not in the header")
    return ref_id


cdef object name_of_contig(header, int32_t ref_id):
    if ref_id < 0:
        return None
    if header is None:
        raise ValueError("a record needs a header to have contig names")
    return header.references[ref_id]


cdef int32_t id_of_contig(header, name) except? -2:
    if name is None or name == "*":
        return -1
    if header is None or name not in header._ids:
        raise ValueError(f"contig {name!r} is not in the record's header")
    return header._ids[name]
