"""Turns a RecordBatch into the draft of a slice."""

from __future__ import annotations

from itertools import filterfalse

from cramio.cram._encode.draft import Draft
from cramio.cram._encode.layout import EMBEDDED_REFERENCE_ID, content_ids, layout_of
from cramio.cram._encode.profiles import Profile
from cramio.cram._encode.records import SliceBlocks, SliceEncoder
from cramio.cram._encode.trials import methods_of
from cramio.cram._format import (
    MULTIPLE_REFERENCES,
    NO_MD5,
    UNMAPPED,
    SliceHeader,
    stored_preservation_map,
    undisputed_read_group_tags,
)
from cramio.cram._index import Extents, bases_to_embed, extents_of
from cramio.cram._reference import (
    Neighbours,
    ReferenceWindows,
    WholeContigs,
    WritingReferences,
    only_windows,
    span_windows,
)
from seqcodecs._base import Structure
from seqrecords._columns import Header
from seqrecords._model import RecordBatch
from seqrecords._reference import hold, md5_digests
from seqrecords._stream import RowParts

_MAX_EMBEDDED_SPAN = 1 << 26  # Reads this sparse are cheaper with their bases stated.
_MAX_DELTA_EXTENTS = 64  # Each step back between contigs takes five bytes.


class _Bases(Structure):
    """What a slice is encoded against. With no windows, every base is stated."""

    windows: ReferenceWindows | None = None
    md5: bytes = NO_MD5
    embedded: bytes = b""


_NO_BASES = _Bases()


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

    def draft(self, rows: RowParts, record_counter: int, neighbours: Neighbours | None) -> Draft:
        batch = rows.joined(self._header)
        found = extents_of(batch)
        originals = b""
        if self.exact:
            from cramio.cram._format import set_aside

            batch, originals, kinds = set_aside(batch)
            self.kept_aside.update(kinds)
        multiple = len(found) > 1
        ref_id, start, stop, _, _ = found[0]
        if multiple:
            ref_id = MULTIPLE_REFERENCES
        start, span = (start + 1, stop - start) if ref_id >= 0 else (0, 0)
        ap_delta = len(found) <= _MAX_DELTA_EXTENTS and found.is_sorted
        for bases in (self._bases(batch, found, neighbours), _NO_BASES):
            encoder = SliceEncoder(
                batch, bases.windows, self._references is not None, self._read_groups, self.exact
            )
            if encoder.encode(start, ap_delta, multiple, record_counter):
                break
        encoder.add_blocks(bases.embedded, originals)
        switches = True, ap_delta, bases.windows is not None and not bases.embedded
        preserved = stored_preservation_map(
            switches, encoder.substitution_matrix(), encoder.tags.dictionary()
        )
        encodings, contents = layout_of(encoder, self._profile)
        blocks = SliceBlocks(encoder, contents, self._methods)
        place = (ref_id, start, span, len(batch), record_counter)
        embedded_id = EMBEDDED_REFERENCE_ID if bases.embedded else -1
        header = SliceHeader(*place, blocks.count + 1, content_ids(contents), embedded_id, bases.md5)
        return Draft(preserved + encodings, header, blocks, encoder.base_count, found)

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

    def _bases(self, batch: RecordBatch, found: Extents, neighbours: Neighbours | None) -> _Bases:
        ref_id, start, stop, _, _ = found[0]
        if not found.has_mapped or (self._references is None and not self._embed):
            return _NO_BASES
        if len(found) > 1:
            return _Bases(None if self._embed else self._on_several_contigs(found, len(batch)))
        if ref_id == UNMAPPED or start < 0 or (self._embed and stop - start > _MAX_EMBEDDED_SPAN):
            return _NO_BASES
        references, length = self._references, self._header.lengths[ref_id]
        if references is not None and self._contigs is not None:
            if not references.has_for_writing(ref_id):
                return _NO_BASES
            references.verify(ref_id)
            length = min(references.contig(ref_id).length, length)
            if not self._embed:
                hashed = (neighbours or Neighbours(references)).take((ref_id, start, stop))
                return _Bases(span_windows(self._contigs, (ref_id, start, stop), hashed, length), hashed.md5)
        if stop > length:  # Readers disagree on the MD5 of embedded bases that overhang the contig.
            return _NO_BASES
        known = None if references is None else references.contig(ref_id).fetch(start, stop)
        bases = bases_to_embed(batch, start, stop, known)
        return _Bases(only_windows(hold(ref_id, start, bases, length)), md5_digests([[bases]])[0], bases)
