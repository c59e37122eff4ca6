"""Turns a RecordBatch into the draft of a slice."""

from __future__ import annotations

from itertools import filterfalse

from cramio.cram._encode.draft import Draft
from cramio.cram._encode.layout import EMBEDDED_REFERENCE_ID, layout_of
from cramio.cram._encode.profiles import Profile
from cramio.cram._encode.records import SliceBlocks, SliceEncoder
from cramio.cram._encode.trials import methods_of
from cramio.cram._format import (
    MULTIPLE_REFERENCES,
    NO_MD5,
    SLICE_FIELDS,
    UNMAPPED,
    pack,
    stored_preservation_map,
    undisputed_read_group_tags,
)
from cramio.cram._index import Extents, bases_to_embed, extents_of_parts
from cramio.cram._reference import (
    Neighbours,
    ReferenceWindows,
    SliceSpan,
    WholeContigs,
    WritingReferences,
    only_windows,
    span_windows,
)
from seqrecords._columns import Header
from seqrecords._reference import hold, md5_digests
from seqrecords._stream import RowParts

_MAX_EMBEDDED_SPAN = 1 << 26  # Reads this sparse are cheaper with their bases stated.
_MAX_DELTA_EXTENTS = 64  # Each step back between contigs takes five bytes.
_OTHER_BLOCKS = 3  # than external ones: the core block, and those of the two headers

# What a slice is encoded against, its MD5, and the bases to embed. With no windows, every base is stated.
_Bases = tuple[ReferenceWindows | None, bytes, bytes]
_NO_BASES: _Bases = None, NO_MD5, b""


class SliceWriter:
    """What the slices of one file have in common. Threads can share it."""

    def __init__(
        self,
        header: Header,
        references: WritingReferences | None,
        profile: Profile,
        *,
        embed: bool,
        exact: bool,
    ) -> None:
        self._header = header
        self._references = references
        self._contigs = None if references is None else WholeContigs(references)
        self._profile = profile
        self._methods = methods_of(profile)
        self._embed = embed
        self.exact = exact
        self.kept_aside: set[str] = set()  # what the originals hold, in words
        self._read_groups = undisputed_read_group_tags(header)
        self._latest = b"", b""  # a summary, and the Contents that it led to
        self._lengths: dict[int, int] = {}  # of the contigs that have been checked

    def draft(
        self, rows: RowParts, record_counter: int, neighbours: Neighbours | None, winners: bytes | None = None
    ) -> Draft:
        """With the `winners` of a trial, a slice that is laid out as the latest was is compressed too.

        Python is slow just after a kernel has swept the CPU's caches, so its work comes before or after them all.
        """
        found = extents_of_parts(rows.parts)
        multiple = len(found) > 1
        ref_id, start, stop = span = found.first_span()
        if multiple:
            ref_id = MULTIPLE_REFERENCES
        start, size = (start + 1, stop - start) if ref_id >= 0 else (0, 0)
        ap_delta = len(found) <= _MAX_DELTA_EXTENTS and found.is_sorted
        bases, batch = self._bases(rows, found, span, neighbours), rows.joined(self._header)
        originals, blocks = b"", None
        if self.exact:
            from cramio.cram._format import set_aside

            batch, originals, kinds = set_aside(batch)
            self.kept_aside.update(kinds)
        for windows, md5, embedded in (bases, _NO_BASES):  # noqa: B007
            encoder = SliceEncoder(
                batch, windows, self._references is not None, self._read_groups, self.exact
            )
            if embedded or originals:
                encoder.add_blocks(embedded, originals)
            if winners is not None:
                blocks = SliceBlocks(encoder, self._methods, *self._latest)
                blocks.follow(winners)
            if encoded := encoder.encode(start, ap_delta, multiple, record_counter, blocks):
                break
        assert encoded is not None
        summary, matrix, dictionary, base_count = encoded
        encodings, contents, ids = layout_of(self._profile, summary)
        if blocks is None or not blocks.size:
            self._latest = summary, contents
            blocks = SliceBlocks(encoder, self._methods, summary, contents)
        switches = True, ap_delta, windows is not None and not embedded
        compression_header = stored_preservation_map(switches, matrix, dictionary) + encodings
        place = ref_id, start, size, len(batch), record_counter
        header = pack(
            SLICE_FIELDS, (*place, len(ids) + 1, ids, EMBEDDED_REFERENCE_ID if embedded else -1, md5)
        )
        return Draft(
            compression_header, header, blocks, (*place, base_count, len(ids) + _OTHER_BLOCKS), found
        )

    def _on_several_contigs(self, found: Extents, record_count: int) -> ReferenceWindows | None:
        """Such a slice has no MD5 of its own, so a reader must be able to trust M5. None if it cannot."""
        assert self._references is not None and self._contigs is not None
        ref_ids, is_sorted = found.mapped_contigs()
        held = self._contigs.prepare(ref_ids, is_sorted, record_count)
        others = list(filterfalse(held.__contains__, ref_ids))
        present = list(filter(self._references.has_for_writing, others))
        for ref_id in present:
            self._references.verify(ref_id)
        if present != others or self._references.any_excused(ref_ids):
            return None
        return ReferenceWindows(self._contigs.load, held.values())

    def _bases(
        self, rows: RowParts, found: Extents, span: SliceSpan, neighbours: Neighbours | None
    ) -> _Bases:
        ref_id, start, stop = span
        if not found.has_mapped or (self._references is None and not self._embed):
            return _NO_BASES
        if len(found) > 1:
            return None if self._embed else self._on_several_contigs(found, rows.count), NO_MD5, b""
        if ref_id == UNMAPPED or start < 0 or (self._embed and stop - start > _MAX_EMBEDDED_SPAN):
            return _NO_BASES
        references = self._references
        if (length := self._lengths.get(ref_id)) is None:
            length = self._header.lengths[ref_id]
            if references is not None:
                if not references.has_for_writing(ref_id):
                    return _NO_BASES
                references.verify(ref_id)
                length = self._lengths[ref_id] = min(references.contig(ref_id).length, length)
        if self._contigs is not None and not self._embed:
            hashed = (neighbours or Neighbours(self._contigs.references)).take(span)
            return span_windows(self._contigs, span, hashed, length), hashed.md5, b""
        if stop > length:  # Readers disagree on the MD5 of embedded bases that overhang the contig.
            return _NO_BASES
        known = None if references is None else references.contig(ref_id).fetch(start, stop)
        bases = bases_to_embed(rows.joined(self._header), start, stop, known)
        return only_windows(hold(ref_id, start, bases, length)), md5_digests([[bases]])[0], bases
