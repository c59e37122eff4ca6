"""Walks a file once, reading only the headers of its data units, to learn its layout."""

from __future__ import annotations

from itertools import count

from mpegg._format.layout import Dataset, Layout, RawEntry, read_unit_header
from mpegg._format.parameters import ParameterSet
from mpegg._format.scan_boxes import scan_boxes, scan_mgg
from mpegg._format.sniff import detect
from mpegg._format.units import (
    ACCESS_UNIT,
    PARAMETER_SET,
    PREFIX_SIZES,
    RawSequence,
    read_prefix,
)
from mpegg._format.walking import check_within
from seqcodecs._base import BitReader, CorruptFileError, Error, UnsupportedFormatError
from seqrecords._io import spooled

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from seqrecords._io import Source


def random_access(source: Source) -> Source:
    """`source`, or for a pipe a temporary copy: the header and the order depend on the end of the file."""
    if source.seekable and source.size is not None:
        return source
    step = 1 << 20
    offsets = count(0, step)
    try:
        return spooled(iter(lambda: source.read_at(next(offsets), step), b""), source.name)
    finally:
        source.close()


def kind_of(source: Source) -> str:
    """Which of "mgg", "mgb" and "mgrec" a file is."""
    head = source.read_at(0, 32)
    # A file with no reads may have no data unit either.
    if kind := detect(head) if head else "mgb":
        return kind
    raise UnsupportedFormatError(
        f"this is not an MPEG-G file: it starts with {head[:12]!r}",
        remedy="cramio.open reads other formats too.",
        file=source.name,
    )


def scan(source: Source, kind: str) -> Layout:
    return scan_mgg(source) if kind == "mgg" else scan_mgb(source)


def scan_mgb(source: Source) -> Layout:
    layout = Layout(Dataset(0))
    scan_range(source, layout, layout.datasets[0], 0, source.size or 0)
    return layout


def scan_range(source: Source, layout: Layout, dataset: Dataset, offset: int, stop: int) -> None:
    """Add the data units that fill a range of the file, or the boxes that stand for them."""
    if dataset.header is not None:
        scan_boxes(source, layout, dataset, offset, stop)
        return
    while offset < stop:
        try:
            offset = _scan_data_unit(source, offset, stop, layout, dataset)
        except Error as error:
            raise error.locate(file=source.name, place="data unit", offset=offset) from None


def _scan_data_unit(source: Source, start: int, stop: int, layout: Layout, dataset: Dataset) -> int:
    """Add the data unit at `start`, and return its end."""
    prefix = source.read_at(start, max(PREFIX_SIZES))
    if prefix[0] <= ACCESS_UNIT:
        check_within(source, start, start + PREFIX_SIZES[prefix[0]], stop)
    kind, size = read_prefix(BitReader(prefix))
    offset, end = start + PREFIX_SIZES[kind], start + size
    check_within(source, start, end, stop)
    if kind == ACCESS_UNIT:
        header, offset = read_unit_header(source, offset, end, dataset)
        layout.add_unit(dataset, start, offset, end, header)
    elif kind == PARAMETER_SET:
        bits = BitReader(source.read_at(offset, end - offset), "parameter set")
        layout.add_parameter_set(dataset, start, end, ParameterSet._read(bits))
    else:
        layout.raw_sequences += _scan_raw_reference(source, offset, end)
        layout.data_units.append((start, size, None))
    return end


def _scan_raw_reference(source: Source, offset: int, end: int) -> Iterator[RawEntry]:
    def at(offset: int, size: int) -> BitReader:
        return BitReader(source.read_at(offset, max(min(size, end - offset), 0)), "raw reference")

    seq_count = at(offset, 2).u(16)
    offset += 2
    for _ in range(seq_count):
        sequence_id, start, length = RawSequence._read_header(at(offset, RawSequence._HEADER_SIZE))
        yield RawEntry(sequence_id, start, length, offset + RawSequence._HEADER_SIZE)
        offset += RawSequence._HEADER_SIZE + length
    if offset != end:
        raise CorruptFileError(f"the sequences of the raw reference end at byte {offset:,}, not {end:,}")
