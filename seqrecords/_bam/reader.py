"""Reads BAM files (SAM specification, 4.2)."""

from __future__ import annotations

from functools import partial

from seqcodecs._base import (
    AsWritten,
    CorruptFileError,
    Error,
    LimitError,
    TruncatedFileError,
    UnsupportedFormatError,
    limits,
)
from seqrecords._bai import IndexedReader
from seqrecords._bam.framing import MAGIC, RecordRest, guess_records
from seqrecords._bam.records import decode_records, guess_start
from seqrecords._columns import Header, _fields
from seqrecords._io import MAX_BLOCK, decompressed, lacks_eof_marker, warn

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from seqcodecs._base import Bytes
    from seqrecords._bam.framing import Guess
    from seqrecords._columns import Selection
    from seqrecords._io import Source
    from seqrecords._model import RecordBatch
    from seqrecords._stream import Chunk, Rest, Task

_SIZE_BYTES = 4  # of l_text and the other lengths
_RECORDS_TO_BE_SURE = (
    3  # So many well-formed records in a row show a record's start: chance does not make them.
)
_ENTRIES_PER_CONTIG = 3  # as limits.entries counts an @SQ line: the line, SN and LN
_WITHIN_BLOCK_BITS = 16  # of a virtual offset; the others are the offset of its BGZF block
# Each task costs time that threads cannot share, so in bulk they are larger. To bound memory, they are also fewer.
_BULK_SIZE = 4 << 20


class _ChunkCursor:
    """Takes exact amounts from a series of chunks."""

    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks = chunks
        self._rest = memoryview(b"")

    def take(self, size: int, what: str) -> bytes:
        parts: list[Bytes] = []
        while size > len(self._rest):
            parts.append(self._rest)
            size -= len(self._rest)
            self._rest = memoryview(next(self._chunks, b""))
            if not self._rest:
                raise TruncatedFileError("the file ends inside it", place=what)
        parts.append(self._rest[:size])
        self._rest = self._rest[size:]
        return b"".join(parts)

    def skip_if(self, expected: bytes) -> bool:
        """Go past these bytes if they come next. No chunk is read beyond the first that differs."""
        parts = [self._rest]
        matched = 0
        while expected.startswith(parts[-1][: len(expected) - matched], matched):
            if matched + len(parts[-1]) >= len(expected):
                self._rest = parts[-1][len(expected) - matched :]
                return True
            matched += len(parts[-1])
            parts.append(memoryview(next(self._chunks, b"")))
            if not parts[-1]:
                break
        self._rest = memoryview(b"".join(parts))
        return False

    def number(self, what: str) -> int:
        return int.from_bytes(self.take(_SIZE_BYTES, what), "little")


class BamReader(IndexedReader):
    """Reads BAM. Contigs that share a name are read as one, since SAM text could not tell them apart."""

    format = "bam"
    _repeat_message: str | None = None  # the warning about those contigs
    _bulk = 0

    def _read_header(self, source: Source) -> Header:
        try:
            header = self._parse_header(_ChunkCursor(decompressed(source)))
        except Error as error:
            with AsWritten(self._is_bgzf and not isinstance(error, TruncatedFileError)):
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
        listed = header._contigs.as_in_bam()
        if cursor.skip_if(listed):  # As a rule the binary list repeats the text, and need not be parsed.
            self._header_size = len(MAGIC) + _SIZE_BYTES + size + len(listed)
            return header
        self._header_size = len(MAGIC) + _SIZE_BYTES + size + _SIZE_BYTES  # up to the end of n_ref
        contigs: dict[str, int] = {}
        repeats: dict[int, str] = {}
        count = cursor.number("header")
        limits._check("entries", _ENTRIES_PER_CONTIG * count, "lines and fields in the list of contigs")
        for index in range(count):
            size = cursor.number("list of contigs")
            self._header_size += _SIZE_BYTES + size + _SIZE_BYTES  # l_name, name and l_ref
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
        for chunk in self._chunks(bulk=self._bulk):
            yield partial(self._decode, selection, chunk)

    def _read_in_bulk(self, most_threads: int) -> None:
        if self._threads > 1:  # One thread alone gains more from keeping its bytes in the cache.
            self._bulk, self._threads = _BULK_SIZE, min(self._threads, most_threads)

    def _start_at(self, skip: int) -> Rest:
        return RecordRest(skip=skip)

    def _guess(self, data: bytes) -> Guess | None:
        return guess_records(data, self._contig_count)

    def _find_record(self, data: bytes) -> int | None:
        return guess_start(data, self._contig_count, len(data), _RECORDS_TO_BE_SURE)

    def _decode(self, selection: Selection, chunk: Chunk, *, own_ids: bool = False) -> RecordBatch:
        try:
            parts, count, first = chunk.records()
        except Error:
            with self._as_written():
                raise
        ids = [*range(len(self._ids))] if own_ids and self._ids else self._ids
        try:
            return decode_records(self.header, selection, parts, count, first, ids)
        except Error:
            with AsWritten(self._is_bgzf):
                raise

    def _split(self, count: int) -> list[tuple[int, int | None] | None]:
        """Ranges of bytes. Each partition finds the first record after both ends of its own, so this reads little."""
        size = self._source.size or 0
        count = min(count, size // MAX_BLOCK + 1)
        if count == 1 or not self._is_bgzf or lacks_eof_marker(self._source):
            return [None]
        cuts = [size * part // count for part in range(1, count)]
        return list(zip([0, *cuts], [*cuts, None], strict=True))

    def _part_tasks(self, part: tuple[int, int | None] | None, selection: Selection) -> Iterator[Task]:
        if part is None:
            yield from self._tasks(selection)
            return
        start, stop = (None if offset is None else self._record_after(offset) for offset in part)
        if start is None or start == stop:
            return

        def located(error: Error) -> Error:
            """Later partitions number their records from their first block, so the error must name it."""
            is_in_record = part[0] and error.offset is None
            return (
                error.locate(place="counting from the block", offset=start >> _WITHIN_BLOCK_BITS)
                if is_in_record
                else error
            )

        def decode(chunk: Chunk) -> RecordBatch:
            try:
                return self._decode(selection, chunk)
            except Error as error:
                raise located(error) from None

        try:
            for chunk in self._chunks(start, stop):
                yield partial(decode, chunk)
        except Error as error:
            if stop is None or error._is_as_written is False or isinstance(error, LimitError):
                raise located(error) from None
            raise CorruptFileError(
                f"the records of a partition do not end where the next seems to start ({error.cause})",
                offset=stop >> _WITHIN_BLOCK_BITS,
                remedy="Read the file whole, or in another number of partitions.",
            ) from None
