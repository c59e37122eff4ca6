# cython: annotation_typing=False, binding=True
"""Record, with the names and meanings of pysam's AlignedSegment, and its ways out of batches and into them."""

cimport cython
from cpython.object cimport PyObject
from cpython.tuple cimport PyTuple_GET_ITEM
from libc.stdint cimport int32_t, int64_t, uint16_t

from seqrecords._columns.batch cimport Batch
from seqrecords._columns.columns cimport (
    ALL_FIELDS,
    DUPLICATE,
    FIELD_FLAG,
    MATE_REVERSE,
    MATE_UNMAPPED,
    PAIRED,
    PROPER_PAIR,
    QC_FAIL,
    READ1,
    READ2,
    REVERSE,
    SECONDARY,
    SUPPLEMENTARY,
    UNMAPPED,
    Columns,
)
from seqrecords._columns.open_row cimport query_length
from seqrecords._columns.row cimport (
    PART_COUNT,
    Part,
    Row,
    append_row,
    operation_count,
    operations_of,
    part_of,
    row_has_qualities,
    view_row,
)

from functools import lru_cache
from sys import intern

from seqcodecs._base import Error, UnrepresentableError
from seqrecords._columns import Header, Selection
from seqrecords._io import ProcessLock

include "record_fields.pxi"
include "record_tags.pxi"
include "record_alignment.pxi"


cdef extern from "seqrecords/_model/references.h":
    bint is_only_reference(PyObject* value)

cdef extern from *:
    """
    #define new_instance(kind, arguments) \\
        ((PyTypeObject *)(kind))->tp_new((PyTypeObject *)(kind), (arguments), NULL)
    """
    object new_instance(type kind, tuple arguments)

cdef extern from "seqrecords/_model/record_lookup.h":
    void add_getter(object name, object descriptor)
    object get_attribute(object record, object name, object type)


DICT_KEYS = (
    "name", "flag", "ref_name", "ref_pos", "map_quality", "cigar", "next_ref_name", "next_ref_pos", "length",
    "seq", "qual",
)
NO_HEADER = Header()


cdef Batch as_batch(RecordFields record):
    """A copy, for what is written on batches."""
    cdef Batch batch = Batch(NO_HEADER if record._header is None else record._header)
    if not append_row(&batch.c, &record.row):
        raise MemoryError
    return batch


# A bit of FLAG as a boolean attribute, which is true when the bit is as in `when`.
cdef class FlagBit:
    cdef readonly str __doc__  # of each attribute, so the class has none
    cdef uint16_t bit
    cdef uint16_t when

    def __cinit__(self, uint16_t bit, str doc, bint inverted=False):
        self.__doc__ = doc
        self.bit, self.when = bit, 0 if inverted else bit

    def __get__(self, record, kind):
        if record is None:
            return self
        cdef RecordFields fields = record
        need(fields, FIELD_FLAG)
        return fields.row.flag & self.bit == self.when

    def __set__(self, RecordFields record not None, bint value):
        need(record, FIELD_FLAG)
        with cython.critical_section(record):
            record.row.flag = record.row.flag & ~self.bit | (self.when if value else self.when ^ self.bit)


