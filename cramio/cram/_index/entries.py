"""Makes the entries of an index, and checks that an index belongs to its file."""

from __future__ import annotations

from cramio.cram._format import MULTIPLE_REFERENCES, UNMAPPED, ContainerHeader, CramFile, SliceHeader
from cramio.cram._index.crai import REBUILD, Index, IndexEntry
from cramio.cram._index.kernels import Extents, IndexText
from seqcodecs._base import CorruptFileError, IndexMismatchError, UnrepresentableError, get

_MAX_CONTAINER_HEADER = 64  # with one landmark; a data container is longer than this


class IndexBuilder:
    """Collects entries slice by slice, and refuses records that are out of order."""

    def __init__(self) -> None:
        self._text = IndexText()

    def add(self, extents: Extents, container_offset: int, landmark: int, size: int) -> None:
        if not self._text.add(extents, container_offset, landmark, size):
            raise UnrepresentableError(
                "the records are not sorted by position, so they cannot be indexed",
                remedy="Sort them first, with cramio sort.",
                place="container",
                offset=container_offset,
            )

    def __bytes__(self) -> bytes:
        """The .crai file."""
        return get("gzip").encode(bytes(self._text))


def mismatch(index_name: str, cause: str) -> IndexMismatchError:
    return IndexMismatchError(f"the index {index_name} does not belong to this file: {cause}", remedy=REBUILD)


def check_coverage(file: CramFile, index: Index) -> None:
    """Check that the index leaves no container out. It reads a few headers, whatever the size of the file."""
    offsets, index_name = index.table.container_offsets(), index.name
    # Where the entries leave room for a container that they do not list, look.
    gaps: list[tuple[int | None, int | None]] = [*index.table.gaps(_MAX_CONTAINER_HEADER)]
    gaps += [(None, offsets[0] + 1), (offsets[-1], None)] if offsets else [(None, None)]
    try:
        for start, stop in gaps:
            if start is not None and not file.header_at(start)[0].landmarks:
                raise mismatch(index_name, f"it lists a slice at byte {start}, where there is none")
            for header, offset, _ in file.headers(start, stop):
                listed = index.table.in_container(offset)
                if header.record_count and not listed:
                    raise mismatch(index_name, f"it does not list the container at byte {offset}")
                if listed and not _fits([*map(IndexEntry._make, listed)], header):
                    raise mismatch(index_name, f"the container at byte {offset} holds other slices")
    except CorruptFileError as error:
        raise mismatch(
            index_name, f"no sound container is at byte {error.offset} (or the file is damaged)"
        ) from None


def _fits(entries: list[IndexEntry], header: ContainerHeader) -> bool:
    if {entry.landmark for entry in entries} != set(header.landmarks):
        return False
    first = min(entries)
    return header.reference_sequence_id < 0 or first[:2] == (
        header.reference_sequence_id,
        header.alignment_start,
    )


def describes(entry: IndexEntry, header: SliceHeader) -> bool:
    if header.reference_sequence_id == MULTIPLE_REFERENCES:
        return True
    if entry.reference_sequence_id == UNMAPPED:
        return header.reference_sequence_id == UNMAPPED
    place = (header.reference_sequence_id, header.alignment_start, header.alignment_span)
    return entry[:3] == place or (entry.alignment_span < 0 and entry[:2] == place[:2])
