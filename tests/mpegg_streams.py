"""Lays out an .mgg with descriptor streams and a label, which cramio does not write, bit by bit."""

import io

import mpegg
from mpegg._format.scan_boxes import scan_mgg
from seqrecords._io import open_source

ONES = (1 << 32) - 1


def u(width, *values):
    return "".join(f"{value:0{width}b}" for value in values)


def packed(bits):
    return int(bits + "0" * (-len(bits) % 8), 2).to_bytes((len(bits) + 7) // 8) if bits else b""


def box(key, *parts):
    value = b"".join(parts)
    return key + (12 + len(value)).to_bytes(8) + value


def label_box(*, padded=False):
    """Two regions of two classes each, which do not fill whole bytes."""
    regions = (u(16, 0) + u(4, 2, 1, 4) + u(40, start, start + 99) + "0000" * padded for start in (0, 500))
    return box(b"labl", b"\0\0\1", box(b"lbll", b"exons\0", packed(u(16, 1, 1) + u(8, 2) + "".join(regions))))


def with_streams(plain, threshold=0, labels=label_box()):  # noqa: B008
    """From a file of ours with no extras and no embedded reference. Payloads are in reverse order."""
    (dataset,) = scan_mgg(open_source(io.BytesIO(plain))).datasets
    old = dataset.header
    units = [unit for unit in mpegg.data_units(io.BytesIO(plain)) if isinstance(unit, mpegg.AccessUnit)]
    classes = {
        class_id: sorted(
            {b.descriptor for unit in units if unit.header.au_type == class_id for b in unit.blocks}
        )
        for class_id in sorted({unit.header.au_type for unit in units})
    }
    bits = "00000" + "0" + u(16, len(old.sequence_ids)) + u(8, 0) * bool(old.sequence_ids)
    bits += u(16, *old.sequence_ids) + u(32, *old.seq_blocks) + u(4, old.dataset_type, len(classes))
    bits += "".join(
        u(4, class_id) + u(5, len(listed)) + u(7, *listed) for class_id, listed in classes.items()
    )
    bits += u(8, 0) + u(32, old.num_u_access_units) + u(64, 0) * bool(old.num_u_access_units)
    bits += "1" + u(31, threshold) + "0" * (len(old.sequence_ids) - 1) if old.sequence_ids else ""
    opening = box(b"dthd", b"\0\0\0012000", packed(bits))
    opening += plain[plain.index(b"pars", dataset.box.offset) : dataset.body[0]]
    slots = [
        (sequence, class_id, number)
        for sequence, count in zip(old.sequence_ids, old.seq_blocks, strict=True)
        for class_id in classes
        for number in range(count * (class_id != 6))
    ] + [(0, 6, number) for number in range(old.num_u_access_units)]
    origin = len(opening) + 12 + sum(4 * (1 + 2 * (c != 6) + len(classes[c])) for _, c, _ in slots)
    body, found = b"", {}
    for unit in units:
        h = unit.header
        found[h.sequence_id, h.au_type, h.access_unit_id] = unit, origin + len(body), {}
        bits = u(32, h.access_unit_id) + u(8, h.num_blocks, h.parameter_set_id) + u(4, h.au_type)
        body += box(
            b"aucn", box(b"auhd", packed(bits + u(32, h.reads_count) + u(48, 0) * (h.au_type in (2, 3))))
        )
    for class_id, listed in classes.items():
        for descriptor in listed:
            payloads, count = b"", 0
            for unit, _, offsets in reversed(found.values()):
                if unit.header.au_type == class_id and (block := unit.block(descriptor)):
                    offsets[descriptor] = origin + len(body) + 30 + len(payloads)
                    payloads, count = payloads + bytes(block.payload), count + 1
            body += box(
                b"dscn", box(b"dshd", packed(u(8, descriptor) + u(4, class_id) + u(32, count))), payloads
            )
    table = []
    for slot in slots:
        unit, offset, offsets = found.get(slot, (None, ONES, {}))
        span = (unit.header.au_start_position, unit.header.au_end_position) if unit else (ONES, ONES)
        table += offset, *span[: 2 * (slot[1] != 6)], *(offsets.get(each, ONES) for each in classes[slot[1]])
    group = plain.index(b"dgcn")
    dtcn = box(b"dtcn", opening, box(b"mitb", packed(u(32, *table))), body)
    return plain[:group] + box(b"dgcn", plain[group + 12 : dataset.box.start], labels, dtcn)
