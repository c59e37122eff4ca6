"""The range-coded records of an fqzcomp stream, in both directions (CRAM codecs 3.1, section 6)."""

from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from libc.stdint cimport uint8_t, uint32_t
from libc.stdlib cimport calloc, free, malloc
from libc.string cimport memcpy

from seqcodecs._arith.range_coder cimport (
    FLUSH_BYTES,
    SYMBOL_BYTES,
    AdaptiveModel,
    RangeDecoder,
    RangeEncoder,
    model_decode,
    model_encode,
    model_start,
    range_decoder_start,
    range_encoder_finish,
    range_encoder_start,
)
from seqcodecs._base.simd cimport SIMD_PORTABLE, simd_level
from seqcodecs._base.view cimport borrow, give_back
from seqcodecs._fqzcomp.context cimport (
    MAX_DELTA,
    MAX_POSITION,
    UNMAPPED,
    ContextTables,
    RecordProgress,
    advance,
)
from seqcodecs._fqzcomp.model cimport (
    QualityModels,
    decode_qualities_simd,
    encode_qualities_simd,
    models_start,
    quality_decode,
    quality_encode,
)

from seqcodecs._base import CorruptFileError

cdef bint VECTOR = simd_level() != SIMD_PORTABLE


cdef enum:
    HEADER_SYMBOLS = 7  # of a record: its selector, four of length, reversed, duplicate


cdef struct BlockState:  # A ParameterBlock, as the loops use it.
    ContextTables tables
    uint32_t context, sel_step
    bint do_dedup, fixed_len
    uint32_t last_len  # 0 before the first record


cdef inline RecordProgress record_start(
    const BlockState* block, uint8_t selector, uint8_t* first, size_t length, int step
) noexcept nogil:
    return RecordProgress(first, step, length, block.context, block.context + selector * block.sel_step, 0, 0, 0, 0)


