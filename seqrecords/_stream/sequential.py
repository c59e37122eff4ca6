"""What SAM and BAM readers share: a file of records one after another, which BGZF lets us start anywhere in."""

from __future__ import annotations

from seqcodecs._base import AsWritten, CorruptFileError, limits
from seqrecords._io import compression, decompressed, has_text_after, lookahead, warn
from seqrecords._stream.reader import Reader

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence
    from typing import Any

    from seqrecords._columns import Header, Selection
    from seqrecords._io import Source
    from seqrecords._model import RecordBatch
    from seqrecords._stream.chunks import Chunk, Rest

_LONGEST_SEARCH = 4  # records of the greatest size
_LAST_BYTES = 1 << 16  # of a file, which are not read in bulk


class SequentialReader(Reader):
    """Reads the header without using up a stream, and watches for BGZF's EOF marker.

    A virtual offset is that of a BGZF block, times 65,536, plus that of a byte in its contents.
    """

    _header_size: int  # inflated bytes before the first record
    _ids: list[int] | None = None  # the header's id for each of the file's contigs, if some are repeated

    # What a format implements.

    def _read_header(self, source: Source) -> Header:
        """Also sets `_header_size`."""
        raise NotImplementedError

    def _start_at(self, skip: int) -> Rest:
        raise NotImplementedError

    def _guess(self, data: bytes) -> Any:
        """What can be done for `Rest.cut` before the chunk before is known."""
        return None

    def _find_record(self, data: bytes) -> int | None:
        """Where a record starts in bytes from anywhere in the file, or None if more are needed to tell."""
        raise NotImplementedError

    def _decode(self, selection: Selection, chunk: Chunk, *, own_ids: bool = False) -> RecordBatch:
        """With `own_ids`, the rows keep the file's reference ids, which may not be the header's."""
        raise NotImplementedError

    def _has_virtual_offsets(self) -> bool:
        return self._is_bgzf

    # What they share.

    def _open(self) -> None:
        # Only BGZF checks its bytes before it gives them.
        self._is_bgzf = compression(self._source) == "bgzf"
        self.header = self._read_header(lookahead(self._source))
        if self._is_bgzf:
            from seqrecords._io import EOF_MARKER, lacks_eof_marker

            if lacks_eof_marker(self._source) and not has_text_after(EOF_MARKER, self._source):
                self._note_missing_eof()

    def _note_missing_eof(self) -> None:
        if not self._eof_missing:
            self._eof_missing = True
            warn(f"{self._source.name}: the EOF marker is missing, so the file may have been cut short")

    def _as_written(self) -> AsWritten:
        return AsWritten(self._is_bgzf and not self._eof_missing)

    @property
    def _contig_count(self) -> int:
        return len(self._ids or self.header.references)

    def _own_ids(self, ref_id: int) -> Sequence[int]:
        if self._ids is None:
            return (ref_id,)
        found = [self._ids.index(ref_id)]
        for _ in range(self._ids.count(ref_id) - 1):
            found.append(self._ids.index(ref_id, found[-1] + 1))
        return found

    def _chunks(
        self,
        start: int | None = None,
        stop: int | None = None,
        size: int = 0,
        first_read: int = 0,
        bulk: int = 0,
    ) -> Iterator[Chunk]:
        """Those of the records between two virtual offsets, or by default of all. Each inflates to about `size`.

        With `bulk`, most chunks of a whole local file have about that size instead, and their tasks read them.
        """
        from seqrecords._io import EOF_MARKER, BlockRanges, RangeAhead, after_blocks
        from seqrecords._stream.chunks import Chunk, ChunkAhead

        source, guess = self._source, self._guess
        last: Chunk | Rest = self._start_at(self._header_size if start is None else start & 0xFFFF)
        end = None  # of the blocks, if they are the last of the file
        if self._is_bgzf:
            ahead = None
            if bulk and source.seekable and not source.is_remote:
                for ahead in RangeAhead.up_to(source, (source.size or 0) - _LAST_BYTES, bulk):
                    yield (last := ChunkAhead(last, guess, ahead))
            ranges = BlockRanges(source, ahead.end() if ahead else (start or 0) >> 16, stop, size, first_read)
            for blocks, offset in ranges:
                yield (last := Chunk(last, guess, offset, blocks, ranges.unwanted))
            with self._as_written():
                last = last.rest()  # A fault in the blocks comes before a warning about their end.
            ranges.check_end()
            if stop is None:
                for data in after_blocks(source, ranges, None if start else self._note_missing_eof):
                    yield (last := Chunk(last, guess, None, plain=data))
            if stop is None or (
                not ranges.unwanted and ranges.offset + len(EOF_MARKER) >= (source.size or 0)
            ):
                end = ranges.offset - len(EOF_MARKER) * ranges.ends_with_marker
        else:
            for data in decompressed(source):
                yield (last := Chunk(last, guess, None, plain=data))
        with self._as_written():
            rest = last.rest()
        if rest.parts and rest.last_bytes and end is not None:
            yield Chunk(rest, guess, end, plain=rest.last_bytes)
        else:
            with self._as_written():
                rest.check_empty()

    def _first_record(self) -> int:
        """Its virtual offset."""
        from seqrecords._io import virtual_offset

        return virtual_offset(lookahead(self._source), 0, self._header_size)

    def _record_after(self, offset: int) -> int | None:
        """The virtual offset of the first record that is seen to start in a block at or after byte `offset`.

        None if the file ends first. It is a guess until the records before it are found to end there.
        """
        from seqrecords._io import MAX_BLOCK, BlockRanges, block_after, inflate, virtual_offset

        first = self._first_record()
        if offset <= first >> 16:
            return first
        start = block_after(self._source, offset)
        ranges = BlockRanges(self._source, start, None, MAX_BLOCK, MAX_BLOCK)
        parts, size, searched = [], 0, 0
        for blocks, at in ranges:
            parts.append(inflate(blocks, at))
            size += len(parts[-1])
            if size >= 2 * searched or at + len(blocks) == self._source.size:
                if (found := self._find_record(b"".join(parts))) is not None:
                    return virtual_offset(self._source, start, found)
                limits._check(
                    "record", (searched := size) // _LONGEST_SEARCH, "bytes in which no record starts"
                )
        if ranges.offset != self._source.size:
            raise CorruptFileError("no block header is there", place="BGZF block", offset=ranges.offset)
        return None
