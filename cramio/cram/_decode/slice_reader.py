"""Turns a slice into a RecordBatch: decompresses what the plan needs, finds the bases, runs the kernel."""

from __future__ import annotations

import os
from collections.abc import Callable

from cramio.cram._decode.plan import Plan
from cramio.cram._decode.records import SliceDecoder
from cramio.cram._decode.series import SeriesSet
from cramio.cram._format import (
    MULTIPLE_REFERENCES,
    ORIGINALS_ID,
    UNMAPPED,
    Block,
    Slice,
    SliceHeader,
    decompress_all,
    read_group_tags,
)
from cramio.cram._reference import (
    Neighbours,
    ReferenceWindows,
    WholeContigs,
    embedded_windows,
    external_windows,
)
from seqcodecs._base import AsWritten, CorruptFileError, Error
from seqrecords._columns import Header
from seqrecords._model import RecordBatch
from seqrecords._reference import References


class SliceReader:
    """What the slices of one file have in common. Threads can share it."""

    # One slice's blocks are freed only when the next has its own. malloc then reuses their memory. Freed at
    # once, it would go back to the system whenever the caller's data grows, as a table does.
    latest_series: SeriesSet | None = None

    def __init__(
        self, header: Header, references: References, file_name: str, *, has_checksums: bool, is_large: bool
    ) -> None:
        self.restores_originals = True  # False gives the records as other readers do.
        self.has_restored_originals = False
        self._has_checksums = has_checksums
        self._header = header
        self._contigs = WholeContigs(references, is_large=is_large)
        self._name_prefix = os.fsencode(os.path.basename(file_name)) + b":"
        self._read_groups = read_group_tags(header)

    def read(
        self,
        slice_: Slice,
        plan: Plan,
        neighbours: Neighbours | None = None,
        on_unread: Callable[[int], None] | None = None,
    ) -> RecordBatch:
        """`on_unread` is told the content id of a block that the records did not use up."""
        try:
            with AsWritten(self._has_checksums):
                return self._decode(slice_, plan, neighbours, on_unread)
        except Error as error:
            raise error.locate(place="slice", offset=slice_.offset) from None

    def _decode(
        self,
        slice_: Slice,
        plan: Plan,
        neighbours: Neighbours | None,
        on_unread: Callable[[int], None] | None,
    ) -> RecordBatch:
        ref_id, contigs = slice_.header.reference_sequence_id, len(self._header.references)
        if not MULTIPLE_REFERENCES <= ref_id < contigs:
            raise CorruptFileError(f"its reference id is {ref_id}, and the header has {contigs} contigs")
        blocks = slice_._blocks_by_id()
        windows = self._windows(slice_.header, blocks, plan, neighbours)
        keys = [key for key in plan.uses if key in blocks]
        series = SeriesSet(
            dict(zip(keys, decompress_all([blocks[key] for key in keys]), strict=True)), plan.uses
        )
        SliceReader.latest_series = series
        batch = RecordBatch(self._header, plan.selection)
        SliceDecoder(plan, slice_.header, series, windows, self._read_groups).decode(batch, self._name_prefix)
        if on_unread and (unread := series.first_unread_block()) is not None:
            on_unread(unread)
        if self.restores_originals and ORIGINALS_ID in slice_.header.content_ids:
            from cramio.cram._format import restore

            if ORIGINALS_ID not in blocks:
                raise CorruptFileError(f"its originals, block {ORIGINALS_ID}, are absent")
            restore(batch, blocks[ORIGINALS_ID].decompress())
            self.has_restored_originals = True
        return batch

    def _windows(
        self, header: SliceHeader, blocks: dict[int | None, Block], plan: Plan, neighbours: Neighbours | None
    ) -> ReferenceWindows | None:
        if not plan.wants_reference or header.reference_sequence_id == UNMAPPED:
            return None
        if header.reference_sequence_id >= 0 and header.embedded_reference_id >= 0:
            if header.embedded_reference_id not in blocks:
                raise CorruptFileError(
                    f"its embedded reference, block {header.embedded_reference_id}, is absent"
                )
            return embedded_windows(self._header, header, blocks[header.embedded_reference_id].decompress())
        if not plan.compression_header.reference_required:
            return None
        if header.reference_sequence_id == MULTIPLE_REFERENCES:
            return self._contigs.windows()
        return external_windows(self._contigs, header, neighbours)
