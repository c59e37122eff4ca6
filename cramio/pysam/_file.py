"""AlignmentFile, on top of one of our readers or writers."""

from __future__ import annotations

import errno
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import islice
from typing import TYPE_CHECKING, Any, NamedTuple, Self

from cramio._formats import MPEGG
from cramio._statistics import contig_counts
from cramio.pysam._constants import FDUP, FQCFAIL, FREAD1, FREAD2, FSECONDARY, FUNMAP
from cramio.pysam._errors import AS_OS_ERROR, lacking, with_os_errors
from cramio.pysam._header import AlignmentHeader, as_str
from cramio.pysam._opening import (
    READ_MODES,
    WRITE_MODES,
    OpenedOnCreation,
    Sink,
    is_path,
    parsed_options,
    reader_for,
)
from cramio.pysam._pileup import PileupMethods
from cramio.pysam._position import AfterRegion, Walk, has_virtual_offsets
from cramio.pysam._segment import AlignedSegment
from seqcodecs._base import Error, MissingIndexError
from seqrecords._columns import EVERYTHING, Header
from seqrecords._io import SharedIterator, compression, is_url
from seqrecords._model import RecordBatch, RecordCursor
from seqrecords._query import END, contig_id, parse_region
from seqrecords._stream import Reader, Records

MAX_POSITION = (1 << 31) - 1
_UNPLACED, _WHOLE_FILE = -2, -3  # what parse_region gives for "*" and "."
_NOT_COUNTED = FUNMAP | FSECONDARY | FQCFAIL | FDUP


class IndexStats(NamedTuple):
    """The reads of one contig."""

    contig: str
    mapped: int
    unmapped: int
    total: int


class _Truth(int):
    """pysam's `is_open` is both an attribute and a method."""

    def __call__(self) -> bool:
        return bool(self)


class IteratorRow(RecordCursor):
    """The reads that `fetch` gives."""

    def __init__(self, batches: Iterable[RecordBatch]) -> None:
        self._batches = SharedIterator(with_os_errors(map(_with_all_fields, batches)))
        super().__init__(self._batches, AlignedSegment)

    @property
    def _unread_batches(self) -> Iterator[RecordBatch] | None:
        """Taking them uses up the iterator. None once it has started, and for a file, which keeps its position."""
        return self._batches if type(self) is IteratorRow and not self._given else None

    if TYPE_CHECKING:

        def __next__(self) -> AlignedSegment: ...


