"""The rows of an Arrow table into a batch. Unlike SAM's parser it normalises nothing, so records come back whole."""

cimport cython
from libc.stdint cimport INT32_MAX, INT64_MAX, int32_t, int64_t, uint8_t, uint16_t, uint32_t
from libc.string cimport memset

from seqcodecs._base.append cimport extend, out_of_memory, put, reserve
from seqcodecs._base.buffer cimport buffer_free
from seqrecords._arrow.cells cimport (
    CellNumber,
    TableCell,
    TableColumn,
    cell_of,
    is_text,
    number_of,
    plain_cell,
    text_of,
)
from seqrecords._arrow.row_tags cimport (
    CIGAR,
    FIRST_TAG,
    FLAG,
    HOLDS_NUL,
    IS_NULL,
    MALFORMED,
    MAPQ,
    OTHER_LENGTH,
    OUT_OF_RANGE,
    PNEXT,
    POS,
    QNAME,
    QUAL,
    RNAME,
    RNEXT,
    SEQ,
    SOUND,
    TLEN,
    TOO_LONG,
    UNKNOWN_CONTIG,
    Importer,
    holds_nul,
    put_tags,
    unescape,
)
from seqrecords._columns.batch cimport Batch
from seqrecords._columns.columns cimport NO_QUALITY, UNMAPPED, Columns, cigar_of, end_row, reserve_rows
from seqrecords._columns.containers cimport OwnedBytes
from seqrecords._columns.open_row cimport open_cigar_count, query_length
from seqrecords._text.parse_lines cimport MAX_QNAME, SamParser
from seqrecords._text.parse_values cimport Text, is_just, length_of, parse_bases, parse_cigar, parse_qualities

from seqcodecs._base import limits


MOST_POSITION = INT64_MAX >> 2  # so that adding a CIGAR's length never overflows


