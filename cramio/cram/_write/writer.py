"""Writes a CRAM file: cuts records into slices, and encodes them on the thread pool."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial
from threading import Lock

from cramio.cram._encode import EncodedSlice, SliceWriter, Winners
from cramio.cram._encode import profile as find_profile
from cramio.cram._format import eof_container, file_start, header_text
from cramio.cram._index import (
    Extents,
    IndexBuilder,
    extents_of,
    filler_end,
    first_slice_end,
    rows_within,
    weigh,
)
from cramio.cram._reference import (
    MOST_TOGETHER,
    Neighbours,
    WritingReferences,
    most_neighbours,
    to_spare_block,
)
from seqrecords._io import Location, Output, warn
from seqrecords._model import RecordBatch
from seqrecords._stream import Writer

VERSIONS = {"3.0": (3, 0), "3.1": (3, 1)}
_SLICES_BETWEEN_TRIALS = 64
_OWN_SLICE_SHARE = 32  # A contig with this fraction of a full slice does not share one.
_ROWS_WORTH_EMBEDDING = 64
_LONG_SPAN = 1 << 20  # takes long enough to hash that its slice should wait for others


class _Trial:
    """A slice that tries every codec. Whichever thread first needs its result does the work."""

    def __init__(self, encode: Callable[[], EncodedSlice]) -> None:
        self._encode: Callable[[], EncodedSlice] | None = encode
        self._lock = Lock()

    def result(self) -> EncodedSlice:
        with self._lock:
            if self._encode is not None:
                self._result = self._encode()
                self._encode = None
        return self._result


class CramWriter(Writer):
    """Writes CRAM 3.0 or 3.1. The bytes depend on the records and the options, never on the threads."""

    format = "cram"

    def _open(
        self,
        *,
        version: str = "3.1",
        profile: str = "normal",
        embed_reference: bool = False,
        exact: bool = False,
        write_index: bool | Location = False,
        records_per_slice: int | None = None,
        write_ur: bool = False,
    ) -> None:
        if str(version) not in VERSIONS:
            raise ValueError(f"cramio writes CRAM version 3.0 or 3.1, not {version!r}")
        if records_per_slice is not None and records_per_slice < 1:
            raise ValueError(f"records_per_slice must be 1 or more, not {records_per_slice}")
        if write_index and not isinstance(write_index, Location) and self._output.path is None:
            raise ValueError("an index can be written only beside a regular file")
        settings = find_profile(profile, VERSIONS[str(version)])
        self._rows, self._size = records_per_slice or settings.records, settings.size
        self._own_slice_rows = max(self._rows // _OWN_SLICE_SHARE, 2)
        if embed_reference:  # Only a slice on one contig can embed its bases.
            self._own_slice_rows = min(self._own_slice_rows, _ROWS_WORTH_EMBEDDING)
        references, md5s = None, b""
        if self._reference is not None:
            references = WritingReferences(self._reference, self.header, self._output.name)
            md5s = references.missing_md5s(self._pool._threads)
        header = self.header if exact or not md5s else self.header._with_md5s(md5s)
        if write_ur:
            from cramio.cram._reference import with_ur

            header = with_ur(header, references)
        self._slices = SliceWriter(header, references, settings, embed=embed_reference, exact=exact)
        self._pending = RecordBatch(self.header)
        self._references = None if embed_reference else references
        self._waiting: list[tuple[RecordBatch, Extents]] = []  # slices whose spans will be hashed together
        self._record_count = self._slice_count = 0
        self._trials: list[_Trial] = []
        self._index = IndexBuilder() if write_index else None
        if write_index:  # A Location is the INDEX of DATA##idx##INDEX.
            place = write_index if isinstance(write_index, Location) else f"{self._output.path}.crai"
            self._outputs.append(Output(place))
        spare_block = to_spare_block(md5s) if exact else b""
        self._output.write(file_start(VERSIONS[str(version)], header_text(header), spare_block))

    def _write_batch(self, batch: RecordBatch) -> None:
        start = 0
        while start < len(batch):
            stop = rows_within(
                batch, start, self._rows - len(self._pending), self._size - weigh(self._pending)
            )
            self._pending._extend(batch, start, stop)
            start = stop
            while len(self._pending) >= self._rows or weigh(self._pending) >= self._size:
                self._cut_slice()

    def _finish(self) -> None:
        while len(self._pending):
            self._cut_slice()
        self._submit_waiting()
        self._emit(self._pool.drain())
        self._output.write(eof_container())
        if self._index is not None:
            self._outputs[-1].write(bytes(self._index))

    def _commit(self) -> None:
        super()._commit()
        if self._slices.kept_aside:
            warn(
                f"{self._output.name} keeps {', '.join(sorted(self._slices.kept_aside))} for cramio alone. "
                "Other readers, and cramio 0.1.0, give those records as CRAM normalises them."
            )

    def _cut_slice(self) -> None:
        batch, self._pending = self._pending, self._pending._like()
        self._pending._reserve_like(batch)
        end = first_slice_end(batch, self._own_slice_rows, self._size // _OWN_SLICE_SHARE)
        end = min(end, filler_end(batch, 2 * self._size))
        if end < len(batch):
            whole, batch = batch, batch._like()
            batch._extend(whole, 0, end)
            self._pending._extend(whole, end)
        self._waiting.append((batch, extents_of(batch)))
        spans = [_long_span(extents) for _, extents in self._waiting]
        is_full = len(spans) >= most_neighbours(self._pool._threads) or sum(spans) >= MOST_TOGETHER
        if is_full or not any(spans) or self._references is None:
            self._submit_waiting()

    def _submit_waiting(self) -> None:
        waiting, self._waiting = self._waiting[::-1], []
        neighbours = None
        if self._references is not None and len(waiting) > 1:
            neighbours = Neighbours(self._references)
            for _, extents in waiting:
                if len(extents) == 1 and extents.has_mapped and min(extents[0][:2]) >= 0:
                    neighbours.add(extents[0][:3])
        while waiting:
            batch, extents = waiting.pop()
            self._emit(self._pool.submit(self._task(batch, extents, neighbours)))
            self._record_count += len(batch)
            self._slice_count += 1

    def _task(
        self, batch: RecordBatch, extents: Extents, neighbours: Neighbours | None
    ) -> Callable[[], EncodedSlice]:
        encode: Callable[[Winners], EncodedSlice] = partial(
            self._slices.write, batch, extents, self._record_count, neighbours
        )
        if self._slice_count % _SLICES_BETWEEN_TRIALS == 0:
            self._trials = [*self._trials[-1:], _Trial(partial(encode, {}))]
            return self._trials[-1].result
        # The trial before the latest has long finished, so no thread waits for it.
        trial = self._trials[0]
        return lambda: encode(trial.result().winners)

    def _emit(self, slices: Iterable[EncodedSlice]) -> None:
        for encoded in slices:
            if self._index is not None:
                self._index.add(encoded.extents, self._output.offset, encoded.landmark, encoded.size)
            for part in encoded.parts:
                self._output.write(part)


def _long_span(extents: Extents) -> int:
    """The bases that a slice's MD5 will cover, or 0 if they are few."""
    ref_id, start, stop, _, has_mapped = extents[0]
    return (
        stop - start if len(extents) == 1 and has_mapped and ref_id >= 0 and stop - start >= _LONG_SPAN else 0
    )