cdef inline void reverse(uint8_t* qualities, size_t length) noexcept nogil:
    cdef size_t i
    for i in range(length // 2):
        qualities[i], qualities[length - 1 - i] = qualities[length - 1 - i], qualities[i]


cdef int fill_table(uint32_t* table, object values, uint32_t shift) except -1:
    cdef size_t i
    cdef uint32_t value
    for i, value in enumerate(values):
        table[i] = value << shift
    return 0


cdef int fill_block(BlockState* block, object source, uint32_t size_bits) except -1:
    cdef ContextTables* tables = &block.tables
    cdef bytes qmap = bytes(range(256)) if source.qmap is None else source.qmap
    cdef Py_ssize_t i
    block.do_dedup, block.fixed_len = source.do_dedup, source.fixed_len
    block.context, block.sel_step = source.context << size_bits, source.do_sel << source.sloc + size_bits
    tables.qshift, tables.qmask = source.qshift, (source.qmask & 0xFFFF) << size_bits
    tables.context_mask = 0xFFFF << size_bits
    fill_table(tables.qtab, (source.qtab or range(256))[:256], source.qloc + size_bits)
    fill_table(tables.ptab, (source.ptab or ())[:MAX_POSITION + 1], source.ploc + size_bits)
    fill_table(tables.dtab, (source.dtab or ())[:MAX_DELTA + 1], source.dloc + size_bits)
    for i in range(256):
        tables.qmap[i] = UNMAPPED
    for i, quality in enumerate(qmap[:256]):
        tables.qmap[i], tables.symbol_of[quality] = quality, <uint8_t>i
    return 0


cdef class Coder:
    """The models of one stream of `size` qualities. It encodes or decodes once."""

    cdef BlockState* blocks
    cdef BlockState* block_of[256]  # by selector; NULL where there is none
    cdef QualityModels qualities
    cdef void* allocation
    cdef AdaptiveModel lengths[4]
    cdef AdaptiveModel selectors, reversals, duplicates
    cdef bint do_rev
    cdef bint skewed  # Nearly every quality is its context's likeliest.
    cdef size_t size

    def __cinit__(self, parameters, size_t size):
        cdef size_t i, count = len(parameters.blocks)
        self.blocks = <BlockState*>calloc(count, sizeof(BlockState))
        self.allocation = models_start(&self.qualities, parameters.max_sym + 1, parameters.contexts, size)
        if self.blocks == NULL or self.allocation == NULL:
            raise MemoryError
        for i in range(count):
            fill_block(&self.blocks[i], parameters.blocks[i], self.qualities.size_bits)
        for selector, i in enumerate(parameters.stab or range(count)):
            if i < count:
                self.block_of[<uint8_t>selector] = &self.blocks[i]
        for i in range(4):
            model_start(&self.lengths[i], 256)
        model_start(&self.selectors, parameters.max_sel + 1)
        model_start(&self.reversals, 2)
        model_start(&self.duplicates, 2)
        self.do_rev, self.size = parameters.do_rev, size

    def __dealloc__(self):
        free(self.blocks)
        free(self.allocation)

    def encode(self, QualityRecords records):
        """The records must suit the parameters: no quality, selector or length that they cannot express."""
        # Pages that are never written cost nothing, so the worst case is allocated.
        cdef uint8_t* out = <uint8_t*>malloc(
            SYMBOL_BYTES * (records.size + HEADER_SYMBOLS * records.count) + FLUSH_BYTES
        )
        cdef RangeEncoder coder
        cdef size_t i
        if out == NULL:
            raise MemoryError
        try:
            with nogil:
                range_encoder_start(&coder, out)
                for i in range(records.count):
                    self.encode_record(&records.items[i], &coder)
            return out[:range_encoder_finish(&coder) - out]
        finally:
            free(out)

    cdef void encode_record(self, const QualityRecord* record, RangeEncoder* coder) noexcept nogil:
        cdef uint8_t selector = record.selector if self.selectors.count > 1 else 0
        cdef BlockState* block = self.block_of[selector]
        cdef RecordProgress at
        cdef int i
        if self.selectors.count > 1:
            model_encode(&self.selectors, coder, selector)
        if not (block.fixed_len and block.last_len):
            block.last_len = record.length
            for i in range(4):
                model_encode(&self.lengths[i], coder, <uint8_t>(record.length >> (8 * i)))
        if self.do_rev:
            model_encode(&self.reversals, coder, record.step < 0)
        if block.do_dedup:
            model_encode(&self.duplicates, coder, record.is_duplicate)
        if not (block.do_dedup and record.is_duplicate):
            at = record_start(block, selector, <uint8_t*>record.first, record.length, record.step)
            self.encode_qualities(&block.tables, at, coder)

    cdef void encode_qualities(
        self, const ContextTables* tables, RecordProgress at, RangeEncoder* coder
    ) noexcept nogil:
        cdef uint8_t q
        while at.left:
            if VECTOR:
                encode_qualities_simd(&self.qualities, tables, &at, &coder.low, &coder.range, &coder.next)
            if at.left:
                q = tables.symbol_of[at.quality[0]]
                quality_encode(&self.qualities, at.context, coder, q)
                advance(tables, &at, q)

    def decode(self, data):
        cdef bytes out = PyBytes_FromStringAndSize(NULL, self.size)
        cdef uint8_t* target = <uint8_t*>PyBytes_AS_STRING(out)
        cdef RangeDecoder coder
        cdef const char* fault
        cdef Py_buffer view
        borrow(data, &view)
        self.skewed = <size_t>view.len < self.size // 8
        with nogil:
            range_decoder_start(&coder, <const uint8_t*>view.buf, view.len)
            fault = self.decode_records(&coder, target)
        give_back(&view)
        if fault != NULL:
            raise CorruptFileError(f"fqzcomp data {fault.decode('ascii')}")
        return out

    cdef const char* decode_records(self, RangeDecoder* coder, uint8_t* out) noexcept nogil:
        """Returns what is wrong with the data, or NULL."""
        cdef uint8_t* end = out + self.size
        cdef size_t length, previous = 0
        cdef bint is_reversed, previous_reversed = False
        cdef uint8_t selector = 0
        cdef BlockState* block
        cdef RecordProgress at
        while out < end:
            if self.selectors.count > 1:
                selector = model_decode(&self.selectors, coder)
            block = self.block_of[selector]
            if block == NULL:
                return "selects a parameter block that it does not have"
            length = self.decode_length(block, coder)
            is_reversed = self.do_rev and model_decode(&self.reversals, coder)
            if coder.failed:
                break
            if length == 0 or length > <size_t>(end - out):
                return "has a record that is empty or runs past the last quality"
            if block.do_dedup and model_decode(&self.duplicates, coder):
                if length > previous:
                    return "has a duplicate that is longer than the record before it"
                memcpy(out, out - length, length)
            else:
                at = record_start(block, selector, out, length, 1)
                if not self.decode_qualities(&block.tables, at, coder):
                    return "has a quality that is not in its map"
            if previous_reversed:  # Only now, since a duplicate copies the qualities as they were coded.
                reverse(out - previous, previous)
            previous, previous_reversed = length, is_reversed
            out += length
        if coder.failed:
            return "ends early or has an impossible code"
        if previous_reversed:
            reverse(out - previous, previous)
        return NULL

    cdef uint32_t decode_length(self, BlockState* block, RangeDecoder* coder) noexcept nogil:
        cdef int i
        if not (block.fixed_len and block.last_len):
            block.last_len = 0
            for i in range(4):
                block.last_len |= <uint32_t>model_decode(&self.lengths[i], coder) << (8 * i)
        return block.last_len

    cdef bint decode_qualities(
        self, const ContextTables* tables, RecordProgress at, RangeDecoder* coder
    ) noexcept nogil:
        """False if the record has a symbol that qmap lacks."""
        cdef uint8_t q
        while at.left and not coder.failed:
            if VECTOR:
                decode_qualities_simd(
                    &self.qualities, tables, &at,
                    &coder.code, &coder.range, &coder.next, coder.end, self.skewed,
                )
            if at.left:
                q = quality_decode(&self.qualities, at.context, coder)
                at.seen |= tables.qmap[q]
                at.quality[0] = <uint8_t>tables.qmap[q]
                advance(tables, &at, q)
        return at.seen < UNMAPPED
