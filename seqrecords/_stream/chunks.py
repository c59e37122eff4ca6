"""Chunks of a file that are inflated on different threads, and that may end inside a record."""

from __future__ import annotations

from seqcodecs._base import TruncatedFileError
from seqrecords._columns import spare_bytes
from seqrecords._io import ProcessLock, inflate_until_fault

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any, Self

    from seqcodecs._base import Bytes, Error
    from seqrecords._io import RangeAhead


class Rest:
    """What the chunks so far leave to the next one. A format's subclass knows where its records end."""

    __slots__ = ("done", "parts", "skip")
    last_bytes = b""  # of a record, if the last record of a file may lack them
    takes_views = False  # whether `cut` and the guess can do with a memoryview in place of bytes

    def __init__(self, done: int = 0, parts: tuple[Bytes, ...] = (), skip: int = 0) -> None:
        self.done = done  # records
        self.parts = parts  # of a record that has started; none is empty
        self.skip = skip  # bytes that are still to come before the first record

    def rest(self) -> Self:
        return self

    def cut(self, data: bytes, guess: Any) -> tuple[list[memoryview], Rest]:
        """The records that end in `data`, which is longer than `skip`, and what is left."""
        raise NotImplementedError

    def check_record(self) -> None:
        """Refuse a record that has started, if its first bytes are enough to do so."""

    def check_empty(self) -> None:
        self.check_record()
        if self.parts or self.skip:
            place = "header" if self.skip else f"record {self.done + 1}"
            raise TruncatedFileError("the file ends inside it", place=place)


class Chunk:
    """The bytes of one task: BGZF `blocks` from `offset` of the file, less their last `unwanted` bytes, or `plain`.

    A task inflates them, and lets `guess` look for their records. Only then does it need the chunk before, whose
    rest confirms the guess or corrects it.
    Whichever thread first needs a chunk does its work, so tasks may run in any order, or twice.
    """

    def __init__(
        self,
        before: Chunk | Rest,
        guess: Callable[[bytes], Any],
        offset: int | None,
        blocks: Bytes = b"",
        unwanted: int = 0,
        plain: bytes = b"",
    ) -> None:
        self.offset, self.blocks = offset, blocks
        self._before, self._guess_in, self._unwanted, self._data = before, guess, unwanted, plain
        self._make_room: Callable[[int], memoryview] | None = (
            before._make_room if isinstance(before, Chunk) else spare_bytes if before.takes_views else None
        )
        self._lock = ProcessLock()
        self._is_inflated = False
        self._fault: Error | None = None  # in a block, and so after all of `_data`
        self._cut: tuple[list[memoryview], Rest] | None = None

    def records(self) -> tuple[list[memoryview], int, int]:
        """The records that end here, their count, and the number of the first. A fault after them is for `rest`."""
        whole, rest = self._confirmed()
        done = self._before.rest().done
        return whole, rest.done - done, done + 1

    def origin(self) -> int:
        """Where those records start in the inflated bytes: below 0 if the first started in an earlier chunk."""
        whole, rest = self._confirmed()
        return len(self._data) - sum(map(len, (*whole, *rest.parts)))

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
            if before.skip >= len(data):
                self._cut = [], type(before)(before.done, before.parts, before.skip - len(data))
            else:
                self._cut = self._cut or before.cut(data, self._guess)
        return self._cut

    def _inflated(self) -> bytes:
        with self._lock:
            if not self._is_inflated:
                if self.offset is not None and self.blocks:
                    data, self._fault = inflate_until_fault(self.blocks, self.offset, self._make_room)
                    self._data = data if self._fault else data[: len(data) - self._unwanted]
                self._guess = self._guess_in(self._data)
                self._is_inflated = True
            return self._data


class ChunkAhead(Chunk):
    """Its `offset` and `blocks` are known only once its task has read them."""

    def __init__(self, before: Chunk | Rest, guess: Callable[[bytes], Any], blocks: RangeAhead) -> None:
        super().__init__(before, guess, None)
        self._range = blocks

    def _inflated(self) -> bytes:
        self.blocks, self.offset = self._range.blocks()
        return super()._inflated()
