"""Finds BAM's records in chunks that are inflated on different threads, and that may end inside a record."""

from __future__ import annotations

from seqcodecs._base import CorruptFileError, TruncatedFileError, limits
from seqrecords._bam.records import guess_start, whole_records
from seqrecords._io import ProcessLock, inflate_until_fault

TYPE_CHECKING = False
if TYPE_CHECKING:
    from seqcodecs._base import Bytes, Error

    _Guess = tuple[int, tuple[int, int]]  # where a first record starts, and `whole_records` from there

MAGIC = b"BAM\1"
_HEADER_LINES = (b"@HD", b"@SQ", b"@RG", b"@PG", b"@CO")
_SIZE_BYTES = 4  # of block_size
_TEXT_START = 8  # of a header
_GUESS_REACH = 1 << 12  # Records longer than this are so few that stepping over them costs nothing.


class Rest:
    """What the chunks so far leave to the next one."""

    __slots__ = ("done", "parts", "skip")

    def __init__(self, done: int = 0, parts: tuple[Bytes, ...] = (), skip: int = 0) -> None:
        self.done = done  # records
        self.parts = parts  # of a record that has started; none is empty
        self.skip = skip  # bytes that are still to come before the first record

    def rest(self) -> Rest:
        return self

    def cut(self, data: memoryview, guess: _Guess | None) -> tuple[list[memoryview], Rest]:
        """The records that end in `data`, and what is left. Only a record that lies across chunks is copied."""
        start, whole = self.skip, []
        if start >= len(data):
            return [], Rest(self.done, self.parts, start - len(data))
        if self.parts:
            start = self._record_size(data) - sum(map(len, self.parts))
            if start > len(data):
                return [], Rest(self.done, (*self.parts, data))
            whole = [memoryview(b"".join((*self.parts, data[:start])))]
        count, size = guess[1] if guess and guess[0] == start else whole_records(data[start:], limits.record)
        end = start + size
        left = (bytes(data[end:]),) if end < len(data) else ()
        return [*whole, data[start:end]], Rest(self.done + len(whole) + count, left)

    def check_record(self) -> None:
        """Refuse a record that has started, if its first bytes are enough to do so."""
        if self.parts:
            self._record_size(b"")

    def check_empty(self) -> None:
        self.check_record()
        if self.parts or self.skip:
            place = "header" if self.skip else f"record {self.done + 1}"
            raise TruncatedFileError("the file ends inside it", place=place)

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


class Chunk:
    """The bytes of one task: BGZF blocks from `offset` of the file, or with no offset, plain bytes.

    A task inflates them, guesses where their first record starts, and steps over the records from there. Only then
    does it need the chunk before, which confirms the guess or corrects it.
    Whichever thread first needs a chunk does its work, so tasks may run in any order, or twice.
    """

    def __init__(
        self, before: Chunk | Rest, contig_count: int, data: Bytes, offset: int | None = None
    ) -> None:
        self._before, self._contig_count = before, contig_count
        self._stored, self._offset = data, offset
        self._lock = ProcessLock()
        self._data: memoryview | None = None
        self._fault: Error | None = None  # in a block, and so after all of `_data`
        self._guess: _Guess | None = None
        self._cut: tuple[list[memoryview], Rest] | None = None

    def records(self) -> tuple[list[memoryview], int, int]:
        """The records that end here, their count, and the number of the first. A fault after them is for `rest`."""
        whole, rest = self._confirmed()
        done = self._before.rest().done
        return whole, rest.done - done, done + 1

    def rest(self) -> Rest:
        rest = self._confirmed()[1]
        if self._fault:
            rest.check_record()
            self._fault._is_as_written = False
            raise self._fault
        return rest

    def _confirmed(self) -> tuple[list[memoryview], Rest]:
        # With no lock, threads that wait for one slow chunk need not wake each other in turn.
        if self._cut is None:
            data = self._inflated()
            before = self._before = self._before.rest()  # Holding that chunk would hold all of the file.
            self._cut = self._cut or before.cut(data, self._guess)
        return self._cut

    def _inflated(self) -> memoryview:
        with self._lock:
            if self._data is None:
                data = self._stored
                if self._offset is not None:
                    data, self._fault = inflate_until_fault(data, self._offset)
                view = memoryview(data)
                if (start := guess_start(view, self._contig_count, _GUESS_REACH, 1)) is not None:
                    self._guess = start, whole_records(view[start:], limits.record)
                self._data = view
            return self._data
