"""The range-coded records of an fqzcomp stream, in both directions (CRAM codecs 3.1, section 6)."""

from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from libc.stdint cimport uint8_t, uint16_t, uint32_t
from libc.stdlib cimport calloc, free
from libc.string cimport memcmp, memcpy

from seqcodecs._buffer cimport Buffer, buffer_free, buffer_reserve, buffer_to_bytes, load32
from seqcodecs._fqz_model cimport (
    CONTEXTS,
    QualityModels,
    models_free,
    models_start,
    quality_decode,
    quality_encode,
)
from seqcodecs._range_coder cimport (
    FLUSH_BYTES,
    SYMBOL_BYTES,
    Model,
    RangeDecoder,
    RangeEncoder,
    model_decode,
    model_encode,
    model_start,
    range_decoder_start,
    range_encoder_finish,
    range_encoder_start,
)
from seqcodecs._simd cimport SIMD_PORTABLE, simd_level
from seqcodecs._view cimport borrow, give_back

from seqcodecs._errors import CorruptFileError

cdef bint VECTOR = simd_level() != SIMD_PORTABLE


cdef enum:
    MAX_POSITION = 1023
    MAX_DELTA = 255
    UNMAPPED = 256
    HEADER_SYMBOLS = 7  # of a record: its selector, four of length, reversed, duplicate


cdef struct Block:  # A ParameterBlock, with its tables shifted into place.
    uint32_t context, qshift, qmask, qloc, sel_step
    bint do_dedup, fixed_len
    uint32_t last_len  # 0 before the first record
    uint16_t qtab[256]
    uint16_t ptab[MAX_POSITION + 1]
    uint16_t dtab[MAX_DELTA + 1]
    uint16_t qmap[256]
    uint8_t symbol_of[256]


cdef struct History:  # What the qualities so far in a record add to the context.
    uint32_t base, qctx, delta, previous


cdef inline size_t next_context(const Block* block, History* history, uint8_t q, size_t left) noexcept nogil:
    """FQZUpdateContext. `left` counts q and the qualities after it."""
    cdef uint32_t context = history.base
    context += block.ptab[min(left, <size_t>MAX_POSITION)] + block.dtab[history.delta]
    history.qctx = (history.qctx << block.qshift) + (<uint32_t>block.qtab[q])
    history.delta += (history.previous != q) & (history.delta < MAX_DELTA)
    history.previous = q
    return <uint16_t>(context + (history.qctx & block.qmask))


