"""What follows from a record's CIGAR. The values are pysam's, down to its odd cases."""

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memchr, memcpy

from seqrecords._columns.batch cimport Batch
from seqrecords._columns.columns cimport (
    CIGAR_DELETION,
    CIGAR_HARD_CLIP,
    CIGAR_PAD,
    CIGAR_SOFT_CLIP,
    FIELD_CIGAR,
    FIELD_FLAG,
    FIELD_POS,
    FIELD_SEQ,
    REVERSE,
    UNMAPPED,
    consumes_query,
)
from seqrecords._columns.row cimport Row, operation_count, operations_of
from seqrecords._text.parse_values cimport is_digit

import array

from seqcodecs._base import FieldNotLoadedError

cdef enum:  # Sets of operations, a bit for each.
    ALIGNED = 0x181  # M = X
    UNCLIPPED_QUERY = 0x183  # M I = X
    QUERY = 0x193  # M I S = X
    REFERENCE = 0x18D  # M D N = X

cdef Py_ssize_t EDITS = 10  # where get_cigar_stats puts NM: after the ten operations
cdef dict COMPLEMENT = str.maketrans("ACMGRSVTWYHKDBN", "TGKCYSBAWRDMHVN")


@cython.no_gc
cdef class AlignedRecord(TaggedRecord):
    @property
    @cython.critical_section
    def reference_length(self):
        """The reference bases that the alignment spans, or None if there is no alignment."""
        need(self, FIELD_FLAG | FIELD_CIGAR)
        if self.row.flag & UNMAPPED or not self.row.cigar.size:
            return None
        return max(total_length(&self.row, REFERENCE), 1)

    @property
    def reference_end(self):
        """One past the last aligned reference base, or None if there is no alignment."""
        need(self, FIELD_POS)
        length = self.reference_length
        return None if length is None else self.row.pos + <int64_t>length

    @property
    @cython.critical_section
    def query_alignment_start(self):
        """The index in SEQ of the first base that is not soft-clipped."""
        need(self, FIELD_CIGAR)
        return clipped_length(operations_of(&self.row), operation_count(&self.row), 1)

    @property
    @cython.critical_section
    def query_alignment_end(self):
        """One past the index in SEQ of the last base that is not soft-clipped."""
        need(self, FIELD_CIGAR | FIELD_SEQ)
        cdef size_t count = operation_count(&self.row)
        if not self.row.seq.size:
            return clipped_length(operations_of(&self.row), count, 1) + total_length(&self.row, UNCLIPPED_QUERY)
        if count < 2:
            return self.row.seq.size
        cdef const uint32_t* last = operations_of(&self.row) + count - 1
        return <int64_t>self.row.seq.size - clipped_length(last, count - 1, -1)

    @property
    def query_alignment_length(self):
        """The number of bases that are not soft-clipped."""
        return self.query_alignment_end - self.query_alignment_start

    @property
    def query_alignment_sequence(self):
        """The bases without soft clips."""
        return unclipped(self, self.query_sequence)

    @property
    def query_alignment_qualities(self):
        """The qualities without soft clips."""
        return unclipped(self, self.query_qualities)

    @property
    def query_alignment_qualities_str(self):
        """The qualities without soft clips, as SAM prints them."""
        return unclipped(self, self.query_qualities_str)

    def get_forward_sequence(self) -> str | None:
        """The bases as they were sequenced."""
        need(self, FIELD_FLAG)
        bases = self.query_sequence
        return bases[::-1].translate(COMPLEMENT) if bases and self.row.flag & REVERSE else bases

    def get_forward_qualities(self) -> array | None:
        """The qualities in the order in which the bases were sequenced."""
        need(self, FIELD_FLAG)
        qualities = self.query_qualities
        return qualities[::-1] if qualities and self.row.flag & REVERSE else qualities

    @cython.critical_section
    def infer_query_length(self) -> int | None:
        """The length of the read by its CIGAR, without hard clips. None if there is no CIGAR."""
        need(self, FIELD_CIGAR)
        return total_length(&self.row, QUERY) or None

    @cython.critical_section
    def infer_read_length(self) -> int | None:
        """The length of the read by its CIGAR, with hard clips. None if there is no CIGAR."""
        need(self, FIELD_CIGAR)
        return total_length(&self.row, QUERY | 1 << CIGAR_HARD_CLIP) or None

    def get_cigar_stats(self) -> tuple[array, array]:
        """The bases and the number of each operation, in the order MIDNSHP=XB. The bases end with NM."""
        bases, blocks = [0] * (EDITS + 1), array.array("I", [0] * (EDITS + 1))
        for operation, length in self.cigartuples or ():
            bases[operation] += length
            blocks[operation] += 1
        if self.has_tag("NM") and isinstance(edits := self.get_tag("NM"), int):
            bases[EDITS] = edits
        # pysam's type, unless a number would wrap around in it.
        return array.array("q" if min(bases) < 0 or max(bases) >> 32 else "I", bases), blocks

    @cython.critical_section
    def get_blocks(self) -> list[tuple[int, int]]:
        """(start, end) on the reference of each M, = and X operation."""
        need(self, FIELD_POS | FIELD_CIGAR)
        _keep_alive = self.storage
        cdef int64_t position = self.row.pos
        cdef list blocks = []
        cdef uint32_t word
        for word in operations_of(&self.row)[:operation_count(&self.row)]:
            if is_in(ALIGNED, word):
                blocks.append((position, position + (word >> 4)))
            if is_in(REFERENCE, word):
                position += word >> 4
        return blocks

    def get_overlap(self, start: int, end: int) -> int | None:
        """The aligned bases between two reference positions, or None if there is no CIGAR."""
        overlap = 0
        for first, last in self.get_blocks():
            overlap += max(min(last, end) - max(first, start), 0)
        return overlap if self.row.cigar.size else None

    @cython.critical_section
    def get_reference_positions(self, full_length: bool = False) -> list[int | None]:
        """Where each aligned base lies. With `full_length`, clipped and inserted bases have None."""
        need(self, FIELD_POS | FIELD_CIGAR)
        _keep_alive = self.storage
        cdef int64_t i, position = self.row.pos
        cdef list positions = []
        cdef uint32_t word
        for word in operations_of(&self.row)[:operation_count(&self.row)]:
            if is_in(ALIGNED, word):
                for i in range(word >> 4):
                    positions.append(position + i)
            elif is_in(QUERY, word) and full_length:
                positions += [None] * (word >> 4)
            if is_in(REFERENCE, word):
                position += word >> 4
        return positions

    def get_aligned_pairs(
        self, matches_only: bool = False, with_seq: bool = False, with_cigar: bool = False
    ) -> list[tuple]:
        """(read position, reference position), then the reference base and the operation if asked for."""
        need(self, FIELD_POS | FIELD_CIGAR)
        cdef str reference = self.get_reference_sequence() if with_seq else None
        cdef Row row
        with cython.critical_section(self):
            _keep_alive, row = self.storage, self.row
        cdef int64_t i, length, in_read = 0, position = row.pos, in_bases = 0
        cdef bint has_read, has_position, has_base
        cdef bint skips_unaligned = matches_only, adds_base = with_seq, adds_operation = with_cigar
        cdef list pairs = []
        cdef uint32_t word
        for word in operations_of(&row)[:operation_count(&row)]:
            has_read = is_in(QUERY | 1 << CIGAR_PAD, word)  # pysam counts padding as read bases
            has_position, has_base = is_in(REFERENCE, word), is_in(ALIGNED | 1 << CIGAR_DELETION, word)
            length = word >> 4 if has_read or has_position else 0
            for i in range(length if is_in(ALIGNED, word) or not skips_unaligned else 0):
                pair = (in_read + i if has_read else None, position + i if has_position else None)
                if adds_base:
                    pair += (reference[in_bases + i] if has_base else None,)
                pairs.append((*pair, word & 15) if adds_operation else pair)
            in_read += has_read * length
            position += has_position * length
            in_bases += has_base * length
        return pairs

    @property
    def modified_bases(self):
        """The calls of MM and ML: {(base, strand, code): [(position in SEQ, ML or -1), ...]}."""
        return modified_bases(self, False)

    @property
    def modified_bases_forward(self):
        """As `modified_bases`, with positions and strands of the read as it was sequenced."""
        return modified_bases(self, True)

    def get_reference_sequence(self) -> str:
        """The reference under the alignment, from the MD tag. Mismatched bases are in lower case."""
        need(self, FIELD_CIGAR | FIELD_SEQ)
        cdef Row row
        with cython.critical_section(self):
            _keep_alive, row = self.storage, self.row
        if not self.has_tag("MD"):
            raise ValueError("MD tag not present")
        if not row.seq.size:
            raise ValueError("SEQ field not present")
        cdef bytes md = str(self.get_tag("MD")).encode("ascii", "replace")
        # Each deleted base has a letter in MD, so a CIGAR from a damaged file cannot ask for much memory.
        if total_length(&row, QUERY) == <int64_t>row.seq.size:
            if total_length(&row, 1 << CIGAR_DELETION) <= len(md):
                bases = bases_along_reference(&row)
                if apply_md(bases, md):
                    return bases.decode("ascii")
        raise ValueError(f"MD tag {md[:60].decode()!r} does not suit the record's CIGAR and SEQ")


