"""Indexes a file that has already been written."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial

from cramio.cram._decode import Plan
from cramio.cram._format import MULTIPLE_REFERENCES, Container, Slice
from cramio.cram._index import IndexBuilder, IndexEntry, Run, runs
from cramio.cram._read.reader import CramReader
from seqrecords._columns import Selection
from seqrecords._io import run_in_order

Extent = tuple[list[Run], int, int, int]

_PLACES = Selection(("flag", "rname", "pos", "cigar"))


def index_entries(reader: CramReader) -> list[IndexEntry]:
    """Needs no reference: only the positions of multi-reference slices are decoded."""
    builder = IndexBuilder()
    for extent in run_in_order(_tasks(reader), reader._threads):
        builder.add(*extent)
    return builder.entries


def _tasks(reader: CramReader) -> Iterator[Callable[[], Extent]]:
    for container in reader.containers():
        for slice_ in container.slices():
            yield partial(_extent, reader, container, slice_)


def _extent(reader: CramReader, container: Container, slice_: Slice) -> Extent:
    header = slice_.header
    if header.reference_sequence_id == MULTIPLE_REFERENCES:
        found = runs(reader._slices.read(slice_, Plan(container.compression_header(), _PLACES)))
    else:
        start = header.alignment_start - 1
        found = [Run(header.reference_sequence_id, start, start + header.alignment_span, True, True)]
    return found, container.offset, slice_.offset - container.body_offset, slice_.size
