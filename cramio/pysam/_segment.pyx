# cython: annotation_typing=False, binding=True
"""AlignedSegment: a Record with pysam's old names. What need not be fast is in _segment_habits.py."""

cimport cython
from libc.stdint cimport uint32_t

from seqrecords._columns.columns cimport FIELD_CIGAR, FIELD_QNAME
from seqrecords._columns.row cimport operation_count, operations_of
from seqrecords._model.record cimport Record, any_text, need

from sys import intern

import cramio.pysam._segment_habits as habits
from cramio.pysam._header import AlignmentHeader, plain_header


cdef extern from "seqrecords/_model/record_lookup.h":
    void add_getter(object name, object descriptor)
    object get_attribute(object record, object name, object type)


cdef dict inherited = {name: getattr(<object>Record, name) for name in dir(Record)}


@cython.no_gc
cdef class AlignedSegment(Record):
    """A read and its alignment, as in pysam. It is a `cramio.Record` too."""

    rname = tid = inherited["reference_id"]
    pos = inherited["reference_start"]
    mapq = inherited["mapping_quality"]
    mrnm = rnext = inherited["next_reference_id"]
    mpos = pnext = inherited["next_reference_start"]
    isize = tlen = inherited["template_length"]
    seq = inherited["query_sequence"]
    qual = inherited["query_qualities_str"]
    rlen = inherited["query_length"]
    aend = inherited["reference_end"]
    alen = inherited["reference_length"]
    query = inherited["query_alignment_sequence"]
    qqual = inherited["query_alignment_qualities_str"]
    qstart = inherited["query_alignment_start"]
    qend = inherited["query_alignment_end"]
    qlen = inherited["query_alignment_length"]
    opt = inherited["get_tag"]
    overlap = inherited["get_overlap"]
    blocks = property(inherited["get_blocks"])
    positions = property(inherited["get_reference_positions"])
    aligned_pairs = property(inherited["get_aligned_pairs"])
    inferred_length = property(inherited["infer_query_length"])

    bin = property(habits.bin_of, habits.set_bin)
    compare = habits.compare
    fromstring = classmethod(habits.fromstring)
    get_aligned_pairs = habits.get_aligned_pairs
    get_reference_sequence = habits.get_reference_sequence
    infer_query_length = habits.infer_query_length
    set_tags = habits.set_tags
    tostring = habits.tostring

    def __init__(self, header=None):
        self._header = plain_header(header)

    def __getattribute__(self, name):
        return get_attribute(self, name, AlignedSegment)

    def __str__(self):
        return habits.as_text(self)

    def __repr__(self):
        return habits.summary(self)

    def set_tag(self, tag, value, value_type=None, replace=True):
        """Put a tag after the others, in place of one of that name. A value of None only removes it."""
        if type(value) is str:
            is_plain = value_type != "a" and value_type != b"a"
        else:
            is_plain = type(value) is int and -0x7FFFFFFF <= value <= 0x7FFFFFFF
        if not is_plain:
            tag, value, value_type = habits.typed(tag, value, value_type)
        inherited["set_tag"](self, tag, value, value_type, replace)

    def setTag(self, tag, value, value_type=None, replace=True):
        """The old name of `set_tag`."""
        self.set_tag(tag, value, value_type, replace)

    @property
    def header(self):
        """The header that gives the reference ids their names, or None."""
        return None if self._header is None else AlignmentHeader._of(self._header)

    @property
    def query_name(self):
        """QNAME. Setting None or "" leaves it as it is."""
        return name_of(self)

    @query_name.setter
    def query_name(self, name):
        if name:
            inherited["query_name"].__set__(self, name)

    @property
    def qname(self):
        """The old name of `query_name`."""
        return name_of(self)

    @qname.setter
    def qname(self, name):
        self.query_name = name

    @property
    @cython.critical_section
    def cigar(self):
        """`cigartuples`, but [] where that is None."""
        need(self, FIELD_CIGAR)
        _keep_alive = self.storage
        cdef const uint32_t* words = operations_of(&self.row)
        cdef size_t i
        return [(words[i] & 15, words[i] >> 4) for i in range(operation_count(&self.row))]

    @cigar.setter
    def cigar(self, pairs):
        self.cigartuples = pairs

    @property
    def _bam_size(self):
        cdef size_t variable = self.row.name.size + 1 + self.row.cigar.size + self.row.tags.size
        return 36 + variable + (self.row.seq.size + 1) // 2 + self.row.seq.size


@cython.critical_section
cdef inline str name_of(Record record):
    need(record, FIELD_QNAME)
    return any_text(record.row.name.data, record.row.name.size) if record.row.name.size else None


for attribute in dir(AlignedSegment):
    if not attribute.startswith("__"):
        add_getter(intern(attribute), getattr(AlignedSegment, attribute))
