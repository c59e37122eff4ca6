"""Makes the .fai of FASTA text."""

cimport cython
from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memchr

from seqcodecs._base.append cimport append_decimal, put, put8
from seqcodecs._base.buffer cimport Buffer, buffer_free, buffer_to_bytes
from seqrecords._columns.containers cimport OwnedInterner

from seqcodecs._base import CorruptFileError

cdef enum:
    LONGEST_TITLE_LINE = 1 << 19

cdef enum Status:
    OK, NO_TITLE, BAD_TITLE, NOT_BASES, UNEVEN

cdef dict CAUSES = {
    NO_TITLE: "expected '>' and a name",
    BAD_TITLE: "the title has no name, is too long, or has a carriage return inside it",
    NOT_BASES: "the line has something other than bases",
    UNEVEN: "the contig's lines differ in length, which an index allows only of the last",
}


@cython.final
cdef class Indexer:
    """Takes the text in chunks that end anywhere. Of contigs that have the same name, the first counts."""

    cdef readonly str repeated  # a name that was passed over for that reason
    cdef bint keeps_empty
    cdef OwnedInterner names
    cdef Buffer fai
    cdef int64_t offset, line_number
    # The line that is being read.
    cdef int64_t size, bases
    cdef bint is_title
    cdef Buffer title
    # The contig that is being read.
    cdef Buffer name
    cdef int64_t start, length, line_bases, line_width
    cdef bint is_complete

    def __cinit__(self, int64_t offset, bint keeps_empty):
        """`offset` is that of the first chunk. samtools leaves out the contigs that have no bases."""
        self.offset, self.keeps_empty = offset, keeps_empty
        self.names = OwnedInterner()

    def __dealloc__(self):
        buffer_free(&self.fai)
        buffer_free(&self.title)
        buffer_free(&self.name)

    def add(self, bytes chunk not None):
        cdef const uint8_t* at = chunk
        cdef const uint8_t* end = at + len(chunk)
        cdef const uint8_t* newline
        cdef int status = OK
        with nogil:
            while at < end and status == OK:
                newline = <const uint8_t*>memchr(at, c"\n", end - at)
                status = self.continue_line(at, (end if newline == NULL else newline) - at)
                if newline == NULL or status != OK:
                    break
                status = self.end_line()
                at = newline + 1
        if status != OK:
            raise CorruptFileError(CAUSES[status], remedy="Correct it.", place=f"line {self.line_number + 1}")

    def finish(self):
        """The text of the .fai."""
        if self.size:
            self.offset -= 1  # The text lacks this line feed.
            self.add(b"\n")
        self.end_contig()
        return buffer_to_bytes(&self.fai)

    cdef int continue_line(self, const uint8_t* text, size_t size) except -1 nogil:
        cdef size_t i, bases = size
        cdef uint8_t is_sound = 1
        if size and self.size == 0:
            self.is_title = text[0] == c">"
        if self.is_title:
            put(&self.title, text, size)
            self.size += size
            return OK if self.size <= LONGEST_TITLE_LINE else BAD_TITLE
        while bases and is_space(text[bases - 1]):
            bases -= 1
        for i in range(bases):
            is_sound &= is_base(text[i])
        if bases and self.name.size == 0:
            return NO_TITLE
        if not is_sound or (bases and self.bases != self.size):
            return NOT_BASES
        self.bases += bases
        self.size += size
        return OK

    cdef int end_line(self) except -1 nogil:
        cdef int status = OK
        self.size += 1
        self.offset += self.size
        if self.is_title:
            self.end_contig()
            status = self.start_contig()
        elif self.bases and (self.is_complete or 0 < self.line_bases < self.bases):
            status = UNEVEN
        elif self.bases and self.length == 0:
            self.line_bases, self.line_width = self.bases, self.size
        elif self.bases != self.line_bases or self.size != self.line_width:
            self.is_complete = True
        self.length += self.bases
        self.line_number += status == OK
        self.size = self.bases = self.title.size = self.is_title = 0
        return status

    cdef int start_contig(self) except -1 nogil:
        cdef const uint8_t* title = self.title.data
        cdef size_t stop, first = 1, size = self.title.size
        while first < size and is_space(title[first]):
            first += 1
        stop = first
        while stop < size and not is_space(title[stop]):
            stop += 1
        if stop == first or memchr(title, c"\r", size - 1) != NULL:
            return BAD_TITLE
        self.name.size = self.length = self.line_bases = self.line_width = self.is_complete = 0
        self.start = self.offset
        put(&self.name, title + first, stop - first)
        return OK

    cdef int end_contig(self) except -1 nogil:
        cdef int64_t numbers[4]
        cdef int64_t number, count = self.names.table.count
        if self.name.size == 0 or not (self.length or self.keeps_empty):
            return 0
        if self.names.add(self.name.data, self.name.size) < count:
            with gil:
                self.repeated = self.repeated or buffer_to_bytes(&self.name).decode("utf-8", "surrogateescape")
            return 0
        put(&self.fai, self.name.data, self.name.size)
        numbers[:] = [self.length, self.start, self.line_bases, self.line_width]
        for number in numbers:
            put8(&self.fai, c"\t")
            append_decimal(&self.fai, number)
        return put8(&self.fai, c"\n")
