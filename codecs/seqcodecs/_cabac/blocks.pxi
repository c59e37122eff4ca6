"""Decodes a block payload into the symbols of its subsequences, without the GIL (ISO/IEC 23092-2, 12.6.2).

Decoders are made once for a parameter set and never change, so threads share them. A function that returns False
has told its Decoding why. Symbols are arrays of uint8, whose width is 1, or of int64, whose width is 8.
"""

from cpython.buffer cimport PyBUF_READ
from cpython.memoryview cimport PyMemoryView_FromMemory
from libc.stdlib cimport calloc, free

from seqcodecs._base.buffer cimport buffer_to_bytes
from seqcodecs._base.view cimport borrow, give_back
from seqcodecs._base.wire cimport CodecCursor, cursor_over, read_part, remaining
from seqcodecs._cabac.engine cimport fill_states
from seqcodecs._cabac.joins cimport (
    EQUALITY,
    MATCH,
    NO_TRANSFORM,
    RLE,
    SymbolCursor,
    join_equality,
    join_match,
    join_merge,
    join_runs,
)
from seqcodecs._cabac.model cimport MAX_LUT_CONTEXTS, describe_model, start_model

from seqcodecs._base import CorruptFileError, Error, limits


cdef size_t ceiling(limit) except? 0:
    """With room to add to it and to multiply it."""
    return min(limit, 1 << 48)


@cython.final
cdef class Decoding:
    """What the blocks of one access unit share: the limits, the objects that their symbols lie in, and any fault."""

    def __cinit__(self):
        self.block, self.slice = ceiling(limits.block), ceiling(limits.slice)
        self.contexts, self.nesting = ceiling(limits.contexts), min(ceiling(limits.nesting), <size_t>1000)
        self.kept = []

    cdef bint fail(self, const char* cause, uint64_t first, uint64_t second, uint64_t third) noexcept nogil:
        """`cause` is for `str.format`."""
        self.cause, self.numbers[0], self.numbers[1], self.numbers[2] = cause, first, second, third
        return False

    cdef bint exceed(self, const char* limit, const char* cause, uint64_t claimed) noexcept nogil:
        self.limit = limit
        return self.fail(cause, claimed, 0, 0)

    cdef bint fail_in(self, const char* part, int64_t first, int64_t second) noexcept nogil:
        self.part, self.part_numbers[0], self.part_numbers[1] = part, first, second
        return False

    cdef bint allocated(self, bint done) noexcept nogil:
        self.out_of_memory |= not done
        return done

    cdef bint add_symbols(self, size_t size) noexcept nogil:
        self.total += size
        return self.total <= self.slice or self.exceed(b"slice", b"{:,} bytes of symbols in an access unit", self.total)

    cdef object error(self):
        if self.out_of_memory:
            return MemoryError()
        error, self.raised = self.raised, None
        if error is None:
            cause = self.cause.decode().format(self.numbers[0], self.numbers[1], self.numbers[2])
            error = CorruptFileError(cause) if self.limit == NULL else limits._exceeded(self.limit.decode(), cause)
        if self.part != NULL and isinstance(error, Error):
            error.locate(place=f"{self.part.decode()} {self.part_numbers[0]}/{self.part_numbers[1]}")
        return error


cdef bint is_sound(Decoding d, int status) noexcept nogil:
    """Of a stream."""
    if status == OK or status == NO_MEMORY:
        return d.allocated(status == OK)
    if status == TOO_LARGE:
        return d.exceed(b"block", b"the bytes of the look-up tables of a CABAC stream", 0)
    if status == BAD_START:
        return d.fail(b"the CABAC stream starts with an offset above its range", 0, 0, 0)
    if status == ENDS_EARLY:
        return d.fail(b"the CABAC stream ends before its last symbol", 0, 0, 0)
    if status == BAD_VALUE:
        return d.fail(b"the CABAC stream holds a value that is out of range", 0, 0, 0)
    if status == BAD_HISTORY:
        return d.fail(b"the CABAC stream holds a symbol that is outside its alphabet", 0, 0, 0)
    return d.fail(b"the CABAC stream does not end with a terminating bin after its last symbol", 0, 0, 0)


cdef int start_stream(Decoding d, CabacModel* m, BinDecoder* engine, const CodecCursor* source) noexcept nogil:
    """close_model must follow."""
    if not start_model(m):
        return NO_MEMORY
    if not start_decoder(engine, source.at, remaining(source)):
        return BAD_START
    return read_luts(engine, m, min(d.block, <size_t>1 << 30)) if m.has_lut else OK  # A graph has offsets of 32 bits.


