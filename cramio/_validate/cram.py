"""What reading a CRAM file takes on trust: unused bytes, the spans in slice headers, and the index."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from math import inf
from typing import NamedTuple, Protocol

from cramio._report import counted
from cramio.cram._decode import Plan
from cramio.cram._format import (
    MULTIPLE_REFERENCES,
    NO_MD5,
    ORIGINALS_ID,
    UNMAPPED,
    WITH_CRC32,
    Container,
    SliceHeader,
    StoredSlice,
)
from cramio.cram._index import Extent, Extents, Index, IndexEntry, describes, extents_of, mismatch
from cramio.cram._read import CramReader, find_index
from seqcodecs._base import AsWritten, CorruptFileError, Error, as_written
from seqrecords._model import RecordBatch

SliceKey = tuple[int, int]  # a container's offset, and a landmark


class Decoded(NamedTuple):
    key: SliceKey
    slice_: StoredSlice
    batch: RecordBatch
    extents: Extents
    fault: Error | None  # one that did not keep the records from being read


class Findings(Protocol):
    """Where the results of checks go."""

    checks: list[str]

    def fail(self, error: Error) -> None: ...
    def note(self, text: str) -> None: ...


class SliceCounts(NamedTuple):
    with_md5: int = 0
    with_originals: int = 0
    has_index: bool = False


class SliceChecks:
    """Of a whole file, or of a `part` of it: the offsets at which its containers start and stop."""

    def __init__(
        self, reader: CramReader, file: Findings, part: tuple[int, int | None] | None = None
    ) -> None:
        self._reader, self._file, self._part = reader, file, part
        self.counts = SliceCounts()

    def batches(self) -> Iterator[RecordBatch]:
        reader, file = self._reader, self._file
        index = _open_index(reader, file, self._part)
        faults, md5s, originals = 0, 0, 0
        for decoded in reader._passes.run(_tasks(reader, self._part), reader._threads):
            if decoded.fault is not None and (faults := faults + 1) == 1:
                file.fail(decoded.fault)
            if index is not None:
                index.check(decoded)
            header = decoded.slice_.header
            md5s += header.reference_sequence_id >= 0 and header.reference_md5 != NO_MD5
            originals += ORIGINALS_ID in header.content_ids
            yield decoded.batch
        if faults > 1:
            file.note(f"{counted(faults - 1, 'later slice')} had such faults too")
        if index is not None and (fault := index.fault()):
            file.fail(mismatch(index.name, fault))
        self.counts = SliceCounts(md5s, originals, index is not None)


def list_checks(reader: CramReader, file: Findings, counts: list[SliceCounts]) -> None:
    """Once all the parts of the file have been read."""
    file.checks += ["checksums"] * (reader.version >= (3, 0)) + ["EOF container"] * (reader.version > (2, 0))
    if md5s := sum(part.with_md5 for part in counts):
        file.checks.append(f"reference MD5 of {counted(md5s, 'slice')}")
    if originals := sum(part.with_originals for part in counts):
        file.checks.append(f"originals of {counted(originals, 'slice')}")
        file.note("it has originals, which other readers skip: they give some records normalised")
    if all(part.has_index for part in counts):
        file.checks.append("index")


def _tasks(reader: CramReader, part: tuple[int, int | None] | None) -> Iterator[Callable[[], Decoded]]:
    for container in reader.containers() if part is None else reader._file.containers(*part):
        plan = Plan(container._compression_header(), reader._selection)
        for number, slice_ in enumerate(container._stored_slices()):
            yield partial(_decode, reader, container, number, slice_, plan)


def _decode(
    reader: CramReader, container: Container, number: int, slice_: StoredSlice, plan: Plan
) -> Decoded:
    unread: list[int] = []
    batch = reader._slices.read(slice_, plan, on_unread=unread.append)
    has_checksums = reader.version >= WITH_CRC32
    with AsWritten(has_checksums):
        for key, block in slice_.as_slice()._blocks_by_id().items():
            if key not in plan.uses:
                block.decompress()
    found = extents_of(batch, at_least=True)
    cause = _spare_bytes(container, number, slice_) or _wrong_span(
        container, slice_.header, found, reader.lengths
    )
    if unread:
        cause = f"block {unread[0]} has bytes that no record uses"
    fault = CorruptFileError(cause, place="slice", offset=slice_.offset) if cause else None
    if fault and has_checksums:
        as_written(fault)
    return Decoded((container.offset, container.header.landmarks[number]), slice_, batch, found, fault)


def _spare_bytes(container: Container, number: int, slice_: StoredSlice) -> str | None:
    """No checksum covers bytes between slices."""
    ends = (*container.header.landmarks[1:], container.header.length)
    spare = container.body_offset + ends[number] - (slice_.offset + slice_.size)
    return f"it is followed by {counted(spare, 'byte')} that no slice holds" if spare else None


def _wrong_span(
    container: Container, header: SliceHeader, found: Extents, lengths: tuple[int, ...]
) -> str | None:
    """An index is made from these fields, so where they are wrong a region query loses records."""
    ref_id = header.reference_sequence_id
    if container.header.reference_sequence_id not in (ref_id, MULTIPLE_REFERENCES):
        return (
            f"it is on contig {ref_id}, and its container on contig {container.header.reference_sequence_id}"
        )
    if ref_id < 0 or not found:
        return None
    first, last = header.alignment_start, header.alignment_start + header.alignment_span - 1
    start, stop = found[0].start + 1, found[0].stop
    # Writers may cut the span at the contig's end, and some give a read without aligned bases no length.
    if start < first or last < min(stop, lengths[ref_id]) - 1:
        return f"its header says positions {first} to {last}, and its records cover {start} to {stop}"
    return None


def _open_index(
    reader: CramReader, file: Findings, part: tuple[int, int | None] | None
) -> _IndexCheck | None:
    try:
        source = find_index(reader._source, None)
        if source is None:
            return None
        with closing(source):
            entries = list(Index(source))
        if part is not None:
            start, stop = part[0] if part[0] > reader._file.first_offset else -inf, part[1] or inf
            entries = [entry for entry in entries if start <= entry.container_offset < stop]
        return _IndexCheck(source.name, entries)
    except Error as error:
        file.fail(error)
        return None


class _IndexCheck:
    """Every line must name a slice, and every record must lie within a line for its slice."""

    def __init__(self, name: str, entries: list[IndexEntry]) -> None:
        self.name = name
        self._fault: str | None = None
        self._unseen: dict[SliceKey, list[IndexEntry]] = {}
        for entry in entries:
            self._unseen.setdefault((entry.container_offset, entry.landmark), []).append(entry)

    def check(self, decoded: Decoded) -> None:
        entries = self._unseen.pop(decoded.key, [])
        place = f"the slice at {decoded.key[1]} in the container at byte {decoded.key[0]}"
        if decoded.extents and not entries:
            self._fault = self._fault or f"it does not list {place}"
        elif not (
            all(describes(entry, decoded.slice_.header) for entry in entries) and _covers(entries, decoded)
        ):
            self._fault = self._fault or f"it gives another region for {place}"
        elif any(entry.slice_size != decoded.slice_.size for entry in entries):
            self._fault = self._fault or f"it gives another size for {place}"

    def fault(self) -> str | None:
        for offset, landmark in self._unseen:
            return (
                self._fault
                or f"it lists a slice at {landmark} in a container at byte {offset}, and there is none"
            )
        return self._fault


def _covers(entries: list[IndexEntry], decoded: Decoded) -> bool:
    if decoded.slice_.header.reference_sequence_id != MULTIPLE_REFERENCES:
        return True
    by_contig: dict[int, list[IndexEntry]] = {}
    for entry in entries:
        by_contig.setdefault(entry.reference_sequence_id, []).append(entry)

    def has_line(extent: Extent) -> bool:
        lines = by_contig.get(extent.ref_id, [])
        if extent.ref_id == UNMAPPED:
            return bool(lines)
        return any(line.alignment_start - 1 <= extent.start and extent.stop <= line._end for line in lines)

    return MULTIPLE_REFERENCES in by_contig or all(map(has_line, decoded.extents))
