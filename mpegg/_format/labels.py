"""Labels (labl), which give names to regions. Decoding does not need them."""

from __future__ import annotations

from mpegg._format.parameters import DataClass
from mpegg._format.walking import Inside, children, value_of
from seqcodecs._base import CorruptFileError, Structure

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mpegg._format.boxes import Box
    from seqcodecs._base import BitReader
    from seqrecords._io import Source

_BEFORE_LABELS = 3  # bytes: the group's ID, and the number of labels


class LabelledRegion(Structure):
    """The reads of some classes in a span of one sequence."""

    dataset_id: int
    sequence_id: int
    classes: tuple[DataClass, ...]
    start_position: int
    end_position: int


class Label(Structure):
    """The value of an lbll box."""

    group_id: int
    name: bytes
    regions: tuple[LabelledRegion, ...]


def read_labels(source: Source, box: Box) -> list[Label]:
    """The labels in a labl box."""
    with Inside(source, box):
        bits = value_of(source, box)
        group_id, count = bits.u(8), bits.u(16)
        boxes = list(children(source, box.offset + _BEFORE_LABELS, box.stop))
        if len(boxes) != count or any(child.key != b"lbll" for child in boxes):
            raise CorruptFileError(f"it does not hold the {count:,} lbll boxes that it announces")
    labels = []
    for child in boxes:
        with Inside(source, child):
            try:
                labels.append(_read_label(value_of(source, child), group_id, padded=False))
            except CorruptFileError:  # jmpeg-g pads each region to a byte, and Genie only the last.
                labels.append(_read_label(value_of(source, child), group_id, padded=True))
    return labels


def _read_label(bits: BitReader, group_id: int, *, padded: bool) -> Label:
    name, regions = bits.string(), []
    for _ in range(bits.u(16)):
        dataset_id = bits.u(16)
        for _ in range(bits.u(8)):
            sequence_id, classes = bits.u(16), tuple(DataClass._read(bits) for _ in range(bits.u(4)))
            regions.append(LabelledRegion(dataset_id, sequence_id, classes, bits.u(40), bits.u(40)))
            if padded:
                bits.align()
    if bits.remaining:
        raise CorruptFileError(f"{bits.remaining:,} bytes are left over after the label")
    return Label(group_id, name, tuple(regions))
