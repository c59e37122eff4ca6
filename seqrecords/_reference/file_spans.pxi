"""Reads, packs and hashes spans of local FASTA files without the GIL.

This is only a short cut. If anything is amiss, the caller reads them through `Contig`, which says what it is.
"""

from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport int64_t, uint8_t

from seqcodecs._base.append cimport put, reserve
from seqcodecs._base.buffer cimport Buffer, buffer_free


cdef extern from * nogil:
    """
    #ifdef _WIN32
    #define pread(descriptor, out, size, offset) (-1)
    #else
    #include <unistd.h>
    #endif
    """
    int64_t pread(int descriptor, void* out, size_t size, int64_t offset)

cdef enum:
    CHUNK_BASES = 1 << 16  # A chunk of each lane should stay in the cache.
    CHUNKS_PER_SIGNAL = 1 << 10  # after which Ctrl-C is looked for
    LONGEST_GAP = 2  # between lines
    GLANCE = 1 << 10


cdef struct FileSpan:
    int descriptor
    int64_t length, offset, line_bases, line_width  # of its contig, as in a .fai
    int64_t start, stop  # what is left of it
    Packed* packed  # or NULL
    Buffer chunk


cdef inline int64_t offset_of_base(const FileSpan* span, int64_t position) noexcept nogil:
    return span.offset + position // span.line_bases * span.line_width + position % span.line_bases


cdef int check_signals() except -1 with gil:
    return PyErr_CheckSignals()


cdef class FileTexts(Texts):
    cdef Buffer spans, text
    cdef size_t chunk_count
    cdef bint has_failed

    def __dealloc__(self):
        cdef size_t i
        for i in range(self.count):
            buffer_free(&(<FileSpan*>self.spans.data)[i].chunk)
        buffer_free(&self.spans)
        buffer_free(&self.text)

    cdef int next_chunk(self, Lane* lane) except -1 nogil:
        cdef FileSpan* span = <FileSpan*>self.spans.data + lane.text
        cdef int64_t count = min(span.stop - span.start, <int64_t>CHUNK_BASES)
        if count > 0 and not self.has_failed:
            self.has_failed = not self.read(span, count)
        if count <= 0 or self.has_failed:
            lane.is_last_chunk = True
            buffer_free(&span.chunk)
            return 0
        if span.packed != NULL:
            pack(span.packed, span.chunk.data, count)
        span.start += count
        lane.chunk, lane.size, lane.later = span.chunk.data, count, span.stop - span.start
        self.chunk_count += 1
        return 0 if self.chunk_count % CHUNKS_PER_SIGNAL else check_signals()

    cdef bint read(self, FileSpan* span, int64_t count) except -1 nogil:
        cdef int64_t first = offset_of_base(span, span.start)
        # Going on to the end of the line shows whether that is where it should be.
        cdef int64_t last = offset_of_base(span, span.start + count - 1) + min(span.line_width, <int64_t>GLANCE)
        cdef int64_t size = min(last, offset_of_base(span, span.length - 1)) + 1 - first
        reserve(&self.text, size)
        reserve(&span.chunk, count)
        return pread(span.descriptor, self.text.data, size, first) == size and read_even_lines(
            self.text.data, size, span.line_bases - span.start % span.line_bases, span.line_bases,
            span.line_width - span.line_bases, span.chunk.data, count, True,
        )


def md5_of_file_spans(list spans not None):
    """The digest of each (descriptor, EvenLines, start, stop, PackedBases to fill or None), or None for all."""
    cdef FileTexts texts = FileTexts()
    cdef PackedBases bases
    cdef FileSpan span
    span.chunk = Buffer(NULL, 0, 0)
    for span.descriptor, layout, span.start, span.stop, bases in spans:
        span.length, span.offset = layout.length, layout.offset
        span.line_bases, span.line_width = layout.line_bases, layout.line_width
        span.packed = NULL if bases is None else &bases.packed
        if span.line_bases < 1 or not 0 <= span.line_width - span.line_bases <= LONGEST_GAP:
            return None
        if span.start < 0 or span.stop > span.length:
            raise IndexError("a span lies outside its contig")
        put(&texts.spans, &span, sizeof(FileSpan))
        texts.count += 1
    digests = texts.each_digest()
    return None if texts.has_failed else digests