cdef inline bint is_in(uint32_t operations, uint32_t word) noexcept:
    return operations >> (word & 15) & 1


cdef int64_t total_length(const Row* row, uint32_t operations) noexcept:
    cdef int64_t length = 0
    cdef size_t i
    for i in range(operation_count(row)):
        length += (operations_of(row)[i] >> 4) * is_in(operations, operations_of(row)[i])
    return length


cdef int64_t clipped_length(const uint32_t* word, size_t count, int step) noexcept:
    """The soft-clipped bases in the clips at one end of a CIGAR. `step` is 1 from its start, -1 from its end."""
    cdef int64_t length = 0
    while count and word[0] & 15 in (CIGAR_SOFT_CLIP, CIGAR_HARD_CLIP):
        length += consumes_query(word[0] & 15) * (word[0] >> 4)
        word += step
        count -= 1
    return length


cdef object modified_bases(AlignedRecord record, bint forward):
    from seqrecords._model.modifications import calls_of_record

    need(record, FIELD_FLAG | FIELD_SEQ)
    if not (
        (record.selection.has_tag("MM") and record.selection.has_tag("ML"))
        or (record.selection.has_tag("Mm") and record.selection.has_tag("Ml"))
    ):
        raise FieldNotLoadedError("MM or ML was left out in reading", remedy="Add MM, ML and MN to tags=.")
    cdef Batch batch
    with cython.critical_section(record):
        batch = as_batch(record)
    return calls_of_record(batch, forward)


