"""Holds the RG tags of records against the header's @RG lines (SAM tags specification, 1.3)."""

from libc.stdint cimport uint8_t, uint64_t
from libc.string cimport strcmp

from seqrecords._columns.batch cimport Batch
from seqrecords._columns.columns cimport Columns, tags_length, tags_of
from seqrecords._columns.tags cimport find_tag


cdef class ReadGroupCheck:
    """Takes the batches of a file in turn. `first` is the number, the name and the group of the first stray."""

    cdef set declared
    cdef uint64_t seen
    cdef readonly uint64_t strays
    cdef readonly object first

    def __cinit__(self, header):
        self.declared = {line["ID"].encode(errors="surrogateescape") for line in header._lines("RG") if "ID" in line}

    def add(self, Batch batch not None):
        cdef const Columns* c = &batch.c
        cdef const uint8_t* tag
        cdef const char* group = NULL
        cdef bint is_declared = False
        cdef size_t row
        for row in range(c.count):
            tag = find_tag(tags_of(c, row), tags_length(c, row), c"R", c"G")
            if tag == NULL or tag[2] != c"Z":
                continue
            if group == NULL or strcmp(group, <const char*>tag + 3):
                group = <const char*>tag + 3
                is_declared = <bytes>group in self.declared
            self.strays += not is_declared
            if not is_declared and self.first is None:
                self.first = self.seen + row + 1, batch[row].query_name, group.decode("utf-8", "replace")
        self.seen += c.count
