"""Gives each encoded series its encoding and its block: a constant needs none, the others have one each.

That depends only on a summary of the series, which most slices have in common, so the answers are kept.
"""

from __future__ import annotations

from functools import lru_cache
from struct import Struct

from cramio.cram._encode.profiles import Method, Profile
from cramio.cram._encode.records import EMPTY, LENGTHS_BIT, VARIOUS
from cramio.cram._format import ORIGINALS_ID, Encoding, EncodingId, stored_entry, stored_map
from seqcodecs._base import UnrepresentableError

# The order of Sink in sinks.pxd. A series' content id is its number here, from 1.
SERIES = (
    *("BF", "CF", "RI", "RL", "AP", "RG", "RN", "MF", "NS", "NP", "TS", "NF", "TL", "MQ"),
    *("FN", "FC", "FP", "BA", "BB", "BB lengths", "BS", "DL", "HC", "IN", "PD", "QS", "RS", "SC"),
)
EMBEDDED_REFERENCE_ID = len(SERIES) + 1
_LONGEST_BARCODE = 40  # Up to here, strings of one length may be barcodes.
_FIXED_SIZES = {"A": 1, "c": 1, "C": 1, "s": 2, "S": 2, "i": 4, "I": 4, "f": 4}
_CONTENT = Struct("iII")  # a Content of blocks.pxi
_SERIES_SUMMARY, _TAG_SUMMARY = 8 * (len(SERIES) + 2), Struct("qqq")

# A part of the compression header as it is stored, and the Contents of the blocks that it names.
Part = tuple[bytes, bytes]


@lru_cache(maxsize=64)
def layout_of(profile: Profile, summary: bytes) -> tuple[bytes, bytes, tuple[int, ...]]:
    """The two encoding maps, the Contents, and their ids. `summary` is a SliceEncoder's."""
    series, contents = _all_series(profile, summary[:_SERIES_SUMMARY])
    tags = [_tag(profile, *values) for values in _TAG_SUMMARY.iter_unpack(summary[_SERIES_SUMMARY:])]
    contents += b"".join([own for _, own in tags])
    content_ids = tuple(memoryview(contents).cast("i")[:: _CONTENT.size // 4])
    return series + stored_map([entry for entry, _ in tags]), contents, content_ids


@lru_cache(maxsize=256)
def _all_series(profile: Profile, summary: bytes) -> Part:
    values = dict(zip((*SERIES, "embedded", "originals"), memoryview(summary).cast("q"), strict=True))
    blocks = _Blocks(profile)
    # Readers ask for the bases and qualities of a read of no length too.
    entries = [
        stored_entry(name, blocks.series(name, content_id, values))
        for content_id, name in enumerate(SERIES, 1)
        if len(name) == 2 and (values[name] != EMPTY or name in ("BA", "QS"))
    ]
    for name, content_id in (("embedded", EMBEDDED_REFERENCE_ID), ("originals", ORIGINALS_ID)):
        if values[name] != EMPTY:
            blocks.external(content_id)
    return stored_map(entries), blocks.contents


@lru_cache(maxsize=1024)
def _tag(profile: Profile, content_id: int, length: int, has_tab: int) -> Part:
    key, blocks = content_id.to_bytes(3).decode("latin-1"), _Blocks(profile)
    if "\0" in key:  # It ends a line of the tag dictionary.
        raise UnrepresentableError(
            f"the name of tag {key[:2]!r} holds a NUL, which CRAM cannot hold",
            remedy="Write BAM or MPEG-G instead, or mend the record.",
        )
    return stored_entry(key, blocks.tag(key[2], content_id, length, has_tab)), blocks.contents


class _Blocks:
    """Gives encodings, and lists the blocks that they need. A `value` is the series' only one, or VARIOUS."""

    def __init__(self, profile: Profile) -> None:
        self.contents = b""
        self._profile = profile

    def series(self, name: str, content_id: int, values: dict[str, int]) -> Encoding:
        match name:
            case "RN":
                return self._stopped(content_id, 0, self._profile.names)
            case "IN" | "SC":
                return self._stopped(content_id, 0)
            case "BB":
                lengths = self._integers(content_id + 1, values["BB lengths"])
                return _with_lengths(lengths, self.external(content_id))
            case "QS":
                return self.external(content_id, self._profile.qualities)
            case "BA" | "BS" | "FC":
                return self.external(content_id)
        return self._integers(content_id, values[name])

    def tag(self, kind: str, content_id: int, length: int, has_tab: int) -> Encoding:
        if kind in _FIXED_SIZES:
            return _with_lengths(Encoding._constant(_FIXED_SIZES[kind]), self.external(content_id))
        if kind != "B" and length != VARIOUS:
            methods = self._profile.barcodes if length <= _LONGEST_BARCODE else ()
            return _with_lengths(Encoding._constant(length), self.external(content_id, methods))
        if kind != "B" and not has_tab:
            return self._stopped(content_id, ord("\t"))
        return _with_lengths(self._integers(content_id | LENGTHS_BIT, length), self.external(content_id))

    def external(self, content_id: int, methods: tuple[Method, ...] = ()) -> Encoding:
        self._add(content_id, methods, needs_tab_stops=False)
        return Encoding(EncodingId.EXTERNAL, content_id)

    def _integers(self, content_id: int, value: int) -> Encoding:
        return self.external(content_id) if value == VARIOUS else Encoding._constant(value)

    def _stopped(self, content_id: int, stop_byte: int, methods: tuple[Method, ...] = ()) -> Encoding:
        self._add(content_id, methods, needs_tab_stops=stop_byte != 0)
        return Encoding(EncodingId.BYTE_ARRAY_STOP, content_id, stop_byte)

    def _add(self, content_id: int, methods: tuple[Method, ...], *, needs_tab_stops: bool) -> None:
        bits = sum(1 << self._profile.methods.index(method) for method in methods or self._profile.general)
        self.contents += _CONTENT.pack(content_id, bits, needs_tab_stops)


def _with_lengths(lengths: Encoding, values: Encoding) -> Encoding:
    return Encoding(EncodingId.BYTE_ARRAY_LEN, parts=(lengths, values))
