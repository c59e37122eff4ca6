"""A pileup's columns and reads, with the names and meanings of pysam's. They never change."""

cimport cython
from cpython.list cimport PyList_New, PyList_SET_ITEM
from cpython.object cimport PyObject, PyTypeObject
from cpython.ref cimport Py_INCREF
from libc.stdint cimport int32_t, int64_t, uint8_t

from seqcodecs._base.buffer cimport Buffer, buffer_free
from seqrecords._columns.batch cimport Batch
from seqrecords._columns.columns cimport Columns, name_length, name_of, seq_length, seq_of
from seqrecords._coverage.stack cimport IS_DEL, IS_HEAD, IS_REFSKIP, IS_REVERSE, IS_TAIL, Cell

from seqrecords._model import record_at


cdef tuple NO_ARGUMENTS = ()
# How each base is shown, and from 128 on, on the reverse strand. These are Python's own shared strings.
cdef tuple LETTERS = ("", *bytes(range(1, 128)).decode().replace("=", "."))
LETTERS += ("", *bytes(range(1, 128)).decode().lower().replace("=", ",").replace(".", ","))

cdef extern from "Python.h":
    PyObject** PySequence_Fast_ITEMS(object sequence)
    void set_size "Py_SET_SIZE"(PyVarObject* sequence, Py_ssize_t size)
    Py_ssize_t Py_REFCNT(PyObject* item)
    void Py_SET_REFCNT(PyObject* item, Py_ssize_t count)
    ctypedef struct PyVarObject


cdef struct ColumnEnd:
    int64_t pos
    size_t cells  # of this column and those before it


@cython.final
@cython.no_gc
cdef class Page:
    """The columns of some neighbouring positions."""

    cdef Buffer cells
    cdef Buffer ends
    cdef int32_t ref_id
    cdef list batches  # those that the cells point into
    cdef object style
    cdef bytes reference  # once it is asked for, the bases from the first column to the last

    def __dealloc__(self):
        buffer_free(&self.cells)
        buffer_free(&self.ends)

    cdef uint8_t reference_base(self, int64_t pos) except? 255:
        """0 beyond the end of the contig, or without a reference."""
        cdef const ColumnEnd* ends = <const ColumnEnd*>self.ends.data
        if self.reference is None:
            stop = ends[0].pos + self.ends.size // sizeof(ColumnEnd)
            self.reference = self.style.bases(self.ref_id, ends[0].pos, stop)
        return self.reference[pos - ends[0].pos] if pos - ends[0].pos < len(self.reference) else 0


@cython.no_gc
cdef class PileupRead:
    """One read in one column of a pileup."""

    cdef Cell cell
    cdef object batch
    cdef object record_type
    cdef object record

    def __init__(self):
        raise TypeError("a PileupRead comes from the pileups of a column")

    @property
    def alignment(self):
        """The record, with the qualities that it has after overlaps are settled."""
        if self.record is None:
            self.record = record_at(self.batch, self.cell.row, self.record_type)
        return self.record

    @property
    def query_position(self):
        """The index of the read's base, or None in a deletion or a skip."""
        return None if self.cell.marks & IS_DEL else self.cell.query

    @property
    def query_position_or_next(self):
        """The index of the read's base, or in a deletion or a skip, of the next one."""
        return self.cell.query

    @property
    def indel(self):
        """The length of an insertion after this position, less than 0 for a deletion, or else 0."""
        return self.cell.indel

    @property
    def is_del(self):
        """1 in a deletion or a skip."""
        return <int>(self.cell.marks & IS_DEL != 0)

    @property
    def is_refskip(self):
        """1 in a skip, which is N in the CIGAR."""
        return <int>(self.cell.marks & IS_REFSKIP != 0)

    @property
    def is_head(self):
        """1 at the first position that the read covers."""
        return <int>(self.cell.marks & IS_HEAD != 0)

    @property
    def is_tail(self):
        """1 at the last position that the read covers."""
        return <int>(self.cell.marks & IS_TAIL != 0)


cdef enum Value:
    MARKED_BASE, QUALITY, MAPQ, POSITION, NAME, READ


cdef struct Marks:
    bint matches
    bint ends
    bint indels


