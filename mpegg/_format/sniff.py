"""Tells the three kinds of MPEG-G file apart. Only .mgg has a magic number."""

from __future__ import annotations

_CLASS_U = 6
_LEAST_SIZE = 11  # bytes of the smallest raw reference: its type, its size and seq_count


def detect(head: bytes) -> str | None:
    """From the first 32 bytes or more: "mgg", "mgb", "mgrec" or None."""
    if head[:4] == b"flhd":
        return "mgg"
    if len(head) < _LEAST_SIZE:
        return None
    # An .mgb starts with a raw reference (type 0, then a 64-bit size whose top bytes are 0) ...
    if head[:4] == bytes(4) and int.from_bytes(head[1:9]) >= _LEAST_SIZE:
        return "mgb"
    # ... or with a parameter set (type 1, then 10 reserved bits that are 0, then a size that is not).
    if head[:2] == b"\1\0" and head[2] < 0x40 and any(head[2:5]):
        return "mgb"
    # The second byte of an .mgrec counts the reads of its first record, so it is never 0, as it is above.
    template_segments, record_segments, class_id, read_1_first = head[0], head[1], head[4], head[6]
    if 1 <= record_segments <= template_segments <= 4 and 1 <= class_id <= _CLASS_U and read_1_first <= 1:
        return "mgrec"
    return None