class AlignmentFile(OpenedOnCreation, IteratorRow, PileupMethods):
    """A SAM, BAM, CRAM or MPEG-G file, with the arguments of pysam's class.

    An output whose name ends in .mgg or .mgb is MPEG-G, whatever the mode.
    """

    category = "ALIGNMENTS"
    is_vcf = is_bcf = False
    _input: Reader | None = None
    _sink: Sink | None = None
    header: AlignmentHeader = None  # type: ignore[assignment]  # None once the file is closed

    def _open(
        self,
        filepath_or_object: Any = None,
        mode: str | None = None,
        template: AlignmentFile | None = None,
        reference_names: Sequence[str] | None = None,
        reference_lengths: Sequence[int] | None = None,
        reference_filename: Any = None,
        text: str | None = None,
        header: AlignmentHeader | Mapping[str, Any] | None = None,
        *,
        add_sq_text: bool = True,
        add_sam_header: bool = True,
        check_header: bool = True,
        check_sq: bool = True,
        filename: Any = None,
        index_filename: Any = None,
        filepath_index: Any = None,
        require_index: bool = False,
        referencenames: Sequence[str] | None = None,
        referencelengths: Sequence[int] | None = None,
        duplicate_filehandle: bool = True,
        ignore_truncation: bool = False,
        format_options: Iterable[str | bytes] | None = None,
        threads: int = 1,
    ) -> None:
        self.close()
        file = filepath_or_object if filename is None else filename
        mode = "r" if mode is None else as_str(mode)
        if mode not in (*READ_MODES, *WRITE_MODES):
            raise AssertionError(f"mode is one of {', '.join((*READ_MODES, *WRITE_MODES))}, not {mode!r}")
        index = index_filename or filepath_index
        names, lengths = reference_names or referencenames, reference_lengths or referencelengths
        self.filename = os.fsencode(file) if is_path(file) else file
        self.mode = b"wh" if mode == "w" and add_sam_header else mode.encode()
        self.index_filename = index and os.fsencode(index)
        self.reference_filename = os.fsencode(reference_filename) if reference_filename else None
        self.threads, self.duplicate_filehandle = threads, duplicate_filehandle
        self.is_stream = self.filename == b"-" or not is_path(file)
        self.is_remote = is_path(file) and is_url(os.fsdecode(file))
        self._counts: tuple[list[int], list[int], int] | None = None
        self._is_lent = False  # to an iterator that may outlive `close`
        self._options = {
            "threads": max(threads or 1, 1),
            "reference": reference_filename and os.fsdecode(reference_filename),
            "index": index and os.fsdecode(index),
            **parsed_options(format_options),
        }
        if mode in WRITE_MODES:
            self.header = _header_to_write(template, header, text, names, lengths)
            has_no_lines = names and not (add_sq_text or text or header or template)
            with_header = (mode == "wh" or add_sam_header) and not has_no_lines
            self._sink = Sink(file, mode, self.header._header, self._options, with_header)
            self._format = self._sink.writer.format
            return
        reader = self._input = reader_for(file, self._options, ignore_truncation=ignore_truncation)
        self._format = reader.format
        try:
            if names and lengths and reader.format == "sam" and not reader.references:
                reader.header = AlignmentHeader.from_references(names, lengths, str(reader.header))._header
            self.header = AlignmentHeader._of(reader.header)
            self._check_input(check_sq, require_index or bool(index))
        except BaseException:
            self.close()
            raise
        self._walk_from(0)

    def _check_input(self, needs_contigs: bool, needs_index: bool) -> None:
        name = self._reader._source.name
        if needs_contigs and not self.nreferences:
            raise ValueError(f"{name} has no @SQ lines. If its reads are unaligned, pass check_sq=False.")
        if needs_index and not self.is_sam and not self.has_index():
            raise FileNotFoundError(errno.ENOENT, "it has no index: make one with cramio index", name)

    @property
    def _reader(self) -> Reader:
        if self._input is None:
            raise ValueError("the file is closed" if self.closed else "the file is open for writing")
        return self._input

    @property
    def _open_header(self) -> AlignmentHeader:
        if self.header is None:
            raise ValueError("the file is closed")
        return self.header

    def close(self) -> None:
        """Finish an output, and close the file. Closing again does nothing."""
        reader, sink = self._input, self._sink
        self._input = self._sink = self.header = None  # type: ignore[assignment]
        self._walk: Any = None
        IteratorRow.__init__(self, _not_readable())
        if reader is not None and not self._is_lent:
            reader.close()
        if sink is not None:
            sink.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    # What the file is.

    @property
    def closed(self) -> bool:
        """Whether the file has been closed."""
        return self._input is None and self._sink is None

    is_closed = closed

    @property
    def is_open(self) -> _Truth:
        """Whether the file is open. It can be called too."""
        return _Truth(not self.closed)

    @property
    def is_read(self) -> bool:
        """Whether the file is open for reading."""
        return self._input is not None

    @property
    def is_write(self) -> bool:
        """Whether the file is open for writing."""
        return self._sink is not None

    @property
    def format(self) -> str:
        """One of "SAM", "BAM" and "CRAM". MPEG-G passes for CRAM, since it too needs a reference."""
        return "CRAM" if self._format in MPEGG else self._format.upper()

    @property
    def is_sam(self) -> bool:
        """Whether the format is SAM."""
        return self.format == "SAM"

    @property
    def is_bam(self) -> bool:
        """Whether the format is BAM."""
        return self.format == "BAM"

    @property
    def is_cram(self) -> bool:
        """Whether the format is CRAM or MPEG-G."""
        return self.format == "CRAM"

    @property
    def version(self) -> tuple[int, int]:
        """The major and minor version of the format, with -1 for what is not known."""
        if self._input is None or self._format in MPEGG:
            return -1, -1
        if self.is_sam:
            major, _, minor = self.header.get("HD", {}).get("VN", "").partition(".")
            return (int(major), int(minor)) if major.isdecimal() and minor.isdecimal() else (1, -1)
        return getattr(self._input, "version", (1, -1))

    @property
    def compression(self) -> str:
        """Such as "NONE", "GZIP" or "BGZF". For CRAM it is "CUSTOM"."""
        if not self.is_sam:
            return "CUSTOM" if self.is_cram else "BGZF"
        source = self._input and self._input._source
        return ((source and source.seekable and compression(source)) or "none").upper()

    @property
    def description(self) -> str:
        """The format in words."""
        name = "MPEG-G" if self._format in MPEGG else self.format
        version = ".".join(str(number) for number in self.version if number >= 0)
        kind = "sequence text" if self.compression == "NONE" else "compressed sequence data"
        return f"{name} version {version} {kind}" if version else f"{name} {kind}"

    def check_truncation(self, ignore_truncation: bool = False) -> None:
        """Raise OSError if the EOF marker is missing."""
        if self._input is not None and self._input._eof_missing and not ignore_truncation:
            raise OSError(f"{self._input._source.name} has no EOF marker, so it may have been cut short")

    def add_hts_options(self, format_options: Iterable[str] | None = None) -> None:
        """Options can be given only as the file is opened."""
        if format_options:
            raise lacking("add_hts_options", "Pass format_options= as you open the file.")

    # Its header.

    @property
    def text(self) -> str:
        """The header as text."""
        return str(self._open_header)

    @property
    def nreferences(self) -> int:
        """The number of contigs."""
        return self._open_header.nreferences

    @property
    def references(self) -> tuple[str, ...]:
        """The names of the contigs."""
        return self._open_header.references

    @property
    def lengths(self) -> tuple[int, ...]:
        """Their lengths."""
        return self._open_header.lengths

    def get_tid(self, reference: str | bytes) -> int:
        """The index of a contig, or -1 if there is none of that name."""
        return self._open_header.get_tid(reference)

    def get_reference_name(self, tid: int) -> str | None:
        """The name of the contig with this index, or None for -1."""
        return self._open_header.get_reference_name(tid)

    def get_reference_length(self, reference: str | bytes) -> int:
        """The length of a contig. Raises KeyError if there is none of that name."""
        return self._open_header.get_reference_length(reference)

    def is_valid_tid(self, tid: int) -> bool:
        """Whether a contig has this index."""
        return self._open_header.is_valid_tid(tid)

    def is_valid_reference_name(self, reference: str | bytes) -> bool:
        """Whether a contig has this name."""
        return self.get_tid(reference) >= 0

    gettid, getrname = get_tid, get_reference_name

    # Its index.

    def has_index(self) -> bool:
        """Whether regions can be fetched. MPEG-G has its index inside."""
        if self._input is None or not self._input._source.seekable:
            return False
        with AS_OS_ERROR, suppress(MissingIndexError):
            return self._format in MPEGG or self._input._has_index(-1, [(0, END)])
        return False

    def check_index(self) -> bool:
        """True, or an error if there is no index."""
        if self._reader.format == "sam" and not self.has_index():
            raise AttributeError("a SAM file has no index: convert it to BAM or CRAM")
        if not self.has_index():
            raise ValueError(f"{self._reader._source.name} has no index: make one with cramio index")
        return True

    def _contig_counts(self) -> tuple[list[int], list[int], int]:
        """Only BAI and CSI hold them. For CRAM and MPEG-G they are counted, once."""
        if self.check_index() and self._counts is None:
            with AS_OS_ERROR:
                self._counts = contig_counts(self._reader)
        assert self._counts is not None
        return self._counts

    @property
    def mapped(self) -> int:
        """The number of mapped reads."""
        return sum(self._contig_counts()[0])

    @property
    def unmapped(self) -> int:
        """The number of unmapped reads, placed or not."""
        return sum(self._contig_counts()[1]) + self.nocoordinate

    @property
    def nocoordinate(self) -> int:
        """The number of reads that are on no contig."""
        return self._contig_counts()[2]

    def get_index_statistics(self) -> list[IndexStats]:
        """The mapped and unmapped reads of each contig."""
        mapped, unmapped, _ = self._contig_counts()
        return [
            IndexStats(name, m, u, m + u)
            for name, m, u in zip(self.references, mapped, unmapped, strict=True)
        ]

    # Regions.

    def parse_region(
        self,
        contig: str | None = None,
        start: int | None = None,
        stop: int | None = None,
        region: str | None = None,
        tid: int | None = None,
        reference: str | None = None,
        end: int | None = None,
    ) -> tuple[int, int, int, int]:
        """Whether a contig was given, its index, the start and the stop. "*" has the index -2, and "." -3."""
        header = self._open_header._header
        contig = contig if reference is None else reference
        stop = stop if end is None else end
        if region:
            contig = as_str(region)
            if contig not in ("*", ".") and contig not in header._ids:
                tid, (start, stop) = parse_region(contig, header._ids)
                stop = None if stop == END else stop
        if tid is not None:
            if not self.is_valid_tid(tid):
                raise IndexError(f"reference id {tid} is outside a header of {header.nreferences} contigs")
        elif contig is None:
            return 0, 0, 0, MAX_POSITION
        elif (tid := self.get_tid(contig)) < 0:
            if as_str(contig) not in ("*", "."):
                contig_id(as_str(contig), header._ids)  # Its error suggests a name.
            return 1, _UNPLACED if as_str(contig) == "*" else _WHOLE_FILE, 0, MAX_POSITION
        return 1, tid, *_checked_span(start, stop, max(header.lengths[tid], MAX_POSITION))

    def _records_in(self, ref_id: int | None, start: int, stop: int) -> Records:
        """Those of a region that `parse_region` gave, or for a `ref_id` of None those of all contigs."""
        if not self.has_index():
            raise ValueError(
                f"{self._reader._source.name} has no index, so fetch needs until_eof=True and no region. "
                + ("Convert it to BAM or CRAM." if self.is_sam else "Make one with cramio index.")
            )
        if ref_id is None:
            return self._reader.fetch()
        if ref_id == _WHOLE_FILE:
            return self._reader
        if ref_id == _UNPLACED:
            return self._reader.fetch("*")
        return self._reader._query({ref_id: [(start, stop)]} if start < stop else {})

    def _is_sequential(self, has_contig: int, ref_id: int, until_eof: bool) -> bool:
        if has_contig:
            return ref_id == _WHOLE_FILE and not self.has_index()
        return until_eof or (self._reader.format in ("sam", "fastq") and not self.has_index())

    def fetch(
        self,
        contig: str | None = None,
        start: int | None = None,
        stop: int | None = None,
        region: str | None = None,
        tid: int | None = None,
        until_eof: bool = False,
        multiple_iterators: bool = False,
        reference: str | None = None,
        end: int | None = None,
    ) -> IteratorRow:
        """The reads that overlap a region, or every placed read. With `until_eof`, the rest of the file.

        Nothing disturbs the iterator of a region. In BAM it moves the file's position, as in pysam.
        """
        reader = self._reader
        has_contig, ref_id, start, stop = self.parse_region(contig, start, stop, region, tid, reference, end)
        is_independent = multiple_iterators and reader._source.seekable
        self._is_lent |= bool(is_independent)
        if self._is_sequential(has_contig, ref_id, until_eof):
            return IteratorRow(reader.batches()) if is_independent else self
        wanted = ref_id if has_contig else None
        reads = IteratorRow(self._records_in(wanted, start, stop).batches())
        if not is_independent and ref_id != _WHOLE_FILE and has_virtual_offsets(reader):
            self._walk_from(
                AfterRegion(self._walk, self._given, reads, wanted and max(wanted, -1), (start, stop))
            )
        return reads

    def count(
        self,
        contig: str | None = None,
        start: int | None = None,
        stop: int | None = None,
        region: str | None = None,
        until_eof: bool = False,
        read_callback: str | Callable[[AlignedSegment], object] = "nofilter",
        reference: str | None = None,
        end: int | None = None,
    ) -> int:
        """The number of reads that `fetch` gives. `read_callback` is "nofilter", "all" or a function."""
        has_contig, ref_id, start, stop = self.parse_region(contig, start, stop, region, None, reference, end)
        excluded = _NOT_COUNTED if read_callback == "all" else 0
        reads: Iterable[AlignedSegment] = self
        if not self._is_sequential(has_contig, ref_id, until_eof):
            records = self._records_in(ref_id if has_contig else None, start, stop)
            if read_callback in ("all", "nofilter"):
                with AS_OS_ERROR:
                    return records._filtered(exclude=excluded)._count()
            reads = IteratorRow(records.batches())
        if read_callback in ("all", "nofilter"):
            return sum(not read.flag & excluded for read in reads)
        if isinstance(read_callback, str):
            raise TypeError(f"read_callback is 'nofilter', 'all' or a function, not {read_callback!r}")
        return sum(1 for read in reads if read_callback(read))

    def head(self, n: int, multiple_iterators: bool = True) -> Iterator[AlignedSegment]:
        """The first `n` reads, or without `multiple_iterators` the next `n`."""
        return islice(self.fetch(until_eof=True, multiple_iterators=multiple_iterators), n)

    def mate(self, read: AlignedSegment) -> AlignedSegment:
        """The other read of a pair. Raises ValueError if it has none, or an unmapped one."""
        if not read.is_paired or read.mate_is_unmapped:
            raise ValueError(
                f"read {read.query_name} {'has an unmapped mate' if read.is_paired else 'is unpaired'}"
            )
        name, other_ends, position = (
            read.query_name,
            ~read.flag & (FREAD1 | FREAD2),
            read.next_reference_start,
        )
        if read.next_reference_id >= 0:
            for other in IteratorRow(
                self._records_in(read.next_reference_id, position, position + 1).batches()
            ):
                if other.flag & other_ends and other.query_name == name:
                    return other
        raise ValueError(f"the mate of read {name} was not found")

    # Its position.

    def _walk_from(self, position: int | AfterRegion) -> None:
        self._walk = Walk(self._reader, position)
        IteratorRow.__init__(self, self._walk.batches())

    def tell(self) -> int:
        """The position of the next read, for `seek`. In BAM it is a virtual offset."""
        if self._sink is not None:
            self._sink.flush()
            return self._sink.writer._output.offset << (16 if self.is_bam else 0)
        if self.closed:
            raise ValueError("the file is closed")
        with AS_OS_ERROR:
            return int(self._walk.position_after(self._given))

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        """Go to a position that `tell` gave."""
        if not self._reader._source.seekable:
            raise OSError(errno.ESPIPE, "a stream cannot seek")
        if whence != os.SEEK_SET or offset < 0:
            raise ValueError("seek takes only a position that tell gave")
        if not self._given or offset != self.tell():
            self._walk_from(offset)
        return 0

    def reset(self) -> int:
        """Go back to the first read."""
        return self.seek(0)

    # Writing.

    def write(self, read: AlignedSegment) -> int:
        """Add a read, with its reference ids as they are. Returns its size in BAM, or 0 if the file is closed."""
        if self._sink is None:
            if self.closed:
                return 0
            raise OSError(errno.EBADF, "the file is open for reading")
        try:
            self._sink.writer.write(read)
        except Error:
            with AS_OS_ERROR:
                raise
        return getattr(read, "_bam_size", 0)

    def flush(self) -> None:
        """Write out the reads so far. CRAM and MPEG-G keep those that do not fill a slice or an access unit."""
        if self._sink is not None:
            self._sink.flush()