cdef inline void reverse(uint8_t* qualities, size_t length) noexcept nogil:
    cdef size_t i
    for i in range(length // 2):
        qualities[i], qualities[length - 1 - i] = qualities[length - 1 - i], qualities[i]


cdef size_t fill_block(Block* block, object source, uint32_t max_sel) except 0:
    """Returns how many contexts the block can reach."""
    cdef tuple qtab = source.qtab or tuple(range(256)), ptab = source.ptab or (0,), dtab = source.dtab or (0,)
    cdef bytes qmap = bytes(range(256)) if source.qmap is None else source.qmap
    cdef uint32_t ploc = source.ploc, dloc = source.dloc
    cdef Py_ssize_t i
    block.context, block.do_dedup, block.fixed_len = source.context, source.do_dedup, source.fixed_len
    block.qshift, block.qloc = source.qshift, source.qloc
    block.qmask = ((1 << source.qbits) - 1) << source.qloc
    block.sel_step = source.do_sel << source.sloc
    for i in range(256):
        block.qtab[i] = <uint16_t>(<uint32_t>qtab[i] << block.qloc)
        block.qmap[i] = qmap[i] if i < len(qmap) else UNMAPPED
    for i in range(len(qmap)):
        block.symbol_of[<uint8_t>qmap[i]] = <uint8_t>i
    for i in range(len(ptab)):
        block.ptab[i] = <uint16_t>(<uint32_t>ptab[i] << ploc)
    for i in range(len(dtab)):
        block.dtab[i] = <uint16_t>(<uint32_t>dtab[i] << dloc)
    last = block.context + <object>block.qmask + max_sel * block.sel_step + (max(ptab) << ploc) + (max(dtab) << dloc)
    return min(last + 1, CONTEXTS)


cdef class Coder:
    """The models of one stream of `size` qualities. It encodes or decodes once."""

    cdef Block* blocks
    cdef Block* block_of[256]  # by selector; NULL where there is none
    cdef QualityModels qualities
    cdef Model lengths[4]
    cdef Model selectors, reversals, duplicates
    cdef bint do_rev
    cdef size_t size

    def __cinit__(self, parameters, size_t size):
        cdef size_t i, contexts = 0, count = len(parameters.blocks)
        self.blocks = <Block*>calloc(count, sizeof(Block))
        if self.blocks == NULL:
            raise MemoryError
        for i in range(count):
            contexts = max(contexts, fill_block(&self.blocks[i], parameters.blocks[i], parameters.max_sel))
        for selector, i in enumerate(parameters.stab or range(count)):
            if i < count:
                self.block_of[<uint8_t>selector] = &self.blocks[i]
        max_sym = max([block.max_sym for block in parameters.blocks])
        if not models_start(&self.qualities, max_sym + 1, contexts, size, VECTOR):
            raise MemoryError
        for i in range(4):
            model_start(&self.lengths[i], 256)
        model_start(&self.selectors, parameters.max_sel + 1)
        model_start(&self.reversals, 2)
        model_start(&self.duplicates, 2)
        self.do_rev, self.size = parameters.do_rev, size

    def __dealloc__(self):
        free(self.blocks)
        models_free(&self.qualities)

    def decode(self, data):
        cdef bytes out = PyBytes_FromStringAndSize(NULL, self.size)
        cdef uint8_t* target = <uint8_t*>PyBytes_AS_STRING(out)
        cdef RangeDecoder coder
        cdef const char* fault
        cdef Py_buffer view
        borrow(data, &view)
        with nogil:
            range_decoder_start(&coder, <const uint8_t*>view.buf, view.len)
            fault = self.decode_records(&coder, target, <size_t>view.len < self.size // 8)
        give_back(&view)
        if fault != NULL:
            raise CorruptFileError(f"fqzcomp data {fault.decode('ascii')}")
        return out

    cdef const char* decode_records(self, RangeDecoder* coder, uint8_t* out, bint skewed) noexcept nogil:
        """Returns what is wrong with the data, or NULL."""
        cdef uint8_t* end = out + self.size
        cdef size_t length, previous = 0
        cdef bint is_reversed, previous_reversed = False, mapped = True
        cdef uint8_t selector = 0
        cdef Block* block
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
            elif not decode_qualities(self.qualities, block, selector, coder, out, length, skewed):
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

    cdef uint32_t decode_length(self, Block* block, RangeDecoder* coder) noexcept nogil:
        cdef int i
        if not (block.fixed_len and block.last_len):
            block.last_len = 0
            for i in range(4):
                block.last_len |= <uint32_t>model_decode(&self.lengths[i], coder) << (8 * i)
        return block.last_len


cdef bint decode_qualities(
    QualityModels models,
    const Block* block,
    uint8_t selector,
    RangeDecoder* shared,
    uint8_t* out,
    size_t left,
    bint skewed,
) noexcept nogil:
    """Decode one record. False if it has a symbol that qmap lacks."""
    cdef RangeDecoder coder = shared[0]  # Local copies can live in registers.
    cdef History history = History(block.context + selector * block.sel_step, 0, 0, 0)
    cdef size_t context = block.context
    cdef uint32_t seen = 0
    cdef uint8_t q
    while left and not coder.failed:
        q = quality_decode(&models, context, &coder, skewed)
        context = next_context(block, &history, q, left)
        seen |= block.qmap[q]
        out[0] = <uint8_t>block.qmap[q]
        out += 1
        left -= 1
    shared[0] = coder
    return seen < UNMAPPED
