"""Points the RG and PG tags of records at the lines of a united header."""

from libc.stdint cimport int32_t, uint8_t
from libc.string cimport strlen

from seqcodecs._base.append cimport out_of_memory, put
from seqrecords._columns.batch cimport Batch
from seqrecords._columns.containers cimport OwnedBytes, OwnedInterner
from seqrecords._columns.row cimport Row, append_row, view_row
from seqrecords._columns.tags cimport tag_size


cdef bytes _field(str name, str value):
    return f"{name}Z{value}\0".encode(errors="surrogateescape")


cdef class NewIdentifiers:
    """`groups` and `programs` give the new ID for each old one. `group`, if given, is that of every record.

    As in samtools, the tags that they know go last. A tag with an ID that they lack stays as it is.
    """

    cdef OwnedInterner old  # whole fields
    cdef list new
    cdef OwnedBytes fields  # where each of `new` starts
    cdef bytes group

    def __cinit__(self, dict groups, dict programs, str group):
        cdef const char* field
        self.old = OwnedInterner([_field("RG", name) for name in groups] + [_field("PG", name) for name in programs])
        self.new = [_field("RG", name) for name in groups.values()] + [_field("PG", name) for name in programs.values()]
        self.fields = OwnedBytes()
        for new in self.new:
            field = new
            put(&self.fields.buffer, &field, sizeof(field))
        self.group = b"" if group is None else _field("RG", group)

    def apply(self, Batch batch not None):
        if not (self.new or self.group):
            return batch
        cdef Batch changed = batch._like()
        cdef OwnedBytes tags = OwnedBytes()
        cdef const uint8_t** fields = <const uint8_t**>self.fields.buffer.data
        cdef const char* group = self.group
        cdef size_t index, size, group_size = len(self.group)
        cdef int32_t found[2]  # for RG and PG
        cdef int32_t number
        cdef bint is_program, is_group
        cdef Row row
        changed._reserve_like(batch)
        with nogil:
            for index in range(batch.c.count):
                view_row(&row, &batch.c, index)
                tags.buffer.size = 0
                found[0] = found[1] = -1
                while row.tags.size:
                    size = tag_size(row.tags.data, row.tags.size)
                    is_group = row.tags.data[0] == c"R" and row.tags.data[1] == c"G"
                    is_program = row.tags.data[0] == c"P" and row.tags.data[1] == c"G"
                    if not (is_group and group_size):
                        number = self.old.find(row.tags.data, size) if is_group or is_program else -1
                        if number >= 0 and found[is_program] < 0:
                            found[is_program] = number
                        else:
                            put(&tags.buffer, row.tags.data, size)
                    row.tags.data += size
                    row.tags.size -= size
                for number in found:
                    if number >= 0:
                        put(&tags.buffer, fields[number], strlen(<const char*>fields[number]) + 1)
                put(&tags.buffer, group, group_size)
                row.tags.data, row.tags.size = tags.buffer.data, tags.buffer.size
                if not append_row(&changed.c, &row):
                    out_of_memory()
        return changed