def _with_all_fields(batch: RecordBatch) -> RecordBatch:
    """What required_fields left out reads as empty, as in pysam."""
    if not batch._selection.is_everything:
        batch = batch._copy()
        batch._narrow(EVERYTHING)
    return batch


def _checked_span(start: int | None, stop: int | None, most: int) -> tuple[int, int]:
    first, last = 0 if start is None else int(start), most if stop is None else int(stop)
    if not 0 <= first <= last <= most:
        raise ValueError(f"start {start} and stop {stop} are not a range between 0 and {most}")
    return first, last


def _not_readable() -> Iterator[RecordBatch]:
    raise ValueError("the file is not open for reading")
    yield


def _header_to_write(
    template: AlignmentFile | None,
    header: AlignmentHeader | Header | Mapping[str, Any] | None,
    text: str | None,
    names: Sequence[str] | None,
    lengths: Sequence[int] | None,
) -> AlignmentHeader:
    if template is not None:
        if not isinstance(template, AlignmentFile):
            raise TypeError(f"template is an AlignmentFile, not {type(template).__name__}")
        return template._open_header
    if isinstance(header, AlignmentHeader):
        return header
    if isinstance(header, Header):
        return AlignmentHeader._of(header)
    if isinstance(header, Mapping) and header:
        return AlignmentHeader.from_dict(header)
    if names and lengths:
        return AlignmentHeader.from_references(names, lengths, text)
    if text:
        return AlignmentHeader.from_text(text)
    raise ValueError("to write, give template, header, text, or reference_names and reference_lengths")


class IndexedReads:
    """Finds the reads of a file by name. `build` reads it through, and keeps every name in memory."""

    def __init__(self, samfile: AlignmentFile, multiple_iterators: bool = True) -> None:
        self._reader = samfile._reader
        samfile._is_lent = True
        self._positions: dict[str | None, list[int]] | None = None

    def build(self) -> None:
        """Make the index."""
        positions: dict[str | None, list[int]] = {}
        walk = Walk(self._reader)
        position = walk.position_after(0)
        for count, read in enumerate(IteratorRow(walk.batches()), 1):
            positions.setdefault(read.query_name, []).append(position)
            position = walk.position_after(count)
        self._positions = positions

    def find(self, query_name: str) -> Iterator[AlignedSegment]:
        """The reads of this name, in the order of the file. Raises KeyError if there is none."""
        if self._positions is None:
            raise TypeError("call build() before find()")
        return (next(IteratorRow(Walk(self._reader, at).batches())) for at in self._positions[query_name])