cdef object unclipped(AlignedRecord record, values):
    return None if values is None else values[record.query_alignment_start:record.query_alignment_end]


cdef bytearray bases_along_reference(const Row* row):
    """The aligned bases of the read, with NUL for each deleted base."""
    cdef bytearray bases = bytearray(total_length(row, ALIGNED | 1 << CIGAR_DELETION))
    cdef char* out = bases
    cdef const uint8_t* read = row.seq.data
    cdef uint32_t word
    for word in operations_of(row)[:operation_count(row)]:
        if is_in(ALIGNED, word):
            memcpy(out, read, word >> 4)
        out += (word >> 4) * is_in(ALIGNED | 1 << CIGAR_DELETION, word)
        read += (word >> 4) * is_in(QUERY, word)
    return bases


cdef bint apply_md(bytearray bases, bytes md) noexcept:
    """Turn the read's bases into the reference's. False if MD describes another alignment."""
    cdef char* out = bases
    cdef uint64_t done = 0, matches = 0, size = len(bases)
    cdef bint in_deletion = False
    cdef uint8_t character
    for character in md:
        if is_digit(character):
            matches, in_deletion = min(10 * matches + (character - c"0"), size + 1), False
            continue
        done, matches = done + matches, 0
        if character == c"^":
            in_deletion = True
        elif done < size:
            out[done] = character if in_deletion else character | 32
            done += 1
        else:
            return False
    return done + matches == size and memchr(out, 0, size) == NULL