cdef int end_stream(const BinDecoder* engine) noexcept nogil:
    return OK if decode_terminate(engine) else ENDS_EARLY if bytes_decoded(engine) > engine.size else BAD_END


cdef int try_stream(
    Decoding d, const CabacModel* described, const uint16_t* runs, bint adaptive,
    CodecCursor* source, uint8_t* out, int width, size_t count,
) noexcept nogil:
    """`source` moves on only if all is well."""
    cdef CabacModel model = described[0]
    cdef BinDecoder engine
    cdef Graph graph
    graph.nodes = Buffer(NULL, 0, 0)
    if adaptive != model.adaptive:
        model.adaptive = adaptive
        fill_states(&model.states, adaptive)
    runs = runs if adaptive else NULL
    cdef int status = start_stream(d, &model, &engine, source)
    status = status or read_stream(&engine, &model, &graph, runs, out, width, count) or end_stream(&engine)
    buffer_free(&graph.nodes)
    close_model(&model)
    if status == OK:
        source.at += bytes_decoded(&engine)
    return status


cdef bint describe_again(Decoding d, SubsequenceDecoder decoder, size_t number, CabacModel* m) noexcept with gil:
    try:
        memset(m, 0, sizeof(CabacModel))
        describe_model(m, decoder.streams[number], decoder.alphabet, decoder.streams[number].adaptive)
        return True
    except BaseException as error:
        d.raised = error


cdef bint call_part(Decoding d, BlockDecoder block, int number, CodecCursor part, Buffer* symbols) noexcept with gil:
    cdef bytes decoded
    try:
        decoded = block.parts[number](PyMemoryView_FromMemory(<char*>part.at, remaining(&part), PyBUF_READ))
        d.kept.append(decoded)
        symbols[0] = Buffer(decoded, len(decoded), 0)
        return True
    except BaseException as error:
        d.raised = error


@cython.final
cdef class SubsequenceDecoder:
    """The transformed streams of a subsequence (12.6.2.2). `alphabet_size` is 0 unless Table 113 gives it."""

    def __cinit__(self, parameters, int width, uint64_t alphabet_size=0):
        cdef size_t i
        self.streams, self.transform = parameters.streams, parameters.transform
        self.width, self.alphabet, self.stream_count = width, alphabet_size, len(self.streams)
        self.parameter = parameters.match_buffer_size if self.transform == MATCH else parameters.rle_guard
        self.run_table = run_table()
        self.runs = run_rows(self.run_table)
        self.models = <CabacModel*>calloc(self.stream_count or 1, sizeof(CabacModel))
        if self.models == NULL or self.stream_count > MOST_STREAMS:
            raise MemoryError
        for i in range(self.stream_count):
            stream = self.streams[i]
            self.widths[i], self.shifts[i] = stream.width, parameters.merge_shifts[i] if parameters.merge_shifts else 0
            try:
                describe_model(self.models + i, stream, alphabet_size, stream.adaptive)
            except Error:  # Files configure more than they use.
                self.models[i].slots = 0

    def __dealloc__(self):
        free(self.models)

    cdef const CabacModel* model(self, Decoding d, size_t number, CabacModel* spare) noexcept nogil:
        """That of a stream, or NULL. One that was refused is described again, to say why or under higher limits."""
        cdef const CabacModel* m = self.models + number
        if m.slots and m.set_count * m.set_size + MAX_LUT_CONTEXTS <= d.contexts:
            return m
        return spare if describe_again(d, self, number, spare) else NULL

    cdef bint read_stream(
        self, Decoding d, size_t number, CodecCursor* source, uint8_t* out, int width, size_t count
    ) noexcept nogil:
        cdef CabacModel spare
        if count == 0:
            return True
        cdef const CabacModel* model = self.model(d, number, &spare)
        if model == NULL:
            return False
        # Under a look-up table a subsymbol may take no bits at all, so the input does not bound their number.
        if count * model.slots > d.block:
            return d.exceed(b"block", b"{:,} subsymbols in a subsequence", count * model.slots)
        # Genie adapts whatever the flag says, and clears it on every stream but the first.
        cdef bint is_in_doubt = not model.adaptive and model.initial_values == NULL
        cdef bint adaptive = number > 0 if is_in_doubt else model.adaptive
        cdef int status = try_stream(d, model, self.runs, adaptive, source, out, width, count)
        if is_in_doubt and status >= BAD_START:
            status = try_stream(d, model, self.runs, not adaptive, source, out, width, count)
        return is_sound(d, status)

    cdef bint read_parts(self, Decoding d, CodecCursor* source, Buffer* parts, size_t count) noexcept nogil:
        """All but the last follow their size."""
        cdef size_t i, part_count, total = 0
        cdef CodecCursor inner
        cdef CodecCursor* frame
        for i in range(self.stream_count):
            frame = source
            if i + 1 < self.stream_count:
                inner, frame = read_part(source, read_big_endian(source, 4)), &inner
            part_count = read_big_endian(frame, 4) if frame == source or remaining(frame) else 0
            if source.failed or frame.failed:
                return d.fail(b"a transformed subsequence ends early", 0, 0, 0)
            if part_count > count:
                return d.fail(b"a transformed subsequence has {:,} symbols to make {:,}", part_count, count, 0)
            total += part_count * self.widths[i]
            if total > d.slice:
                return d.exceed(b"slice", b"{:,} bytes of transformed symbols in a subsequence", total)
            if not d.allocated(buffer_reserve(parts + i, part_count * self.widths[i])):
                return False
            parts[i].size = part_count * self.widths[i]
            if not self.read_stream(d, i, frame, parts[i].data, self.widths[i], part_count):
                return False
            if frame != source and remaining(frame):
                return d.fail(b"{:,} bytes are left at the end of the transformed subsequence", remaining(frame), 0, 0)
        return True

    cdef bint read(self, Decoding d, CodecCursor* source, uint8_t* out, size_t count) noexcept nogil:
        """Decode `count` symbols, and leave `source` after the last stream."""
        cdef Buffer parts[MOST_STREAMS]
        cdef size_t i
        if self.transform == NO_TRANSFORM:
            return self.read_stream(d, 0, source, out, self.width, count)
        memset(parts, 0, sizeof(parts))
        cdef bint done = self.read_parts(d, source, parts, count) and join(d, self, parts, out, count)
        for i in range(self.stream_count):
            buffer_free(parts + i)
        return done


