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
_TEXT_START = 8  # in a header: after the magic and l_text
# How far into a chunk to look for a record. A chunk of longer records has so few that no guess is needed.
_GUESS_REACH = 1 << 12


def guess_records(data: bytes, contig_count: int) -> Guess | None:
    """Where the records of a chunk seem to lie, before the previous chunk can say. `RecordRest.cut` checks it."""
    start = guess_start(data, contig_count, _GUESS_REACH, 1)
    return None if start is None else (start, whole_records(memoryview(data)[start:], limits.record))


class RecordRest(Rest):
    """The start of a BAM record that the next chunk continues."""

    __slots__ = ()
    takes_views = True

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
        """The size of the record that `parts` and then `more` start, block_size included.

        It is a lower bound while block_size itself is incomplete.
        """
        reach, place = _TEXT_START + len(b"@HD"), f"record {self.done + 1}"
        head = b"".join([part[:reach] for part in (*self.parts[:reach], more)])[:reach]
        # The magic is also a valid block_size, so a header line must follow to show a second file.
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