@cython.no_gc
cdef class Record(AlignedRecord):
    """A read and its alignment. `Record(header)` is an empty one, to be filled in field by field."""

    is_paired = FlagBit(PAIRED, "Whether the template has several reads.")
    is_proper_pair = FlagBit(PROPER_PAIR, "Whether the aligner found the pair properly aligned.")
    is_unmapped = FlagBit(UNMAPPED, "Whether the read is unmapped.")
    is_mapped = FlagBit(UNMAPPED, "Whether the read is mapped.", inverted=True)
    mate_is_unmapped = FlagBit(MATE_UNMAPPED, "Whether the mate is unmapped.")
    mate_is_mapped = FlagBit(MATE_UNMAPPED, "Whether the mate is mapped.", inverted=True)
    is_reverse = FlagBit(REVERSE, "Whether SEQ is reverse complemented.")
    is_forward = FlagBit(REVERSE, "Whether SEQ is as it was sequenced.", inverted=True)
    mate_is_reverse = FlagBit(MATE_REVERSE, "Whether the mate's SEQ is reverse complemented.")
    mate_is_forward = FlagBit(MATE_REVERSE, "Whether the mate's SEQ is as it was sequenced.", inverted=True)
    is_read1 = FlagBit(READ1, "Whether this is the first read of its template.")
    is_read2 = FlagBit(READ2, "Whether this is the last read of its template.")
    is_secondary = FlagBit(SECONDARY, "Whether this is a secondary alignment.")
    is_qcfail = FlagBit(QC_FAIL, "Whether the read failed quality controls.")
    is_duplicate = FlagBit(DUPLICATE, "Whether the read is a PCR or optical duplicate.")
    is_supplementary = FlagBit(SUPPLEMENTARY, "Whether this is a supplementary alignment.")

    def __init__(self, header=None):
        self.header = header

    def __getattribute__(self, name):
        return get_attribute(self, name, Record)

    @classmethod
    def fromstring(cls, sam: str | bytes, header: Header | None = None) -> Record:
        """The record in one line of SAM."""
        cdef Record record = cls(header)
        text = sam.encode("utf-8", "surrogateescape") if isinstance(sam, str) else bytes(sam)
        header = NO_HEADER if header is None else record._header
        cdef Batch batch = parser_for(header).parse(text, Batch(header))
        if batch.c.count != 1:
            raise ValueError(f"expected one line of SAM, not {batch.c.count}")
        view_row(&record.row, &batch.c, 0)
        record.detach()
        return record

    @classmethod
    def from_dict(cls, sam_dict: dict[str, object], header: Header | None = None) -> Record:
        """The record that `to_dict` gave."""
        fields = [str(sam_dict[key]) for key in DICT_KEYS] + list(sam_dict.get("tags", ()))
        line = "\t".join(fields)
        if line.count("\t") >= len(fields) or "\n" in line:
            raise ValueError("a field holds a tab or a line break")
        return cls.fromstring(line, header)

    @cython.critical_section
    def to_string(self) -> str:
        """The line of SAM, without a line break."""
        need(self, ALL_FIELDS)
        if self._header is None and max(self.row.ref_id, self.row.next_ref_id) >= 0:
            raise ValueError("a record needs a header to have contig names")
        from seqrecords._text import format_batch

        line = format_batch(as_batch(self))
        return str(line[:len(line) - 1], "utf-8", "surrogateescape")

    def to_dict(self) -> dict[str, object]:
        """The fields as SAM prints them, and under "tags" a list of the tags."""
        fields = self.to_string().split("\t")
        return dict(zip(DICT_KEYS, fields), tags=fields[len(DICT_KEYS):])

    def __str__(self):
        try:
            return self.to_string()
        except (Error, ValueError):
            return repr(self)

    def __repr__(self):
        shown = []
        for name in ("query_name", "flag", "reference_name", "reference_start"):
            try:
                shown.append(f" {name}={getattr(self, name)!r}")
            except (Error, ValueError):
                pass
        return f"<Record{''.join(shown)}>"

    def __eq__(self, other):
        if not isinstance(other, Record):
            return NotImplemented
        return self.loaded == (<Record>other).loaded and values_of(self) == values_of(other)

    def __hash__(self):
        return hash(values_of(self))

    def __copy__(self):
        cdef Record copy = type(self).__new__(type(self))
        with cython.critical_section(self):
            copy.row, copy.storage, copy.loaded = self.row, self.storage, self.loaded
            copy._header, copy.selection = self._header, self.selection
        copy.detach()
        return copy

    def __deepcopy__(self, memo):
        return self.__copy__()

    def __reduce__(self):
        return type(self), (self._header,), (self.loaded, self.selection.tags, values_of(self))

    @cython.critical_section
    def __setstate__(self, state):
        cdef Row* row = &self.row
        cdef int part
        self.loaded, tags, values = state
        row.flag, row.ref_id, row.pos, row.mapq, row.next_ref_id, row.next_pos, row.tlen, parts = values
        for part in range(<int>PART_COUNT):
            self.replace(<Part>part, parts[part])
        if tags is not None:
            self.selection = Selection(tags=tags)


