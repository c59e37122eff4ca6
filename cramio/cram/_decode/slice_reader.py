"""Turns a slice into a RecordBatch: decompresses what the plan needs, finds the bases, runs the kernel."""

from __future__ import annotations

import os
from collections.abc import Callable

from cramio.cram._decode.plan import Plan
from cramio.cram._decode.records import SliceDecoder
from cramio.cram._format import (
    MULTIPLE_REFERENCES,
    ORIGINALS_ID,
    UNMAPPED,
    StoredSlice,
    read_group_tags,
)
from cramio.cram._reference import (
    Neighbours,
    ReferenceWindows,
    WholeContigs,
    embedded_windows,
    external_windows,
)
from seqcodecs._base import CorruptFileError, Error, as_written
from seqrecords._columns import Header
from seqrecords._model import RecordBatch
from seqrecords._reference import References


class SliceReader:
    """What the slices of one file have in common. Threads can share it."""

    def __init__(
        self, header: Header, references: References, file_name: str, *, has_checksums: bool, is_large: bool
    ) -> None:
        self.restores_originals = True  # False gives the records as other readers do.
        self.has_restored_originals = False
        self._has_checksums = has_checksums
        self._header = header
        self._contig_count = header.nreferences
        self._contigs = WholeContigs(references, is_large=is_large)
        self._name_prefix = os.fsencode(os.path.basename(file_name)) + b":"
        self._read_groups = read_group_tags(header)

    def read(
        self,
        slice_: StoredSlice,
        plan: Plan,
        neighbours: Neighbours | None = None,
        on_unread: Callable[[int], None] | None = None,
    ) -> RecordBatch:
        """`on_unread` is told the content id of a block that the records did not use up."""
        header, contigs = slice_.header, self._contig_count
        try:
            if not MULTIPLE_REFERENCES <= (ref_id := header.reference_sequence_id) < contigs:
                raise CorruptFileError(f"its reference id is {ref_id}, and the header has {contigs} contigs")
            if slice_.table.is_ambiguous:
                slice_.as_slice()._blocks_by_id()  # for its error
            windows = self._windows(slice_, plan, neighbours)
            if plan.decoder is None:
                plan.decoder = SliceDecoder(plan, contigs, self._read_groups, self._name_prefix)
            batch = RecordBatch(self._header, plan.selection)
            plan.decoder.decode(header, slice_.table, windows, batch, on_unread)
            if self.restores_originals and ORIGINALS_ID in header.content_ids:
                from cramio.cram._format import restore

                restore(batch, _contents(slice_, ORIGINALS_ID, "its originals, block {}, are absent"))
                self.has_restored_originals = True
        except Error as error:
            if self._has_checksums and error.file is None:  # If not, it is about the reference.
                as_written(error)
            raise error.locate(place="slice", offset=slice_.offset) from None
        return batch

    def _windows(
        self, slice_: StoredSlice, plan: Plan, neighbours: Neighbours | None
    ) -> ReferenceWindows | None:
        header = slice_.header
        if not plan.wants_reference or header.reference_sequence_id == UNMAPPED:
            return None
        if header.reference_sequence_id >= 0 and header.embedded_reference_id >= 0:
            bases = _contents(
                slice_, header.embedded_reference_id, "its embedded reference, block {}, is absent"
            )
            return embedded_windows(self._header, header, bases)
        if not plan.compression_header.reference_required:
            return None
        if header.reference_sequence_id == MULTIPLE_REFERENCES:
            return self._contigs.windows()
        return external_windows(self._contigs, header, neighbours)


def _contents(slice_: StoredSlice, content_id: int, absence: str) -> bytes:
    if (block := slice_.as_slice()._blocks_by_id().get(content_id)) is None:
        raise CorruptFileError(absence.format(content_id))
    return block.decompress()
