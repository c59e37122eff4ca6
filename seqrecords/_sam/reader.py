"""Reads SAM text (SAM specification, 1)."""

from __future__ import annotations

from functools import partial
from itertools import repeat

from seqcodecs._base import CorruptFileError, limits
from seqrecords._bai import IndexedReader
from seqrecords._columns import Header
from seqrecords._io import ProcessLock, warn
from seqrecords._model import RecordBatch

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator

    from seqcodecs._base import Error
    from seqrecords._columns import Selection
    from seqrecords._io import Source, SourceLike
    from seqrecords._stream import Chunk, Rest, Task
    from seqrecords._text import SamParser

_BANNED_IN_NAMES = b"\\,\"`'()[]{}<>"  # SAM specification, 1.2.1


class SamReader(IndexedReader):
    """A file with no @SQ lines takes its contigs from `reference`, if that is given."""

    format = "sam"

    def _open(self, *, index: SourceLike | None = None) -> None:
        self._warning = ProcessLock()
        self._has_warned = False
        self._parser: SamParser | None = None
        super()._open(index=index)

    def _read_header(self, source: Source) -> Header:
        from seqrecords._io import line_chunks
        from seqrecords._text import header_size

        stored = bytearray()
        for chunk in line_chunks(source):
            size = header_size(chunk)
            stored += chunk[:size]
            limits._check("header", len(stored), "bytes of header text")
            if size < len(chunk):
                break
        limits._check_entries(stored, "a header")
        self._header_size, self._header_lines = len(stored), stored.count(b"\n")
        header = _checked_header(stored.decode(errors="surrogateescape"))
        if not header.references and self._reference is not None:
            return Header(header._whole_lines() + str(self._header_of_reference()))
        return header if (whole := header._whole_lines()) == str(header) else Header(whole)

    def _tasks(self, selection: Selection) -> Iterator[Task]:
        from seqrecords._io import line_chunks
        from seqrecords._text import count_lines, header_size

        names = self.header._name_table[0]
        has_banned_name = len(names.translate(None, _BANNED_IN_NAMES)) < len(names)
        line, in_header = 1, True
        for chunk in line_chunks(
            self._source, self._threads, self._note_missing_eof, self._note_missing_newline
        ):
            if in_header:
                size = header_size(chunk)
                line += count_lines(chunk[:size])
                chunk, in_header = chunk[size:], size == len(chunk)
            if has_banned_name:
                _refuse_blank_line(chunk, line, self.header)
            yield partial(self._parse, selection, chunk, line)
            line += count_lines(chunk)

    def _note_missing_newline(self) -> None:
        self._newline_missing = True

    def _parse(self, selection: Selection, lines: bytes, first: int) -> RecordBatch:
        if self._parser is None:
            from seqrecords._text import SamParser

            self._parser = SamParser(self.header)
        on_unknown = None if self._is_strict else self._note_unknown_contig
        return self._parser.parse(lines, RecordBatch(self.header, selection), first, on_unknown)

    def _has_virtual_offsets(self) -> bool:
        """Not if the text is changed as it is read, as UTF-16 is."""
        from seqrecords._io import decompressed, lookahead, peek

        if not self._is_bgzf:
            return False
        stored = next(decompressed(lookahead(self._source)), b"")
        return peek(self._source, len(stored)) == stored

    def _start_at(self, skip: int) -> Rest:
        from seqrecords._sam.framing import LineRest

        return LineRest(self._header_lines if skip == self._header_size else 0, skip=skip)

    def _find_record(self, data: bytes) -> int | None:
        return data.find(b"\n", 0, -1) + 1 or None

    def _decode(self, selection: Selection, chunk: Chunk, *, own_ids: bool = False) -> RecordBatch:
        parts, _, first = chunk.records()
        return self._parse(selection, b"".join(parts), first)

    def _note_unknown_contig(self, error: Error) -> None:
        with self._warning:
            if not self._has_warned:
                error.remedy = "Such contigs are taken as *, and a read that lies on one as unmapped."
                warn(str(error.locate(file=self._source.name)))
                self._has_warned = True


def _checked_header(text: str) -> Header:
    """`text` is whole lines."""
    if "\r" in text:
        text = "\n".join(map(str.rstrip, text.split("\n"), repeat("\r")))
    while "\n@CO\n" in (marked := f"\n{text}"):  # To htslib that is an empty comment, which needs its tab.
        text = marked.replace("\n@CO\n", "\n@CO\t\n")[1:]
    try:
        header = Header(text)
    except CorruptFileError:
        _check_lines(enumerate(text.split("\n"), 1))  # These messages say more.
        raise
    _check_lines(header._other_lines)
    return header


def _check_lines(lines: Iterable[tuple[int, str]]) -> None:
    for number, line in lines:
        if fault := _fault_of(line):
            raise CorruptFileError(
                fault, place=f"header line {number}", remedy="Correct the header."
            ) from None


def _fault_of(line: str) -> str | None:
    """What makes a header line unusable. Binary formats are forgiven more: nobody can edit those."""
    kind, *fields = line.split("\t")
    if line.strip() and len(kind) != 3 and not kind.startswith("@CO"):
        return f"{line[:40]!r} does not start with a type, such as @SQ, and a tab"
    if kind in ("@RG", "@PG") and not any(field.startswith("ID:") for field in fields):
        return f"{kind} has no ID"
    if kind == "@SQ":
        lengths = {field[3:].lstrip("0") for field in fields if field.startswith("LN:")}
        if len(lengths) > 1 or "" in lengths:
            return "@SQ has a length (LN) of 0, or two lengths"
    return None


def _refuse_blank_line(chunk: bytes, first_line: int, header: Header) -> None:
    """htslib forgives banned names but no blank line. Refuse as it does a file that needs both forgiven."""
    found = (b"\n" + chunk).find(b"\n\n")
    if found >= 0:
        banned = set(_BANNED_IN_NAMES.decode())
        banned_name = next(name for name in header.references if not banned.isdisjoint(name))
        raise CorruptFileError(
            f"the line is blank, and contig {banned_name[:80]!r} has a name that SAM does not allow",
            place=f"line {first_line + chunk.count(10, 0, found)}",
            remedy="Remove the blank lines, or rename the contig.",
        )
