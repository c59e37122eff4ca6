"""Finds where BAM's records end."""

from __future__ import annotations

from seqcodecs._base import CorruptFileError, limits
from seqrecords._bam.records import guess_start, whole_records
from seqrecords._stream import Rest

TYPE_CHECKING = False
if TYPE_CHECKING:
    from seqcodecs._base import Bytes

    Guess = tuple[int, tuple[int, int]]  # where a first record starts, and `whole_records` from there

MAGIC = b"BAM\1"
_HEADER_LINES = (b"@HD", b"@SQ", b"@RG", b"@PG", b"@CO")
_SIZE_BYTES = 4  # of block_size
_TEXT_START = 8  # of a header
_GUESS_REACH = 1 << 12  # Records longer than this are so few that stepping over them costs nothing.


def guess_records(data: bytes, contig_count: int) -> Guess | None:
    start = guess_start(data, contig_count, _GUESS_REACH, 1)
    return None if start is None else (start, whole_records(memoryview(data)[start:], limits.record))


class RecordRest(Rest):
    __slots__ = ()

    def cut(self, chunk: bytes, guess: Guess | None) -> tuple[list[memoryview], Rest]:
        """Only a record that lies across chunks is copied."""
        data, start, whole = memoryview(chunk), self.skip, []
        if self.parts:
            start = self._record_size(data) - sum(map(len, self.parts))
            if start > len(data):
                return [], RecordRest(self.done, (*self.parts, data))
            whole = [memoryview(b"".join((*self.parts, data[:start])))]
        count, size = guess[1] if guess and guess[0] == start else whole_records(data[start:], limits.record)
        end = start + size
        left = (bytes(data[end:]),) if end < len(data) else ()
        return [*whole, data[start:end]], RecordRest(self.done + len(whole) + count, left)

    def check_record(self) -> None:
        if self.parts:
            self._record_size(b"")

    def _record_size(self, more: Bytes) -> int:
        """Of the record that has started, with block_size itself. At least that much, if it is not known yet."""
        reach, place = _TEXT_START + len(b"@HD"), f"record {self.done + 1}"
        head = b"".join([part[:reach] for part in (*self.parts[:reach], more)])[:reach]
        # These bytes are a valid size too, so look where a header's text would start.
        if head.startswith(MAGIC) and head[_TEXT_START:] in _HEADER_LINES:
            raise CorruptFileError(
                "a second BAM file starts here: two files were joined, as by the shell's cat",
                place=place,
                remedy="Join the original files with cramio cat or cramio merge.",
            )
        size = int.from_bytes(head[:_SIZE_BYTES], "little")
        if size > limits.record and len(head) >= (reach if head.startswith(MAGIC) else _SIZE_BYTES):
            raise limits._exceeded("record", f"{size:,} bytes in a record").locate(place=place)
        return _SIZE_BYTES + size
