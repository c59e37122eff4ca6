"""Indexes a file that has already been written."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial

from cramio.cram._decode import Plan
from cramio.cram._format import MULTIPLE_REFERENCES, Container, StoredSlice
from cramio.cram._index import Extents, IndexBuilder, extents_of
from cramio.cram._read.reader import CramReader
from seqrecords._columns import Selection
from seqrecords._io import run_in_order

Located = tuple[Extents, int, int, int]  # and the container's offset, the landmark and the slice's size

_POSITIONS = Selection(("flag", "rname", "pos", "cigar"))


def index_of(reader: CramReader) -> bytes:
    """The .crai. It needs no reference: only the positions of multi-reference slices are decoded."""
    builder = IndexBuilder()
    for located in run_in_order(_tasks(reader), reader._threads):
        builder.add(*located)
    return bytes(builder)


def _tasks(reader: CramReader) -> Iterator[Callable[[], Located]]:
    for container in reader.containers():
        for slice_ in container._stored_slices():
            yield partial(_locate, reader, container, slice_)


def _locate(reader: CramReader, container: Container, slice_: StoredSlice) -> Located:
    header = slice_.header
    if header.reference_sequence_id == MULTIPLE_REFERENCES:
        found = extents_of(reader._slices.read(slice_, Plan(container._compression_header(), _POSITIONS)))
    else:
        start = header.alignment_start - 1
        found = Extents.of(header.reference_sequence_id, start, start + header.alignment_span)
    return found, container.offset, slice_.offset - container.body_offset, slice_.size
