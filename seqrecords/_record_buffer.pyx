"""Collects the records given to a writer into a batch."""

from libc.stdint cimport int32_t, int64_t

from seqrecords._batch cimport RecordBatch
from seqrecords._columns cimport ALL_FIELDS, UNMAPPED, Columns
from seqrecords._open_row cimport query_length
from seqrecords._record_fields cimport RecordFields, need
from seqrecords._row cimport Row, append_row, operation_count, operations_of

from seqcodecs._errors import UnrepresentableError

cdef enum:
    FULL_ROWS = 10000
    FULL_BYTES = 4 << 20


cdef class RecordBuffer:
    cdef readonly RecordBatch batch
    cdef object contig_map
    cdef int64_t contig_count
    cdef object latest_header
    cdef list ids  # for `latest_header`, or None if its ids hold

    def __cinit__(self, contig_map):
        self.batch = RecordBatch(contig_map.header)
        self.contig_map = contig_map
        self.contig_count = len(contig_map.header.references)

    def append(self, item):
        """Copy a record in, and say whether the batch is full. A record that is refused changes nothing."""
        if not isinstance(item, RecordFields):
            raise TypeError(f"expected a Record, not {type(item).__name__}: see Record.fromstring")
        cdef RecordFields record = <RecordFields>item
        need(record, ALL_FIELDS)
        if record._header is not self.latest_header:
            self.ids = None if record._header is None else self.contig_map.ids_for(record._header)
            self.latest_header = record._header
        cdef Row row = record.row
        row.ref_id, row.next_ref_id = self.our_id(record, row.ref_id), self.our_id(record, row.next_ref_id)
        if row.cigar.size and row.seq.size and not row.flag & UNMAPPED:
            if query_length(operations_of(&row), operation_count(&row)) != <int64_t>row.seq.size:
                raise refusal(record, "CIGAR and SEQ differ in length")
        cdef Columns* c = &self.batch.c
        if not append_row(c, &row):
            raise MemoryError
        return c.count >= FULL_ROWS or c.cigars.size + 2 * c.seqs.size + c.tags.size >= FULL_BYTES

    cdef int32_t our_id(self, RecordFields record, int32_t ref_id) except? -2:
        if ref_id < 0:
            return -1
        if self.ids is None:
            if ref_id >= self.contig_count:
                raise refusal(record, f"reference id {ref_id} is not in the writer's header")
            return ref_id
        if self.ids[ref_id] < 0:
            raise self.contig_map.missing(record.query_name or "*", record._header.references[ref_id])
        return self.ids[ref_id]


cdef object refusal(RecordFields record, str cause):
    place = f"record {record.query_name or '*'!r}"
    return UnrepresentableError(cause, place=place, remedy="Correct the record.")
