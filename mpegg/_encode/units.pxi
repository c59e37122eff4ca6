"""Codes all the access units of a group. Python is asked only to choose a parameter set, and to assemble."""

cimport cython
from libc.stdint cimport uint8_t, uint64_t
from libc.string cimport memcmp, memcpy, memset

from mpegg._entropy.constants cimport DESCRIPTORS, QV, RNAME, UREADS
from seqcodecs._base.append cimport extend, put
from seqcodecs._base.buffer cimport Buffer, buffer_free, buffer_to_bytes
from seqcodecs._cabac.kernels cimport store_big_endian

cdef enum:
    SMALL_UNIT = 50_000  # bases, below which all units of a kind get one parameter set
    NO_INDEX = 0xFF


cdef struct Choice:
    UnitKind kind
    size_t parameters  # among those of the group
    void* blocks[DESCRIPTORS]  # each a BlockEncoder


@cython.final
cdef class UnitsWriter:
    """`bins` has the qualities that binning has left.

    `choose(kind, bases, writer)` gives a unit's parameters with a BlockEncoder for each descriptor. It may call
    `writer.sample`, unless `bases` is 0: then its answer holds for every small unit of that kind.
    `assemble(rows, paired, alphabet_id)` gives an Assembly whose order is in rows of the group.
    """

    cdef UnitSymbols symbols
    cdef TokenWriter tokens
    cdef object choose, assemble
    cdef list chosen
    cdef Buffer choices, facts, blocks
    cdef uint8_t bin_index[256]
    cdef bint has_bins
    cdef readonly bint short_steps  # of the latest assembly

    def __init__(self, UnitSymbols symbols not None, bytes bins not None, choose, assemble):
        self.symbols, self.tokens, self.has_bins = symbols, TokenWriter(symbols.genie), len(bins)
        self.choose, self.assemble, self.chosen = choose, assemble, []
        memset(self.bin_index, NO_INDEX, sizeof(self.bin_index))
        for index in range(len(bins)):
            self.bin_index[<uint8_t>bins[index]] = index

    def __dealloc__(self):
        buffer_free(&self.choices)
        buffer_free(&self.facts)
        buffer_free(&self.blocks)

    def write(self, UnitPlans plans not None):
        """The parameters that were chosen, the UnitFacts of each unit, and their blocks."""
        cdef size_t i
        with nogil:
            for i in range(plans.count()):
                self.write_unit(plans.at(i), plans.reorder)
        return [choice[0] for choice in self.chosen], buffer_to_bytes(&self.facts), bytes_of(&self.blocks)

    def sample(self, int descriptor, int number, size_t chunks, size_t chunk):
        """About so many chunks, from all over a subsequence of bytes."""
        cdef const Buffer* symbols = self.subsequence(descriptor, number)
        cdef size_t start
        starts = range(0, symbols.size, max(symbols.size // chunks, chunk))
        return b"".join([symbols.data[start:min(start + chunk, symbols.size)] for start in starts])

    def bases_without_n(self):
        """How many ureads has, or 0 if any is not A, C, G or T."""
        cdef const Buffer* bases = self.subsequence(UREADS, 0)
        cdef bint has_others
        with nogil:
            has_others = highest_of(bases.data, bases.size) > 3
        return 0 if has_others else bases.size

    cdef Buffer* subsequence(self, size_t descriptor, size_t number) except NULL:
        if descriptor >= DESCRIPTORS or number >= MOST_SUBSEQUENCES:
            misused("there is no such subsequence")
        return &self.symbols.streams[descriptor][number]

    cdef int write_unit(self, UnitPlan* plan, bint reorder) except -1 nogil:
        cdef UnitFacts facts = UnitFacts(0, plan.class_id, 0, plan.reads, 0, 0, 0, self.blocks.size, 0)
        cdef Choice choice
        cdef int descriptor
        self.symbols.start(plan)
        if plan.kind.assembled:
            self.take_assembly(plan)
        else:
            self.symbols.add_reads()
        self.symbols.add_annotations()
        self.prepare_qualities(&plan.kind)
        if plan.bases < SMALL_UNIT and not reorder:
            self.recall_choice(&choice, &plan.kind)
        else:
            self.make_choice(&choice, &plan.kind, plan.bases)
        for descriptor in range(DESCRIPTORS):
            facts.num_blocks += self.write_block(descriptor, <BlockEncoder>choice.blocks[descriptor])
        if plan.kind.mapped:
            facts.sequence_id, facts.start, facts.end = self.symbols.sequence_ids[plan.ref_id], plan.start, plan.end
        facts.parameters, facts.size = choice.parameters, self.blocks.size - facts.size
        return put(&self.facts, &facts, sizeof(UnitFacts))

    cdef int take_assembly(self, UnitPlan* plan) except -1 with gil:
        """`plan` takes the new order."""
        rows = bytearray((<char*>plan.rows)[:4 * plan.reads])
        assembly = self.assemble(rows, plan.kind.paired, plan.kind.alphabet_id)
        cdef bytes order = assembly.order, segments = assembly.segments, symbols = assembly.dependency
        if <size_t>len(order) != 4 * plan.reads or <size_t>sum(segments) != plan.reads or 0 in segments:
            return misused("an assembly must have each read once")
        memcpy(plan.rows, <char*>order, len(order))
        memcpy(plan.segments, <char*>segments, len(segments))
        plan.records, self.short_steps = len(segments), assembly.short_steps
        put(&self.symbols.dependency, <char*>symbols, len(symbols))
        for descriptor, subsequences in assembly.symbols.items():
            for number, symbols in enumerate(subsequences):
                put(self.subsequence(descriptor, number), <char*>symbols, len(symbols))
        return 0

    cdef void prepare_qualities(self, UnitKind* kind) noexcept nogil:
        """Turn them into indexes of bins, unless one is not among those, as that made up for a read with no SEQ."""
        cdef Buffer* qualities = &self.symbols.streams[QV][2]
        cdef size_t number, i
        kind.binned = self.has_bins and has_symbols(qualities, 2)
        for number in range(2):
            kind.top_quality = max(kind.top_quality, highest_of(qualities[number].data, qualities[number].size) | 7)
            for i in range(qualities[number].size if kind.binned else 0):
                kind.binned &= self.bin_index[qualities[number].data[i]] != NO_INDEX
        for number in range(<size_t>(2 if kind.binned else 0)):
            for i in range(qualities[number].size):
                qualities[number].data[i] = self.bin_index[qualities[number].data[i]]

    cdef int recall_choice(self, Choice* choice, const UnitKind* kind) except -1 nogil:
        cdef const Choice* known = <const Choice*>self.choices.data
        cdef size_t i
        for i in range(self.choices.size // sizeof(Choice)):
            if memcmp(&known[i].kind, kind, sizeof(UnitKind)) == 0:
                choice[0] = known[i]
                return 0
        self.make_choice(choice, kind, 0)
        return put(&self.choices, choice, sizeof(Choice))

    cdef int make_choice(self, Choice* choice, const UnitKind* kind, size_t bases) except -1 with gil:
        cdef int descriptor
        choice.kind, choice.parameters = kind[0], len(self.chosen)
        self.chosen.append(self.choose(kind[0], bases, self))
        cdef tuple blocks = self.chosen[choice.parameters][1]
        if len(blocks) != DESCRIPTORS:
            return misused("each descriptor needs an encoder")
        for descriptor in range(DESCRIPTORS):
            choice.blocks[descriptor] = <void*><BlockEncoder?>blocks[descriptor]
        return 0

    cdef int write_block(self, int descriptor, BlockEncoder encoder) except -1 nogil:
        """Table 20. Returns 0 if there are no symbols, and so no block."""
        cdef const Buffer* symbols = self.symbols.streams[descriptor]
        cdef int count = encoder.subsequence_count + (1 + self.symbols.has_two_codebooks() if descriptor == QV else 0)
        if not has_symbols(symbols, count):
            return 0
        extend(&self.blocks, 5)
        cdef size_t start = self.blocks.size
        if descriptor == RNAME:
            encoder.write_strings(&self.blocks, symbols, self.tokens)
        else:
            encoder.write(&self.blocks, symbols, count, &self.symbols.dependency)
        if (self.blocks.size - start) >> SIZE_BITS:
            return too_large(self.blocks.size - start)
        store_big_endian(self.blocks.data + start - 5, 5, <uint64_t>descriptor << 32 | self.blocks.size - start)
        return 1


cdef int too_large(size_t size) except -1 with gil:
    raise UnrepresentableError(f"a block of {size:,} bytes is more than MPEG-G can hold")