for attribute in dir(Record):
    if not attribute.startswith("_"):
        add_getter(intern(attribute), getattr(Record, attribute))


@cython.critical_section
cdef tuple values_of(Record record):
    _keep_alive = record.storage
    cdef Row row = record.row
    cdef int part
    if not row_has_qualities(&row):
        row.qual.size = 0
    parts = tuple([part_of(&row, part).data[:part_of(&row, part).size] for part in range(<int>PART_COUNT)])
    return row.flag, row.ref_id, row.pos, row.mapq, row.next_ref_id, row.next_pos, row.tlen, parts


@lru_cache(maxsize=4)
def parser_for(header):
    from seqrecords._text import SamParser

    return SamParser(header)


cdef inline void point_at(Record record, Batch batch, size_t row) noexcept:
    view_row(&record.row, &batch.c, row)
    record.loaded = batch.fields
    record.storage, record._header, record.selection = batch, batch.header, batch._selection
    record.sequence, record.has_read_qualities = None, False


cdef type checked_kind(type kind):
    if not issubclass(kind, Record):
        raise TypeError(f"expected Record or a subclass, not {kind!r}")
    return kind


def record_at(Batch batch not None, size_t row, type kind=Record):
    cdef Record record = <Record>new_instance(checked_kind(kind), ())
    if row >= batch.c.count:
        raise IndexError(f"row {row} of a batch of {batch.c.count}")
    point_at(record, batch, row)
    record.detach()
    return record


@cython.final
@cython.no_gc
cdef class RecordIterator:
    """The records of a batch, as views of it.

    By the time of the next record but one, a loop's variable has let go of a record. If nothing else has
    taken it, it is used again. If something has, it gets its own bytes and lets go of the batch.
    """

    cdef Batch batch
    cdef type kind
    cdef size_t row
    cdef Record latest
    cdef Record earlier

    def __cinit__(self, Batch batch not None, type kind=Record):
        self.batch, self.kind = batch, checked_kind(kind)

    def __iter__(self):
        return self

    def __length_hint__(self):
        return self.batch.c.count - self.row

    def __next__(self):
        with cython.critical_section(self):
            if self.has_more():
                return self.take()
        raise StopIteration

    cdef inline bint has_more(self) noexcept:
        return self.row < self.batch.c.count

    cdef inline Record take(self):
        cdef Record record, kept = None
        cdef size_t row = self.row
        self.row += 1
        if self.earlier is None or is_kept(<PyObject*>self.earlier):
            kept, record = self.earlier, <Record>new_instance(self.kind, ())
        else:
            record = self.earlier
        self.earlier, self.latest = self.latest, record
        point_at(record, self.batch, row)
        if kept is not None:
            kept.detach()  # last, since other threads may run while it waits for one that uses `kept`
        return record

    def __dealloc__(self):
        if self.earlier is not None and is_kept(<PyObject*>self.earlier):
            self.earlier.detach()
        if self.latest is not None and is_kept(<PyObject*>self.latest):
            self.latest.detach()


