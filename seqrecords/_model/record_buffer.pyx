"""Collects the records given to a writer into a batch."""

cimport cython
from cpython.object cimport PyObject
from cpython.tuple cimport PyTuple_GET_ITEM
from libc.stdint cimport int32_t, int64_t

from seqrecords._columns.batch cimport Batch
from seqrecords._columns.columns cimport ALL_FIELDS, UNMAPPED, Columns
from seqrecords._columns.open_row cimport query_length
from seqrecords._columns.row cimport Row, append_row, operation_count, operations_of
from seqrecords._model.record_fields cimport RecordFields, need

from seqcodecs._base import UnrepresentableError
from seqrecords._model.batch import RecordBatch

cdef enum:
    FULL_ROWS = 10000
    FULL_BYTES = 4 << 20


@cython.final
cdef class RecordBuffer:
    """Threads may share it. Nothing between the test for room and the copy lets another thread run."""

    cdef Batch batch  # None once it is taken
    cdef object contig_map
    cdef int64_t contig_count
    cdef tuple latest  # a header, and our ids for its contigs or None if its own hold

    def __cinit__(self, contig_map):
        self.batch = RecordBatch(contig_map.header)
        self.contig_map = contig_map
        self.contig_count = len(contig_map.header.references)
        self.latest = None, None

    def append(self, item):
        """Copy a record in. False if the batch is full or taken. A record that is refused changes nothing."""
        if not isinstance(item, RecordFields):
            raise TypeError(f"expected a Record, not {type(item).__name__}: see Record.fromstring")
        cdef RecordFields record = <RecordFields>item
        need(record, ALL_FIELDS)
        with cython.critical_section(self):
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
