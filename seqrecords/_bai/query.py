"""Region queries: finds the index, checks that it belongs to the file, and reads the ranges that it gives."""

from __future__ import annotations

from functools import partial
from struct import calcsize, unpack_from

from seqcodecs._base import CorruptFileError, Error, IndexMismatchError, LimitError, MissingIndexError, limits
from seqrecords._bai.kernels import EXTENT_FORMAT, BinTable, extents, reach_of
from seqrecords._columns import Selection
from seqrecords._io import MAX_BLOCK, TASK_SIZE, decompressed, open_source, warn

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from seqrecords._io import Source, SourceLike
    from seqrecords._model import RecordBatch
    from seqrecords._query import Span
    from seqrecords._stream import Chunk, SequentialReader, Task

_REBUILD = "Delete it, or make it again with: cramio index FILE"
_PLACE_FIELDS = Selection(["flag", "rname", "pos", "cigar"], ())
_TABIX_FIELDS = 28  # bytes that tabix keeps in a CSI, before its own list of contigs
_SMALL_QUERY = 2 << 20  # bytes of batches that are not worth starting threads for
_SMALL_STEP = 1 << 16  # inflated bytes between looks at whether a small query has reached its end


def open_index(reader: SequentialReader, given: SourceLike | None) -> BinQuery | None:
    """None if the file has no index."""
    file = reader._source
    if not (file.seekable and reader._has_virtual_offsets()):
        if given is None:
            return None
        raise MissingIndexError(
            "an index was named, but a stream or a file that is not BGZF cannot use one",
            remedy="Name no index, and a query reads the whole file.",
        )
    source = next(indexes_beside(file), None) if given is None else open_source(given)
    if source is None:
        return None
    try:
        query = BinQuery(read_table(source), source.name)
    finally:
        source.close()
    query.check(reader)
    return query


def indexes_beside(file: Source) -> Iterator[Source]:
    refused, seen = None, set()
    for replace in (False, True):
        for suffix in (".bai", ".csi"):
            try:
                index = file.beside(suffix, replace=replace)
            except (PermissionError, IsADirectoryError) as error:
                refused = refused or error.filename
                continue
            if index and index.name in seen:  # The file's name has no suffix to replace.
                index.close()
            elif index:
                seen.add(index.name)
                yield index
    if refused and not seen:
        warn(
            f"{file.name}: the index {refused} cannot be read, if it exists, so a query reads the whole file. "
            "Give a URL or a path that works for it, as index= or as FILE##idx##INDEX."
        )


def read_table(source: Source) -> BinTable:
    try:
        limits._check("block", source.size or 0, "bytes in an index")
        source.prefetch([(0, source.size or 0)])
        parts, size = [], 0
        for part in decompressed(source):
            parts.append(part)
            limits._check("block", size := size + len(part), "bytes in an index")
        return BinTable(b"".join(parts))
    except Error as error:
        if isinstance(error, CorruptFileError):
            error.remedy = _REBUILD
        raise error.locate(file=source.name) from None


def extents_of(reader: SequentialReader, chunk: Chunk) -> bytes:
    """With the file's own reference ids, which are those of its index."""
    batch = reader._decode(_PLACE_FIELDS, chunk, own_ids=True)
    return extents(batch, chunk.records()[0], reader.format == "sam", chunk.blocks, chunk.origin())


class _Blame:
    """In a `with` statement that reads where the index points, makes a malformed record the index's fault."""

    def __init__(self, index_name: str, start: int) -> None:
        self._index_name, self._start = index_name, start

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        # A block that fails its own checks is damaged, whatever led to it.
        if isinstance(error, CorruptFileError | LimitError) and error._is_as_written is not False:
            raise mismatch(
                self._index_name,
                f"it points into the block at byte {self._start >> 16}, and what follows is not whole records "
                f"({error.cause}), unless the file is damaged",
            ) from None


class _RangeReading:
    """Decodes the chunks of one range, and notes when its records have reached `position`."""

    def __init__(self, index_name: str, start: int, ref_id: int, position: int | None) -> None:
        self.blame = _Blame(index_name, start)
        self.is_done = False
        self._index_name, self._ref_id, self._position = index_name, ref_id, position

    def decode(self, reader: SequentialReader, selection: Selection, chunk: Chunk) -> RecordBatch:
        with self.blame:
            batch = reader._decode(selection, chunk)
        reach = reach_of(batch, self._ref_id)
        if reach is None:
            raise mismatch(self._index_name, f"the records after byte {chunk.offset} are on another contig")
        if self._position is not None and reach >= self._position:
            self.is_done = True
        return batch