cdef class RecordCursor:
    """The records of many batches, each given once, to any thread. Only a change of batch takes the lock."""

    cdef object batches
    cdef object lock
    cdef type kind
    cdef RecordIterator current
    cdef size_t passed  # records, in the batches up to the end of `current`

    def __cinit__(self):
        self.lock = ProcessLock()

    def __init__(self, batches, type kind=Record):
        """Calling it again starts on other batches."""
        with self.lock:
            self.batches, self.kind = iter(batches), kind
            with cython.critical_section(self):
                self.current, self.passed = None, 0

    @property
    @cython.critical_section
    def _given(self):
        """How many records it has given."""
        return self.passed - (0 if self.current is None else self.current.batch.c.count - self.current.row)

    def __iter__(self):
        return self

    def __next__(self):
        cdef RecordIterator current
        while True:
            with cython.critical_section(self):
                current = self.current
                if current is not None and current.has_more():
                    return current.take()
            current = None
            self.advance()

    @cython.final
    cdef int advance(self) except -1:
        with self.lock:
            with cython.critical_section(self):
                if self.current is not None and self.current.has_more():
                    return 0  # Another thread was here first.
                self.current = None  # so that the next batch reuses its pages
            following = RecordIterator(next(self.batches), self.kind)
            with cython.critical_section(self):
                self.current = following
                self.passed += (<RecordIterator>following).batch.c.count
        return 0


cdef inline bint is_kept(PyObject* record) noexcept:
    return not is_only_reference(record)


cdef enum:  # When a RecordBuffer is full.
    FULL_ROWS = 10000
    FULL_BYTES = 4 << 20


@cython.final
cdef class RecordBuffer:
    """Collects the records given to a writer into `batch`, which starts empty.

    Threads may share it. Nothing between the test for room and the copy lets another thread run.
    """

    cdef Batch batch  # None once it is taken
    cdef object contig_map
    cdef int64_t contig_count
    cdef tuple latest  # a header, and our ids for its contigs or None if its own hold

    def __cinit__(self, Batch batch not None, contig_map):
        self.batch = batch
        self.contig_map = contig_map
        self.contig_count = len(contig_map.header.references)
        self.latest = None, None

    def append(self, item):
        """Copy a record in. False if the batch is full or taken. A record that is refused changes nothing."""
        if not isinstance(item, RecordFields):
            raise TypeError(f"expected a Record, not {type(item).__name__}: see Record.fromstring")
        cdef RecordFields record = <RecordFields>item
        need(record, ALL_FIELDS)
        with cython.critical_section(self, record):
            while <PyObject*>record._header != PyTuple_GET_ITEM(self.latest, 0):
                self.look_up(record._header)
            if self.batch is None or is_full(&self.batch.c):
                return False
            self.copy_in(record, <list>PyTuple_GET_ITEM(self.latest, 1))
        return True

    def take(self):
        """The batch. Nothing more goes in."""
        with cython.critical_section(self):
            batch, self.batch = self.batch, None
        return batch

    cdef int look_up(self, header) except -1:
        """Other threads may run meanwhile, and look up other headers."""
        self.latest = header, None if header is None else self.contig_map.ids_for(header)
        return 0

    cdef inline int copy_in(self, RecordFields record, list ids) except -1:
        cdef Row row = record.row
        row.ref_id = self.our_id(record, row.ref_id, ids)
        row.next_ref_id = self.our_id(record, row.next_ref_id, ids)
        if row.cigar.size and row.seq.size and not row.flag & UNMAPPED:
            if query_length(operations_of(&row), operation_count(&row)) != <int64_t>row.seq.size:
                raise refusal(record, "CIGAR and SEQ differ in length")
        if not append_row(&self.batch.c, &row):
            raise MemoryError
        return 0

    cdef inline int32_t our_id(self, RecordFields record, int32_t ref_id, list ids) except? -2:
        if ref_id < 0:
            return -1
        if ids is None:
            if ref_id >= self.contig_count:
                raise refusal(record, f"reference id {ref_id} is not in the writer's header")
            return ref_id
        if ids[ref_id] < 0:
            raise self.contig_map.missing(record.query_name or "*", record._header.references[ref_id])
        return ids[ref_id]


cdef inline bint is_full(const Columns* c) noexcept:
    return c.count >= FULL_ROWS or c.cigars.size + 2 * c.seqs.size + c.tags.size >= FULL_BYTES


cdef object refusal(RecordFields record, str cause):
    place = f"record {record.query_name or '*'!r}"
    return UnrepresentableError(cause, place=place, remedy="Correct the record.")