@cython.final
cdef class TableRows:
    """Reads one array of a stream. `columns` has (child, types, list size, divisor) or None for each column."""

    cdef Importer importer
    cdef Array table
    cdef SamParser parser
    cdef OwnedBytes columns, is_written
    cdef bytes tag_names
    cdef uint16_t column_of[NAMES]
    cdef int64_t most_position

    def __cinit__(self, Array table not None, list columns, bytes tag_names, SamParser parser, int64_t most_position):
        cdef size_t i, count = len(columns)
        cdef bytes types
        self.table, self.tag_names, self.parser, self.most_position = table, tag_names, parser, most_position
        self.columns, self.is_written = OwnedBytes(count * sizeof(TableColumn)), OwnedBytes(count)
        cdef TableColumn* column = <TableColumn*>memset(self.columns.buffer.data, 0, count * sizeof(TableColumn))
        self.importer.columns, self.importer.column_count = column, count
        self.importer.tag_names, self.importer.column_of = <const uint16_t*><const char*>tag_names, self.column_of
        self.importer.is_written, self.importer.most_bytes = self.is_written.buffer.data, min(limits.record, INT32_MAX)
        for i in range(count):
            if columns[i] is not None:
                child, types, column[i].list_size, column[i].divisor = columns[i]
                column[i].type, column[i].index_type, column[i].element_type = types[0], types[1], types[2]
                column[i].wanted = types[3]
                column[i].array = table.c.children[<size_t>child]
            if i >= FIRST_TAG:
                self.column_of[self.importer.tag_names[i - FIRST_TAG]] = i

    def __dealloc__(self):
        buffer_free(&self.importer.unescaped)
        buffer_free(&self.importer.text)

    def fill(self, Batch batch not None, int64_t start, size_t most_bytes):
        """Add rows from `start` on, until they pass `most_bytes`. Returns the fault of the next row, and its column."""
        cdef Columns* c = &batch.c
        cdef int fault = SOUND
        cdef int64_t row
        with nogil:
            for row in range(start, self.table.c.length):
                if 64 * c.count + c.names.size + c.cigars.size + 2 * c.seqs.size + c.tags.size > most_bytes:
                    break
                self.importer.row, self.importer.column = self.table.c.offset + row, QNAME
                fault = IS_NULL if plain_cell(&self.table.c, row).array == NULL else self.add_row(c)
                if fault != SOUND:
                    break
                end_row(c)
        return fault, self.importer.column

    def value(self, size_t index):
        """The number or the start of the text in a column, in the row of the fault. None for anything else."""
        cdef const TableColumn* column = &self.importer.columns[index]
        cdef TableCell cell = cell_of(column, self.importer.row)
        cdef Text text
        cdef CellNumber number
        if cell.array == NULL or column.element_type:
            return None
        if is_text(column.type):
            text = text_of(cell, column.type)
            shown = text.start[:min(length_of(text), <size_t>60)].decode("utf-8", "replace")
            return shown + "..." * (length_of(text) > 60)
        number = number_of(cell, column.type, column.divisor)
        if number.is_real:
            return number.real
        return None if number.whole in (INT64_MAX, ~INT64_MAX) else number.whole

    cdef int add_row(self, Columns* c) except -1 nogil:
        if not reserve_rows(c, 1):
            out_of_memory()
        cdef size_t row = c.count
        cdef int64_t flag = 0, mapq = 0, pos = 0, next_pos = 0, most = self.most_position
        c.tlen[row], c.ref_id[row], c.next_ref_id[row] = 0, -1, -1
        cdef int fault = (
            put_tags(&self.importer, &c.tags) or self.put_name(c) or self.number(FLAG, 0, 0xFFFF, &flag)
            or self.contig(RNAME, -2, &c.ref_id[row]) or self.number(POS, 0, most, &pos)
            or self.number(MAPQ, 0, 0xFF, &mapq) or self.put_cigar(c)
            or self.contig(RNEXT, c.ref_id[row], &c.next_ref_id[row]) or self.number(PNEXT, 0, most, &next_pos)
            or self.number(TLEN, -most - 1, most, &c.tlen[row]) or self.put_bases(c) or self.put_qualities(c)
        )
        c.flag[row], c.mapq[row], c.pos[row], c.next_pos[row] = flag, mapq, pos - 1, next_pos - 1
        cdef int64_t bases = c.seqs.size - c.seq_offsets[row]
        if fault == SOUND and bases and open_cigar_count(c) and not flag & UNMAPPED:
            if query_length(cigar_of(c, row), open_cigar_count(c)) != bases:
                self.importer.column = CIGAR
                return OTHER_LENGTH
        return fault

    cdef int number(self, size_t index, int64_t least, int64_t most, int64_t* value) noexcept nogil:
        """`value` stays as it is if the column was not asked for."""
        cdef const TableColumn* column = &self.importer.columns[index]
        if not column.type:
            return SOUND
        self.importer.column = index
        cdef TableCell cell = cell_of(column, self.importer.row)
        if cell.array == NULL:
            return IS_NULL
        cdef CellNumber number = number_of(cell, column.type, column.divisor)
        value[0] = number.whole
        return SOUND if number.is_whole and least <= number.whole <= most else OUT_OF_RANGE

    cdef int text(self, size_t index, Text* text) noexcept nogil:
        """A column that was not asked for gives "*"."""
        cdef const TableColumn* column = &self.importer.columns[index]
        text.start = <const uint8_t*>b"*"
        text.end = text.start + 1
        if not column.type:
            return SOUND
        self.importer.column = index
        cdef TableCell cell = cell_of(column, self.importer.row)
        if cell.array == NULL:
            return IS_NULL
        text[0] = text_of(cell, column.type)
        return TOO_LONG if length_of(text[0]) > self.importer.most_bytes else SOUND

    cdef int contig(self, size_t index, int32_t same, int32_t* ref_id) noexcept nogil:
        """`same` is what "=" stands for, if it is not below -1."""
        cdef Text name
        cdef int fault = self.text(index, &name)
        if fault or is_just(name, c"*"):
            return fault
        if is_just(name, c"=") and same >= -1:
            ref_id[0] = same
            return SOUND
        cdef int32_t entry = self.parser.contigs.find(name.start, length_of(name))
        if entry < 0:
            return UNKNOWN_CONTIG
        ref_id[0] = (<const int32_t*>self.parser.ref_ids.buffer.data)[entry]
        return SOUND

    cdef int put_name(self, Columns* c) except -1 nogil:
        cdef Text name
        cdef int fault = self.text(QNAME, &name)
        if fault:
            return fault
        unescape(&self.importer, &name)
        put(&c.names, name.start, length_of(name))
        return HOLDS_NUL if holds_nul(name) else SOUND if 1 <= length_of(name) <= MAX_QNAME else MALFORMED

    cdef int put_cigar(self, Columns* c) except -1 nogil:
        cdef Text cigar
        cdef int fault = self.text(CIGAR, &cigar)
        if fault or is_just(cigar, c"*"):
            return fault
        reserve(&c.cigars, 2 * length_of(cigar))
        cdef uint32_t* end = parse_cigar(cigar, <uint32_t*>(c.cigars.data + c.cigars.size))
        if end == NULL or not length_of(cigar):
            return MALFORMED
        c.cigars.size = <uint8_t*>end - c.cigars.data
        return SOUND

    cdef int put_bases(self, Columns* c) except -1 nogil:
        cdef Text bases
        cdef int fault = self.text(SEQ, &bases)
        if fault or is_just(bases, c"*"):
            return fault
        return SOUND if parse_bases(bases.start, length_of(bases), extend(&c.seqs, length_of(bases))) else MALFORMED

    cdef int put_qualities(self, Columns* c) except -1 nogil:
        cdef Text text
        cdef int fault = self.text(QUAL, &text)
        cdef size_t bases = c.seqs.size - c.quals.size
        cdef uint8_t* out = extend(&c.quals, bases)
        if fault or is_just(text, c"*"):
            memset(out, NO_QUALITY, bases)
            return fault
        if length_of(text) != bases:
            return OTHER_LENGTH
        return SOUND if parse_qualities(text.start, bases, out) else MALFORMED
