"""Writes a CRAM file: cuts records into slices, and encodes them on the thread pool."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import closing
from functools import partial

from cramio.cram._encode import Draft, EncodedSlice, Once, SliceWriter, Trial
from cramio.cram._encode import profile as find_profile
from cramio.cram._format import eof_container, file_start, header_text
from cramio.cram._index import IndexBuilder, distance, extents_of_parts, sole_contig
from cramio.cram._reference import (
    MOST_TOGETHER,
    Neighbours,
    WritingReferences,
    most_neighbours,
    to_spare_block,
)
from cramio.cram._write.cutter import Cutter
from seqrecords._io import Location, Output, sized, warn
from seqrecords._model import RecordBatch
from seqrecords._stream import Records, RowParts, Writer

VERSIONS = {"3.0": (3, 0), "3.1": (3, 1)}
_SLICES_BETWEEN_TRIALS = 64
_LONG_SPAN = 1 << 20  # takes long enough to hash that its slice should wait for others
_BYTES_PER_BASE = 2  # of such a slice, at most
_MOST_WAITING = 56 << 20  # bytes of such slices


class _SliceTask:
    """Each step lets go of what it started from, and is not done again if the task is run twice."""

    __slots__ = ("_step", "_trial", "size")

    def __init__(self, draft: Callable[[bytes | None], Draft], trial: Trial) -> None:
        self._step: Callable[[bytes | None], Draft] | Draft | EncodedSlice = draft
        self._trial = trial

    def __call__(self) -> EncodedSlice:
        if callable(self._step):
            self._step = self._step(self._trial.known_winners)
        if isinstance(self._step, Draft):
            self._step = self._step.finish(self._trial.winners())
        return self._step


class CramWriter(Writer):
    """Writes CRAM 3.0 or 3.1. The bytes depend on the records and the options, never on the threads."""

    format = "cram"
    _gathers = True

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
        if write_index:  # A Location is the INDEX of DATA##idx##INDEX.
            named = isinstance(write_index, Location) and write_index
            self._outputs.append(Output(named or self._output.beside(".crai")))
        self._version = VERSIONS[str(version)]
        settings = find_profile(profile, self._version)
        self._cutter = Cutter(records_per_slice or settings.records, settings.size, embeds=embed_reference)
        references, md5s = None, b""
        if self._reference is not None:
            references = WritingReferences(self._reference, self.header, self._output.name)
            md5s = self._missing_md5s(references)
        header = self.header if exact or not md5s else self.header._with_md5s(md5s)
        if write_ur:
            from cramio.cram._reference import with_ur

            header = with_ur(header, references)
        self._slices = SliceWriter(header, references, settings, embed=embed_reference, exact=exact)
        self._references = None if embed_reference else references
        # A task takes about three times its rows. Profiles with larger slices are meant to take more.
        self._size_factor = 3 * find_profile("normal", self._version).size / settings.size
        self._most_neighbours = most_neighbours(self._pool._threads)
        self._waiting: list[RowParts] = []  # slices whose spans will be hashed together
        self._waiting_bases = self._waiting_bytes = 0
        self._record_count = self._slice_count = 0
        self._trials: list[Trial] = []
        self._index = IndexBuilder() if write_index else None
        spare_block = to_spare_block(md5s) if exact else b""
        self._output.write(file_start(self._version, header_text(header), spare_block))

    def _missing_md5s(self, references: WritingReferences) -> bytes:
        return references.missing_md5s(self._pool._threads)

    def _write_batch(self, batch: RecordBatch, contig: int | None = None) -> None:
        for rows in self._cutter.add(batch, contig):
            self._add_slice(rows)

    def _write_records(self, records: Records) -> None:
        def prepare(batch: RecordBatch) -> tuple[RecordBatch, int | None]:
            """What can be done on the thread that decoded the batch."""
            batch = self._contig_map.fit(batch)
            return batch, sole_contig(batch)

        with closing(records._map(prepare)) as batches:
            for batch, contig in batches:
                self._write_batch(batch, contig)

    def _finish(self) -> None:
        for rows in self._cutter.finish():
            self._add_slice(rows)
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

    def _add_slice(self, rows: RowParts) -> None:
        span = 0 if self._references is None else distance(rows.parts)
        # Waiting costs memory, which must be paid for by the time that a long span would take to hash alone.
        is_long = span >= _LONG_SPAN and self._most_neighbours > 1 and span * _BYTES_PER_BASE >= rows.nbytes
        if not (is_long or self._waiting):
            self._submit(rows, None)
            return
        self._waiting_bytes += rows.joined(self.header).nbytes  # That lets go of the reader's batches.
        self._waiting_bases += span * is_long
        self._waiting.append(rows)
        if (
            self._waiting_bases >= MOST_TOGETHER
            or self._waiting_bytes > _MOST_WAITING
            or len(self._waiting) >= self._most_neighbours
        ):
            self._submit_waiting()

    def _submit_waiting(self) -> None:
        waiting, self._waiting, self._waiting_bases, self._waiting_bytes = self._waiting[::-1], [], 0, 0
        if self._references is not None:
            neighbours = Neighbours(self._references)
            for rows in waiting:
                extents = extents_of_parts(rows.parts)
                if len(extents) == 1 and extents.has_mapped and min(extents.first_span()) >= 0:
                    neighbours.add(extents.first_span())
            while waiting:
                self._submit(waiting.pop(), neighbours)

    def _submit(self, rows: RowParts, neighbours: Neighbours | None) -> None:
        draft = partial(self._slices.draft, rows, self._record_count, neighbours)
        if self._slice_count % _SLICES_BETWEEN_TRIALS:
            # The trial before the latest has long finished, so only the first slices wait for one, and they help.
            task = _SliceTask(draft, self._trials[0])
        else:
            drafting = Once(draft)
            self._trials = [*self._trials[-1:], Trial(drafting.result)]
            task = _SliceTask(lambda _: drafting.result(), self._trials[-1])
        self._record_count += rows.count
        self._slice_count += 1
        sized(task, int(rows.nbytes * self._size_factor))
        del rows, draft
        self._emit(self._pool.submit(task))

    def _emit(self, slices: Iterable[EncodedSlice]) -> None:
        for encoded in slices:
            if self._index is not None:
                self._index.add(encoded.extents, self._output.offset, encoded.landmark, encoded.size)
            for part in encoded.parts:
                self._output.write(part)
