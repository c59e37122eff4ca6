"""Lists the access units of a dataset from its index table, and finds their payloads in descriptor streams."""

from __future__ import annotations

from itertools import pairwise

from mpegg._format.layout import refuse_unlisted
from mpegg._format.parameters import DataClass
from mpegg._format.walking import Inside, box_at, children, value_of
from seqcodecs._base import CorruptFileError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable

    from mpegg._format.boxes import Box
    from mpegg._format.layout import Dataset, Layout
    from mpegg._format.units import Slot
    from seqrecords._io import Source

    Stream = tuple[DataClass, int]  # a class and a descriptor


def list_slots(source: Source, layout: Layout, dataset: Dataset) -> None:
    """Reads the headers of the last unit and of the streams. Other units are checked when they are loaded."""
    slots, (start, stop) = dataset.slots or {}, dataset.body
    with Inside(source, dataset.table_boxes[-1]):
        if slots and (min(slots) != start or max(slots) >= stop):
            raise CorruptFileError(
                f"it has access units at bytes {min(slots):,} to {max(slots):,}, "
                f"and the dataset has them from {start:,} up to {stop:,} at most"
            )
        end = box_at(source, max(slots), stop).stop if slots else start
        streams: dict[Stream, tuple[int, int, int]] = {}
        for box in children(source, end, stop):
            refuse_unlisted(source, box)
            if box.key == b"dscn":
                with Inside(source, box):
                    stream, contents = _read_stream(source, box)
                    if streams.setdefault(stream, contents) is not contents:
                        raise CorruptFileError(f"there is another {_name(stream)}")
        sizes = _payload_sizes(slots.values(), streams)
    for slot, following in zip(slots.values(), [*slots, end][1:], strict=True):
        payloads = tuple((descriptor, offset, sizes[offset]) for descriptor, offset in slot.payloads)
        layout.add_slot(dataset, slot, following, payloads)


def _read_stream(source: Source, parent: Box) -> tuple[Stream, tuple[int, int, int]]:
    """What a dscn box holds: how many payloads, and the start and stop of what follows its header."""
    box = box_at(source, parent.offset, parent.stop)
    if box.key != b"dshd":
        raise CorruptFileError(f"it starts with box {box.key!r}, not with dshd")
    bits = value_of(source, box)
    descriptor, class_id, count = bits.u(8) & 0x7F, DataClass._read(bits), bits.u(32)
    return (class_id, descriptor), (count, box.stop, parent.stop)


def _payload_sizes(slots: Iterable[Slot], streams: dict[Stream, tuple[int, int, int]]) -> dict[int, int]:
    """The size of the payload at each offset. None is stored: a payload ends where the next of its stream starts."""
    offsets: dict[Stream, list[int]] = {stream: [] for stream in streams}
    for slot in slots:
        for descriptor, offset in slot.payloads:
            offsets.setdefault((slot.au_type, descriptor), []).append(offset)
    sizes: dict[int, int] = {}
    for stream, found in offsets.items():
        if stream not in streams:
            raise CorruptFileError(f"it has payloads in a {_name(stream)}, and there is none")
        count, start, stop = streams[stream]
        if not count == len(found) == len(set(found)):
            raise CorruptFileError(
                f"it has {len(found):,} payloads at {len(set(found)):,} offsets in the {_name(stream)}, "
                f"which holds {count:,}"
            )
        if found and not start <= min(found) <= max(found) < stop:
            raise CorruptFileError(f"it has a payload outside the {_name(stream)}")
        sizes |= {offset: following - offset for offset, following in pairwise([*sorted(found), stop])}
    return sizes


def _name(stream: Stream) -> str:
    return f"stream of class {stream[0].name} and descriptor {int(stream[1])}"
