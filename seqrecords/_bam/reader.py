"""Reads BAM files (SAM specification, 4.2)."""

from __future__ import annotations

from functools import partial

from seqcodecs._base import (
    AsWritten,
    CorruptFileError,
    Error,
    TruncatedFileError,
    UnsupportedFormatError,
    limits,
)
from seqrecords._bam.records import decode_records, whole_records
from seqrecords._columns import Header, _fields
from seqrecords._io import compression, decompressed, warn
from seqrecords._stream import SequentialReader

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from seqcodecs._base import Bytes
    from seqrecords._columns import Selection
    from seqrecords._io import Source
    from seqrecords._model import RecordBatch
    from seqrecords._stream import Task

MAGIC = b"BAM\1"
_HEADER_LINES = (b"@HD", b"@SQ", b"@RG", b"@PG", b"@CO")
_SIZE_BYTES = 4  # of l_text, block_size and the other lengths
_BATCH_SIZE = 1 << 19  # bytes of records


class _ChunkCursor:
    """Takes exact amounts from a series of chunks."""

    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks = chunks
        self._rest = memoryview(b"")

    def take(self, size: int, what: str, prefix: bytes = b"") -> bytes:
        parts: list[Bytes] = [prefix]
        while size > len(self._rest):
            parts.append(self._rest)
            size -= len(self._rest)
            self._rest = memoryview(next(self._chunks, b""))
            if not self._rest:
                raise TruncatedFileError("the file ends inside it", place=what)
        parts.append(self._rest[:size])
        self._rest = self._rest[size:]
        return b"".join(parts)

    def number(self, what: str) -> int:
        return int.from_bytes(self.take(_SIZE_BYTES, what), "little")

    def take_chunk(self) -> memoryview | None:
        """What is left of the current chunk, or else the next chunk. None at the end."""
        rest, self._rest = self._rest or memoryview(next(self._chunks, b"")), memoryview(b"")
        return rest or None

    def put_back(self, data: memoryview) -> None:
        self._rest = data