class BinQuery:
    def __init__(self, table: BinTable, name: str) -> None:
        self.table = table
        self._name = name

    def check(self, reader: SequentialReader) -> None:
        """An index names no file, so look whether it would find the records at both ends of this one.

        Any change in between moves the blocks that follow. It reads a few blocks, whatever the size of the file.
        """
        size = reader._source.size or 0
        if self.table.aux_size >= _TABIX_FIELDS:
            raise mismatch(self._name, "tabix made it, and numbers the contigs in its own way")
        if self.table.used_contigs > reader._contig_count:
            raise mismatch(
                self._name, f"it has reads on contig {self.table.used_contigs:,}, which the file lacks"
            )
        self._unplaced_start = reader._first_record()
        has_more = self._check_records(reader, self._unplaced_start)
        if self.table.last_range:
            start, self._unplaced_start = self.table.last_range
            if self._unplaced_start >> 16 > size:
                raise mismatch(
                    self._name, f"it goes on to byte {self._unplaced_start >> 16}, past the file's end"
                )
            with _Blame(self._name, start):
                self._check_records(reader, start)
            with _Blame(self._name, self._unplaced_start):
                has_more = self._check_records(reader, self._unplaced_start)
        if has_more and not reader._eof_missing:  # More may have been joined on, after the unplaced reads.
            with _Blame(self._name, self._unplaced_start):
                start = reader._record_after(size - MAX_BLOCK) or 0
                if start or size - (self._unplaced_start >> 16) <= MAX_BLOCK:
                    self._check_records(reader, max(start, self._unplaced_start), to_the_end=True)

    def _check_records(self, reader: SequentialReader, start: int, *, to_the_end: bool = False) -> bool:
        """Look up the first and the last record of a chunk. False if no record follows `start`."""
        has_records = False
        for chunk in reader._chunks(start, size=_SMALL_STEP, first_read=1 << 14):
            if chunk.offset is None:
                raise mismatch(self._name, "the file is not BGZF throughout")
            found = extents_of(reader, chunk)
            self.look_up_ends(found, chunk.offset)
            has_records = has_records or bool(found)
            if has_records and not to_the_end:
                break
        return has_records

    def look_up_ends(self, found: bytes, first_block: int) -> None:
        """Raise unless the index leads to the first and the last of these extents."""
        for at in (0, len(found) - calcsize(EXTENT_FORMAT)) if found else ():
            ref_id, _, position, _, last_byte, _ = unpack_from(EXTENT_FORMAT, found, at)
            offset = ((first_block << 16) + last_byte) % (1 << 64)
            ranges = self.table.ranges(ref_id, [(position, position + 1)]) if ref_id >= 0 else None
            if ranges is not None and not any(first <= offset < stop for first, stop, _ in ranges):
                raise mismatch(self._name, f"it misses a record in the block at byte {offset >> 16}")
            if ranges is None and offset < (self.table.last_range or (0, 0))[1]:
                raise mismatch(self._name, f"it places an unplaced record at byte {offset >> 16}")

    def tasks(
        self, reader: SequentialReader, ref_id: int, spans: list[Span], selection: Selection
    ) -> Iterator[Task]:
        """A small query is done here and is one task, because only its records tell where it can stop."""
        small: RecordBatch | None = None
        is_small = True
        for start, stop, position in self._ranges(reader, ref_id, spans):
            reading = _RangeReading(self._name, start, ref_id, position)
            is_near = is_small and stop is not None and (stop - start) >> 16 < _SMALL_QUERY
            with reading.blame:
                for chunk in reader._chunks(start, stop, _SMALL_STEP if is_near else TASK_SIZE):
                    if not is_small:
                        yield partial(reading.decode, reader, selection, chunk)
                    elif small is None:
                        small = reading.decode(reader, selection, chunk)
                    else:
                        small._extend(reading.decode(reader, selection, chunk))
                    if small is not None and small.nbytes > _SMALL_QUERY:
                        yield partial(_itself, small)
                        small, is_small = None, False
                    if reading.is_done:
                        break
        if small is not None:
            yield partial(_itself, small)

    def _ranges(
        self, reader: SequentialReader, ref_id: int, spans: list[Span]
    ) -> list[tuple[int, int, int]] | list[tuple[int, None, None]]:
        if ref_id < 0:
            return [(self._unplaced_start, None, None)]
        ranges = [found for own_id in reader._own_ids(ref_id) for found in self.table.ranges(own_id, spans)]
        ranges.sort()
        if reader._source.is_remote:
            reader._source.prefetch((start >> 16, ((stop - start) >> 16) + 1) for start, stop, _ in ranges)
        return ranges


def _itself(batch: RecordBatch) -> RecordBatch:
    return batch


def mismatch(index_name: str, cause: str) -> IndexMismatchError:
    return IndexMismatchError(
        f"the index {index_name} does not belong to this file: {cause}", remedy=_REBUILD
    )
