"""Checks new names against the old ones, in any order of the records, with a counter for each prefix."""

from libc.stdint cimport int32_t, uint64_t

from seqcodecs._base.buffer cimport Buffer, buffer_append, buffer_free
from seqrecords._columns.columns cimport PAIRED, READ1, SECONDARY, SUPPLEMENTARY
from seqrecords._columns.interner cimport Interner, free_interner, intern
from seqrecords._columns.row cimport Row, Span
from seqrecords._query.new_names cimport PREFIX_LENGTH, hashed, mixed, number_in


cdef struct Renaming:  # The two sums of hashes end as 0 if all is well.
    uint64_t mates  # Read 1 adds its old and new name, and read 2 takes them away.
    uint64_t numbers  # A template adds its number, and takes away the count of those with its prefix so far.
    Interner prefixes
    Buffer counts
    bint out_of_memory


cdef inline bint add_renamed(Renaming* renaming, const Row* row, Span old) noexcept nogil:
    """False if the row's name is not a new one."""
    cdef uint64_t number = number_in(row.name.data, row.name.size), both, zero = 0
    if number == 0 or row.flag & (SECONDARY | SUPPLEMENTARY):
        return False
    if row.flag & PAIRED:
        both = hashed(hashed(0, old.data, old.size), row.name.data, row.name.size)
        renaming.mates += both if row.flag & READ1 else -both
        if not row.flag & READ1:
            return True
    cdef int32_t known = renaming.prefixes.count, prefix = intern(&renaming.prefixes, row.name.data, PREFIX_LENGTH)
    if prefix < 0 or renaming.out_of_memory or (prefix == known and not buffer_append(&renaming.counts, &zero, 8)):
        renaming.out_of_memory = True
        return True
    cdef uint64_t* count = <uint64_t*>renaming.counts.data + prefix
    count[0] += 1
    renaming.numbers += mixed(mixed(1, prefix), number) - mixed(mixed(1, prefix), count[0])
    return True


cdef inline bint is_balanced(const Renaming* renaming) noexcept nogil:
    """Whether mates share their new name, and no two templates do."""
    return renaming.mates == 0 and renaming.numbers == 0


cdef inline void free_renaming(Renaming* renaming) noexcept nogil:
    free_interner(&renaming.prefixes)
    buffer_free(&renaming.counts)