cdef bint join(Decoding d, SubsequenceDecoder how, const Buffer* parts, uint8_t* data, size_t count) noexcept nogil:
    cdef SymbolCursor sources[MOST_STREAMS]
    cdef SymbolCursor out = SymbolCursor(data, how.width, count, 0)
    cdef size_t i
    for i in range(how.stream_count):
        sources[i] = SymbolCursor(parts[i].data, how.widths[i], parts[i].size // how.widths[i], 0)
    if how.transform == EQUALITY:
        if not join_equality(sources[0], sources[1], out):
            return d.fail(b"the streams of equality coding do not make {:,} symbols", count, 0, 0)
    elif how.transform == MATCH:
        if not join_match(sources[0], sources[1], sources[2], how.parameter, out):
            return d.fail(b"the streams of match coding do not make {:,} symbols", count, 0, 0)
    elif how.transform == RLE:
        if not join_runs(sources[0], sources[1], how.parameter, out):
            return d.fail(b"the streams of run-length coding do not make {:,} symbols", count, 0, 0)
    elif not join_merge(sources, how.shifts, how.stream_count, out):
        return d.fail(b"the streams of merge coding do not make {:,} symbols", count, 0, 0)
    return True


cdef class BlockDecoder:
    """For each subsequence, `parts` has a SubsequenceDecoder, or a function from its bytes to its symbols.

    The subsequence `dependent` gives a DependentSymbols. With `by_reference`, its context is the reference base.
    """

    def __init__(self, parts, int descriptor=-1, int dependent=-1, bint by_reference=False):
        cdef int number
        self.parts, self.count = tuple(parts), min(len(parts), MOST_SUBSEQUENCES)
        self.descriptor, self.dependent, self.by_reference = descriptor, dependent, by_reference
        for number in range(self.count):
            if isinstance(self.parts[number], SubsequenceDecoder):
                self.decoders[number] = <void*>self.parts[number]

    cdef bint read(self, Decoding d, CodecCursor payload, Buffer* symbols, DependentSymbols dependent) noexcept nogil:
        """`symbols` has an empty Buffer for each subsequence. The payload must outlive `dependent`."""
        cdef CodecCursor parts[MOST_SUBSEQUENCES]
        cdef size_t size = remaining(&payload)
        cdef int i
        for i in range(self.count):  # All but the last follow their size.
            parts[i] = read_part(&payload, read_big_endian(&payload, 4)) if size and i + 1 < self.count else payload
        if payload.failed:
            return d.fail(b"the block payload ends early, after {:,} bytes", size, 0, 0)
        for i in range(self.count):
            if remaining(parts + i) and not read_subsequence(d, self, i, parts[i], symbols + i, dependent):
                return self.descriptor >= 0 and d.fail_in(b"subsequence", self.descriptor, i)
        if self.dependent >= 0:
            dependent.descriptor, dependent.number = self.descriptor, self.dependent
            dependent.symbols, symbols[self.dependent] = symbols[self.dependent], dependent.symbols
            dependent.remaining += dependent.symbols.size
        return True

    def decode(self, payload):
        """The symbols of each subsequence, as bytes."""
        cdef Decoding d = Decoding()
        cdef DependentSymbols dependent = DependentSymbols(d)
        cdef Buffer symbols[MOST_SUBSEQUENCES]
        cdef Py_buffer view
        cdef bint done
        cdef int i
        d.kept.append((self, payload := memoryview(payload)))
        memset(symbols, 0, sizeof(symbols))
        borrow(payload, &view)
        with nogil:
            done = self.read(d, cursor_over(<const uint8_t*>view.buf, view.len), symbols, dependent)
        give_back(&view)
        try:
            if not done:
                raise d.error()
            return [dependent if i == self.dependent else buffer_to_bytes(symbols + i) for i in range(self.count)]
        finally:
            for i in range(self.count):
                free_symbols(symbols + i)


cdef bint read_subsequence(
    Decoding d, BlockDecoder block, int number, CodecCursor part, Buffer* symbols, DependentSymbols dependent
) noexcept nogil:
    cdef const CabacModel* model
    cdef void* decoder = block.decoders[number]
    if decoder == NULL:
        return call_part(d, block, number, part, symbols) and d.add_symbols(symbols.size)
    cdef size_t count = read_big_endian(&part, 4), size = count * (<SubsequenceDecoder>decoder).width
    if part.failed:
        return d.fail(b"the subsequence ends early", 0, 0, 0)
    if size > d.block:
        return d.exceed(b"block", b"{:,} bytes of symbols in a subsequence", size)
    if count and block.by_reference and number == block.dependent:
        model = (<SubsequenceDecoder>decoder).model(d, 0, &dependent.model)
        if model == NULL:
            return False
        dependent.model, dependent.is_stream, dependent.remaining = model[0], True, count
        return is_sound(d, start_stream(d, &dependent.model, &dependent.engine, &part))
    if not (d.add_symbols(size) and d.allocated(buffer_reserve(symbols, size))):
        return False
    symbols.size = size
    if not (<SubsequenceDecoder>decoder).read(d, &part, symbols.data, count):
        return False
    return not remaining(&part) or d.fail(b"{:,} bytes are left at the end of the subsequence", remaining(&part), 0, 0)


@cython.final
cdef class DependentSymbols:
    """Bytes whose context may be a reference base, so that they are decoded one by one (12.6.2.3).

    Either `symbols` has them all already, or a stream has them and nothing else.
    """

    def __cinit__(self, Decoding decoding not None):
        self.decoding = decoding

    def __dealloc__(self):
        self.clear()

    cdef void clear(self) noexcept nogil:
        free_symbols(&self.symbols)
        close_model(&self.model)
        self.remaining, self.is_stream, self.status = 0, False, OK

    cdef int next(self, uint8_t reference_index) noexcept nogil:
        """The next symbol, or -1 if there is none or the stream is damaged. `end` tells which."""
        cdef int64_t symbol = 0
        if self.remaining == 0:
            return -1
        self.remaining -= 1
        if not self.is_stream:
            return self.symbols.data[self.symbols.size - 1 - self.remaining]
        self.status = read_symbol(&self.engine, &self.model, reference_index, &symbol)
        if bytes_decoded(&self.engine) > self.engine.size:
            self.status = ENDS_EARLY
        elif self.status == OK and <uint64_t>symbol > 255:
            self.status = BAD_VALUE
        if self.status != OK:
            self.remaining = 0
            return -1
        return <int>symbol

    cdef bint end(self) noexcept nogil:
        """False if the symbols were damaged, or if some are left."""
        cdef size_t left = self.engine.size - bytes_decoded(&self.engine)
        if self.remaining:
            self.decoding.fail(b"{:,} symbols are left over", self.remaining, 0, 0)
        elif not self.is_stream:
            return True
        elif is_sound(self.decoding, self.status or end_stream(&self.engine)):
            if left == 0:
                return True
            self.decoding.fail(b"{:,} bytes are left after the CABAC stream", left, 0, 0)
        return self.decoding.fail_in(b"subsequence", self.descriptor, self.number)

    def take(self, bytes reference_indexes not None):
        """`next` for each index, as far as there are symbols."""
        symbols = [self.next(index) for index in reference_indexes]
        return bytes([symbol for symbol in symbols if symbol >= 0])

    def finish(self):
        if not self.end():
            raise self.decoding.error()
