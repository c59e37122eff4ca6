"""The master index table (mitb), which says where each access unit of a dataset is and what it covers."""

from __future__ import annotations

from collections import Counter

from mpegg._format.boxes import DatasetHeader, box, box_header
from mpegg._format.parameters import REFERENCE, DataClass
from mpegg._format.units import EXTENDED, Slot
from seqcodecs._base import BitReader, BitWriter, CorruptFileError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator, Mapping, Sequence

    from mpegg._entropy import Descriptor
    from mpegg._format.units import AccessUnitHeader

    # Slots that follow one another: their sequence, their class, their number, and the class's descriptors.
    Series = tuple[int, DataClass, int, tuple[Descriptor, ...]]

KEY = b"mitb"
_REFERENCE_FIELDS = ("ref_sequence_id", "ref_start_position", "ref_end_position")
_EMPTY_32 = (1 << 32) - 1  # marks an empty slot in 32 bits, so only lower offsets and positions fit them


def _series(header: DatasetHeader) -> Iterator[Series]:
    for sequence_id, count in zip(header.sequence_ids, header.seq_blocks, strict=True):
        for class_id, descriptors in header.classes:
            if class_id != DataClass.U:
                yield sequence_id, class_id, count, descriptors
    yield 0, DataClass.U, header.num_u_access_units, dict(header.classes).get(DataClass.U, ())


def _fields(header: DatasetHeader, aligned: bool, size: int) -> list[tuple[str, int]]:
    """The names and widths of a slot's fields after its offset. A position has `size` bits."""
    fields = [("au_start_position", size), ("au_end_position", size)] if aligned else []
    if header.dataset_type == REFERENCE:
        fields += zip(_REFERENCE_FIELDS, (16, size, size), strict=True)
    if aligned and header.multiple_alignments_flag:
        fields += ((name, size) for name in EXTENDED)
    return fields


def _table_size(header: DatasetHeader, size: int) -> int:
    """The bytes of a mitb's value, if a position has `size` bits."""
    offset = 64 if header.byte_offset_size_flag else 32
    descriptors, bits = dict(header.classes), 0
    for class_id in {*descriptors, DataClass.U}:
        aligned = class_id != DataClass.U
        slot = offset * (1 + len(descriptors.get(class_id, ())))
        slot += sum(width for _, width in _fields(header, aligned, size))
        bits += slot * (sum(header.seq_blocks) if aligned else header.num_u_access_units)
    return bits // 8


def read_table(bits: BitReader, header: DatasetHeader, origin: int) -> dict[int, Slot]:
    """The slots that are not empty, keyed and sorted by offset. `origin` is the offset of the dtcn's value."""
    size = 40 if header.pos_40_bits_flag else 32
    if (expected := _table_size(header, size)) != bits.remaining:
        size = 40 if header.byte_offset_size_flag else 32  # as jmpeg-g has it
        if _table_size(header, size) != bits.remaining:
            raise CorruptFileError(f"it has {bits.remaining:,} bytes, and dthd calls for {expected:,}")
    width = 64 if header.byte_offset_size_flag else 32
    absent, nowhere = (1 << width) - 1, (1 << size) - 1
    layouts = _fields(header, False, size), _fields(header, True, size)
    slots: dict[int, Slot] = {}
    for sequence_id, class_id, count, descriptors in _series(header):
        layout = layouts[class_id != DataClass.U]
        for unit_id in range(count):
            offset, fields = bits.u(width), {name: bits.u(wide) for name, wide in layout}
            payloads = [(descriptor, bits.u(width)) for descriptor in descriptors]
            # jmpeg-g marks an empty slot in each of these ways.
            if offset in (0, absent) or fields.get("au_start_position") == nowhere:
                continue
            if origin + offset in slots:
                raise CorruptFileError(f"it has two access units at byte {origin + offset:,}")
            slots[origin + offset] = Slot(
                offset=origin + offset,
                is_reference=header.dataset_type == REFERENCE,
                access_unit_id=unit_id,
                au_type=class_id,
                sequence_id=sequence_id,
                payloads=tuple((descriptor, origin + at) for descriptor, at in payloads if at != absent),
                **fields,
            )
    return dict(sorted(slots.items()))


def indexed_opening(
    header: DatasetHeader, boxes: bytes, units: Sequence[tuple[AccessUnitHeader, int]]
) -> tuple[bytes, bytes]:
    """The dthd and mitb boxes of a dataset that has `boxes` between them, and then `units`.

    `units` has the header and the size of each aucn box. IDs must count from 0 in each class and sequence.
    """
    classes = sorted({unit.au_type for unit, _ in units})
    counts: Counter[tuple[int, int]] = Counter((unit.au_type, unit.sequence_id) for unit, _ in units)
    header = with_unit_counts(header, counts)._replace(
        mit_flag=True, classes=tuple((class_id, ()) for class_id in classes)
    )
    highest = max(
        (
            max(unit.au_end_position, unit.extended_au_end_position, unit.ref_end_position)
            for unit, _ in units
        ),
        default=0,
    )
    before, stored = len(box(header)) + len(boxes) + len(box_header(KEY, 0)), sum(size for _, size in units)
    # Readers take the width of a position from different flags, so both are set or neither.
    narrow = header._replace(byte_offset_size_flag=False, pos_40_bits_flag=False)
    is_wide = header.pos_40_bits_flag or max(highest, before + _table_size(narrow, 32) + stored) >= _EMPTY_32
    header = header._replace(byte_offset_size_flag=is_wide, pos_40_bits_flag=is_wide)
    width, size = (64, 40) if is_wide else (32, 32)
    offset, placed = before + _table_size(header, size), {}
    for unit, length in units:
        placed[unit.sequence_id, unit.au_type, unit.access_unit_id] = unit, offset
        offset += length
    layouts = _fields(header, False, size), _fields(header, True, size)
    empty = [b"\xff" * ((width + sum(wide for _, wide in layout)) // 8) for layout in layouts]
    bits = BitWriter()
    for sequence_id, class_id, count, _ in _series(header):
        for unit_id in range(count):
            if found := placed.get((sequence_id, class_id, unit_id)):
                bits.u(width, found[1])
                for name, wide in layouts[class_id != DataClass.U]:
                    bits.u(wide, getattr(found[0], name))
            else:
                bits.put(empty[class_id != DataClass.U])
    table = bits.getvalue()
    return box(header), box_header(KEY, len(table)) + table


def with_unit_counts(header: DatasetHeader, counts: Mapping[tuple[int, int], int]) -> DatasetHeader:
    """`counts` has the number of access units for each class and sequence_ID. Class U is on sequence 0."""
    blocks: dict[int, int] = {}
    for (class_id, sequence_id), count in counts.items():
        if class_id != DataClass.U and count > blocks.get(sequence_id, 0):
            blocks[sequence_id] = count
    sequence_ids = tuple(sorted(blocks))
    return header._replace(
        sequence_ids=sequence_ids,
        seq_blocks=tuple(map(blocks.__getitem__, sequence_ids)),
        num_u_access_units=counts.get((DataClass.U, 0), 0),
    )