class BamReader(SequentialReader):
    """Contigs of one name are read as one contig, which is all that SAM text could make of them."""

    format = "bam"
    _ids: list[int] | None = None  # the header's id for each of the file's contigs, if some are repeated
    _repeat_message: str | None = None  # the warning about those contigs

    def _read_header(self, source: Source) -> Header:
        # Only BGZF checks its bytes before it gives them.
        self._has_checksums = compression(source) == "bgzf"
        try:
            header = self._parse_header(_ChunkCursor(decompressed(source)))
        except Error as error:
            with AsWritten(self._has_checksums and not isinstance(error, TruncatedFileError)):
                raise
        if self._repeat_message:
            warn(
                f"{source.name}: {self._repeat_message}. Contigs of one name are taken as the first of them."
            )
        return header

    def _parse_header(self, cursor: _ChunkCursor) -> Header:
        if cursor.take(len(MAGIC), "header") != MAGIC:
            raise UnsupportedFormatError("this is not a BAM file", remedy="Open it without naming a format.")
        size = cursor.number("header")
        limits._check("header", size, "bytes of header text")
        header = self._parse_text(cursor.take(size, "header"))
        self._header_size = size + 12
        contigs: dict[str, int] = {}
        repeats: dict[int, str] = {}
        count = cursor.number("header")
        limits._check("entries", 3 * count, "lines and fields in the list of contigs")
        for index in range(count):
            size = cursor.number("list of contigs")
            self._header_size += size + 8
            limits._check("header", self._header_size // 2, "bytes of contig names")
            name = cursor.take(size, "list of contigs").partition(b"\0")[0].decode(errors="surrogateescape")
            if not name:
                raise CorruptFileError(f"contig {index + 1} has no name", place="list of contigs")
            length = cursor.number("list of contigs")
            if name in contigs:
                repeats[index] = name
                lengths = f", with lengths {contigs[name]:,} and {length:,}" * (contigs[name] != length)
                self._repeat_message = f"contig {name[:80]!r} is declared twice{lengths}"
            else:
                contigs[name] = length
        header = self._with_contigs(header, contigs)
        if repeats:
            firsts = iter(range(count))
            self._ids = [header._ids[repeats[i]] if i in repeats else next(firsts) for i in range(count)]
        return header

    def _parse_text(self, text: bytes) -> Header:
        try:
            return Header._from_bytes(text)
        except CorruptFileError:
            pass  # If a repeated contig is not the cause, the same error comes again.
        kept, names = [], set()
        for line in text.partition(b"\0")[0].decode(errors="surrogateescape").split("\n"):
            name = _fields(line.rstrip("\r")).get("SN") if line.startswith("@SQ\t") else None
            if name and name in names:
                self._repeat_message = f"contig {name[:80]!r} is declared twice"
            else:
                kept.append(line)
                names.add(name)
        return Header("\n".join(kept))

    def _with_contigs(self, header: Header, contigs: dict[str, int]) -> Header:
        """Records point into the binary list of contigs, so where the text disagrees the list wins."""
        if header.references == tuple(contigs):
            return header
        if header.references:
            warn(
                f"{self._source.name}: "
                "the @SQ lines differ from the file's own list of contigs, which is used instead"
            )
        known = dict(zip(header.references, header._lines("SQ"), strict=True))
        added = Header({"SQ": [known.get(name) or {"SN": name, "LN": contigs[name]} for name in contigs]})
        others = (line for line in header._whole_lines().split("\n") if line and not line.startswith("@SQ\t"))
        return Header("".join(f"{line}\n" for line in others) + str(added))

    def _tasks(self, selection: Selection) -> Iterator[Task]:
        if self._repeat_message and self._is_strict:
            raise CorruptFileError(
                self._repeat_message,
                place="header",
                remedy="Convert the file to BAM, which declares it once.",
            )
        cursor = _ChunkCursor(decompressed(self._source, self._threads, self._note_missing_eof, joined=False))
        cursor.take(self._header_size, "header")
        parts: list[memoryview] = []
        done = count = size = 0
        try:
            for part, records in _whole_records(cursor):
                parts.append(part)
                count, size = count + records, size + len(part)
                if size >= _BATCH_SIZE:
                    yield partial(self._decode, selection, parts, count, done + 1)
                    parts, done, count, size = [], done + count, 0, 0
        except Error:
            yield partial(self._decode, selection, parts, count, done + 1)  # for salvaging
            with AsWritten(self._has_checksums and not self._eof_missing):
                raise
        yield partial(self._decode, selection, parts, count, done + 1)

    def _decode(self, selection: Selection, parts: list[memoryview], count: int, first: int) -> RecordBatch:
        with AsWritten(self._has_checksums):
            return decode_records(self.header, selection, parts, count, first, self._ids)


def _whole_records(cursor: _ChunkCursor) -> Iterator[tuple[memoryview, int]]:
    """Whole records and their count. Only a record that lies across blocks is copied."""
    done = 0
    while chunk := cursor.take_chunk():
        count, size = whole_records(chunk)
        yield chunk[:size], count
        done += count
        if size < len(chunk):
            cursor.put_back(chunk[size:])
            done += 1
            yield memoryview(_take_record(cursor, f"record {done}")), 1


def _take_record(cursor: _ChunkCursor, place: str) -> bytes:
    size = int.from_bytes(head := cursor.take(_SIZE_BYTES, place), "little")
    if head == MAGIC:  # These bytes are a valid size too, so look where a header's text would start.
        head = cursor.take(_SIZE_BYTES + len(b"@HD"), place, head)
        if head.endswith(_HEADER_LINES):
            raise CorruptFileError(
                "a second BAM file starts here: two files were joined, as by the shell's cat",
                place=place,
                remedy="Join the original files with samtools cat or samtools merge.",
            )
    if size > limits.record:
        raise limits._exceeded("record", f"{size:,} bytes in a record").locate(place=place)
    return cursor.take(size + _SIZE_BYTES - len(head), place, head)
