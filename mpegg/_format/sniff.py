"""Tells the three kinds of MPEG-G file apart. Only .mgg has a magic number."""

from __future__ import annotations

_CLASS_U = 6


def detect(head: bytes) -> str | None:
    """From the first 32 bytes or more: "mgg", "mgb", "mgrec" or None."""
    if head[:4] == b"flhd":
        return "mgg"
    if len(head) < 11:
        return None
    # A raw reference has a small 64-bit size and a sequence; a parameter set has 10 reserved bits.
    if head[:4] == bytes(4) and int.from_bytes(head[1:9]) >= 11:
        return "mgb"
    if head[:2] == b"\1\0" and head[2] < 0x40 and any(head[2:5]):
        return "mgb"
    # A record holds one read at least, which tells it from both.
    template_segments, record_segments, class_id, read_1_first = head[0], head[1], head[4], head[6]
    if 1 <= record_segments <= template_segments <= 4 and 1 <= class_id <= _CLASS_U and read_1_first <= 1:
        return "mgrec"
    return None