@cython.no_gc
cdef class PileupColumn:
    """The reads over one position. Its lists leave out those below the pileup's `min_base_quality`.

    It stays valid after the pileup has moved on.
    """

    cdef Page page
    cdef const Cell* cells
    cdef size_t count
    cdef int64_t pos
    cdef int min_quality

    def __init__(self):
        raise TypeError("a PileupColumn comes from iterating over pileup()")

    def __len__(self):
        return self.good_count(self.min_quality)

    def __repr__(self):
        return f"<PileupColumn of {self.count:,} reads at {self.reference_name}:{self.pos + 1}>"

    @property
    def _style(self):
        return self.page.style

    @property
    def reference_id(self):
        """The reference id of the contig."""
        return self.page.ref_id

    @property
    def reference_name(self):
        """The name of the contig."""
        return self.page.style.header.references[self.page.ref_id]

    @property
    def reference_pos(self):
        """The position, from 0."""
        return self.pos

    @property
    def nsegments(self):
        """The number of reads, whatever their base quality."""
        return self.count

    @property
    def pileups(self):
        """A PileupRead for each read."""
        return self.values(READ)

    def set_min_base_quality(self, int min_base_quality):
        """Give this column a threshold of its own."""
        self.min_quality = min_base_quality

    def get_num_aligned(self):
        """The number of reads that reach the threshold, which is the length of each list."""
        return self.good_count(self.min_quality)

    def get_query_sequences(self, bint mark_matches=False, bint mark_ends=False, bint add_indels=False):
        """Each read's base, in lower case on the reverse strand, or "" in a deletion or a skip.

        The options add the marks of samtools mpileup. Matches and deleted bases need the pileup's `fasta`.
        """
        if mark_matches or mark_ends or add_indels:
            return self.values(MARKED_BASE, Marks(mark_matches, mark_ends, add_indels)) or self.page.style.no_bases()
        return self.plain_bases() or self.page.style.no_bases()

    def get_query_qualities(self):
        """Each read's base quality."""
        return self.values(QUALITY)

    def get_mapping_qualities(self):
        """Each read's MAPQ."""
        return self.values(MAPQ)

    def get_query_positions(self):
        """Each read's `query_position_or_next`."""
        return self.values(POSITION)

    def get_query_names(self):
        """Each read's name."""
        return self.values(NAME)

    @cython.final
    cdef inline size_t good_count(self, int min_quality) noexcept:
        cdef size_t i, good = 0
        for i in range(self.count):
            good += self.cells[i].quality >= min_quality
        return good

    @cython.final
    cdef list plain_bases(self):
        """Which bases pass cannot be predicted, so each is written, and one that fails is written over."""
        cdef list bases = PyList_New(self.count)
        cdef PyObject** items = PySequence_Fast_ITEMS(bases)
        cdef PyObject** letters = PySequence_Fast_ITEMS(LETTERS)
        cdef const Cell* cells = self.cells
        cdef int min_quality = self.min_quality
        cdef size_t i, done = 0
        cdef PyObject* letter
        cdef bint passes
        for i in range(self.count):
            letter, passes = letters[letter_of(cells[i].base, cells + i)], cells[i].quality >= min_quality
            items[done] = letter
            # Safe without the GIL too: from Python 3.12 on the letters are immortal, and this does nothing.
            Py_SET_REFCNT(letter, Py_REFCNT(letter) + passes)
            done += passes
        set_size(<PyVarObject*>bases, done)
        return bases

    @cython.final
    cdef list values(self, Value kind, Marks marks=Marks(False, False, False)):
        cdef int min_quality = self.min_quality
        cdef list values = PyList_New(self.good_count(min_quality))
        cdef const Cell* cell
        cdef size_t i, done = 0
        read_type = record_type = None
        if kind == READ:
            read_type, record_type = self.page.style.read_type, self.page.style.record_type
        for i in range(self.count):
            cell = self.cells + i
            if cell.quality < min_quality:
                continue
            if kind == MARKED_BASE:
                value = self.marked_base(cell, marks)
            elif kind == READ:
                value = read_of(cell, read_type, record_type)
            elif kind == NAME:
                value = name_in(columns_of(cell), cell.row)
            elif kind == MAPQ:
                value = columns_of(cell).mapq[cell.row]
            else:
                value = cell.quality if kind == QUALITY else cell.query
            Py_INCREF(value)
            PyList_SET_ITEM(values, done, value)
            done += 1
        return values

    @cython.final
    cdef str marked_base(self, const Cell* cell, Marks marks):
        cdef uint8_t base = cell.base
        cdef str text = ""
        if not cell.marks & IS_DEL:
            if marks.matches and self.page.reference_base(self.pos) == base:
                base = c"="
            text = LETTERS[letter_of(base, cell)]
        elif marks.indels:
            text = "*" if not cell.marks & IS_REFSKIP else "<" if cell.marks & IS_REVERSE else ">"
        if marks.ends and cell.marks & IS_HEAD:
            text = f"^{chr(min(columns_of(cell).mapq[cell.row] + 33, 126))}{text}"
        if marks.indels and cell.indel:
            text += f"{cell.indel:+}{self.indel_bases(cell)}"
        return text + "$" if marks.ends and cell.marks & IS_TAIL else text

    @cython.final
    cdef str indel_bases(self, const Cell* cell):
        cdef const Columns* c = columns_of(cell)
        cdef uint8_t base
        cdef bytes bases
        if cell.indel > 0:
            bases = seq_of(c, cell.row)[:seq_length(c, cell.row)][<int64_t>cell.query + 1:][:cell.indel]
        else:
            bases = self.page.style.bases(self.page.ref_id, self.pos + 1, self.pos + 1 - cell.indel)
        return "".join([LETTERS[letter_of(base, cell)] for base in bases.ljust(abs(cell.indel), b"N")])


cdef inline PileupRead read_of(const Cell* cell, read_type, record_type):
    cdef PileupRead read = instance_of(read_type)
    read.cell, read.batch, read.record_type = cell[0], <object>cell.batch, record_type
    return read


cdef inline object instance_of(kind):
    """Without calling `__init__`."""
    return (<PyTypeObject*>kind).tp_new(kind, <PyObject*>NO_ARGUMENTS, NULL)


cdef inline const Columns* columns_of(const Cell* cell) noexcept:
    return &(<Batch>cell.batch).c


cdef inline str name_in(const Columns* c, size_t row):
    return (<const char*>name_of(c, row))[:name_length(c, row)].decode("utf-8", "surrogateescape") or "*"


cdef inline size_t letter_of(uint8_t base, const Cell* cell) noexcept:
    """An index into LETTERS."""
    return base & 127 | 128 // IS_REVERSE * (cell.marks & IS_REVERSE)
