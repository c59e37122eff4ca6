"""Gives each encoded series its encoding and its block: a constant needs none, the others have one each."""

from __future__ import annotations

from functools import lru_cache

from cramio.cram._encode.draft import Content
from cramio.cram._encode.profiles import Method, Profile
from cramio.cram._encode.records import SliceEncoder, with_tab_stops
from cramio.cram._format import CompressionHeader, Encoding, EncodingId, only_value, tag_number
from seqcodecs._base import Bytes, UnrepresentableError

# The order of Sink in sinks.pxd. A series' content id is its number here, from 1.
SERIES = (
    *("BF", "CF", "RI", "RL", "AP", "RG", "RN", "MF", "NS", "NP", "TS", "NF", "TL", "MQ"),
    *("FN", "FC", "FP", "BA", "BB", "BB lengths", "BS", "DL", "HC", "IN", "PD", "QS", "RS", "SC"),
)
EMBEDDED_REFERENCE_ID = len(SERIES) + 1
_LENGTHS_BIT = 1 << 24  # Above a tag's three bytes: the block of its lengths.
_LONGEST_BARCODE = 40  # Up to here, strings of one length may be barcodes.
_FIXED_SIZES = {"A": 1, "c": 1, "C": 1, "s": 2, "S": 2, "i": 4, "I": 4, "f": 4}
_CONTENT_IDS = {name: number for number, name in enumerate(SERIES, 1)}

# Each slice repeats the encodings of the one before.
_encoding = lru_cache(maxsize=512)(Encoding)
_constant = lru_cache(maxsize=512)(Encoding._constant)


class SliceLayout:
    """The compression header of one slice, and the `contents` of its external blocks by content id."""

    def __init__(
        self, encoder: SliceEncoder, profile: Profile, *, ap_delta: bool, external: bool, multiple: bool
    ) -> None:
        self.contents: dict[int, Content] = {}
        self._profile = profile
        series: dict[str, Bytes] = dict(zip(SERIES, encoder.series(), strict=True))
        if not multiple:
            series["RI"] = b""
        matrix, codes = _fit_substitutions(encoder.substitution_counts())
        series["BS"] = bytes(series["BS"]).translate(codes)
        encodings = {
            name: self._series(name, series, encoder)
            for name in SERIES
            if len(name) == 2 and _is_used(name, series)
        }
        tags = {key: self._tag(key, *values) for key, values in encoder.tags.series().items()}
        self.compression_header = CompressionHeader(
            True, ap_delta, external, matrix, encoder.tags.dictionary(), encodings, tags
        )

    def _series(self, name: str, series: dict[str, Bytes], encoder: SliceEncoder) -> Encoding:
        content_id, data = _CONTENT_IDS[name], series[name]
        match name:
            case "RN":
                return self._stopped(content_id, data, 0, self._profile.names)
            case "IN" | "SC":
                return self._stopped(content_id, data, 0, self._profile.general)
            case "BB":
                return _with_lengths(
                    self._integers(content_id + 1, series["BB lengths"]), self._bytes(content_id, data)
                )
            case "QS":
                lengths, reverse = encoder.quality_layout()
                layout = {"lengths": memoryview(lengths).cast("I"), "reverse": reverse}
                self.contents[content_id] = Content(data, self._profile.qualities, layout)
                return _encoding(EncodingId.EXTERNAL, content_id)
            case "BA" | "BS" | "FC":
                return self._bytes(content_id, data)
        return self._integers(content_id, data)

    def _tag(self, key: str, values: memoryview, lengths: memoryview) -> Encoding:
        if "\0" in key:  # It ends a line of the tag dictionary.
            raise UnrepresentableError(
                f"the name of tag {key[:2]!r} holds a NUL, which CRAM cannot hold",
                remedy="Write BAM or MPEG-G instead, or mend the record.",
            )
        content_id, kind = tag_number(key), key[2]
        if kind in _FIXED_SIZES:
            return _with_lengths(_constant(_FIXED_SIZES[kind]), self._bytes(content_id, values))
        if kind != "B" and (length := only_value(lengths)) is not None:
            methods = self._profile.barcodes if length <= _LONGEST_BARCODE else self._profile.general
            return _with_lengths(_constant(length), self._bytes(content_id, values, methods))
        if kind != "B" and (stopped := with_tab_stops(values)) is not None:
            return self._stopped(content_id, stopped, ord("\t"), self._profile.general)
        return _with_lengths(
            self._integers(content_id | _LENGTHS_BIT, lengths), self._bytes(content_id, values)
        )

    def _integers(self, content_id: int, data: Bytes) -> Encoding:
        value = only_value(data)
        return self._bytes(content_id, data) if value is None else _constant(value)

    def _bytes(self, content_id: int, data: Bytes, methods: tuple[Method, ...] = ()) -> Encoding:
        self.contents[content_id] = Content(data, methods or self._profile.general)
        return _encoding(EncodingId.EXTERNAL, content_id)

    def _stopped(self, content_id: int, data: Bytes, stop_byte: int, methods: tuple[Method, ...]) -> Encoding:
        self.contents[content_id] = Content(data, methods)
        return _encoding(EncodingId.BYTE_ARRAY_STOP, content_id, stop_byte)


def _is_used(name: str, series: dict[str, Bytes]) -> bool:
    # Readers ask for the bases and qualities of a read of no length too.
    return bool(series[name]) or name in ("BA", "QS")


def _with_lengths(lengths: Encoding, values: Encoding) -> Encoding:
    return Encoding(EncodingId.BYTE_ARRAY_LEN, parts=(lengths, values))


def _fit_substitutions(counts: list[int]) -> tuple[bytes, bytes]:
    """The matrix that gives commoner substitutions lower codes, and a table from (5 * from + to) to the code."""
    matrix, codes = bytearray(5), bytearray(256)
    for base in range(5):
        pairs = [5 * base + other for other in range(5) if other != base]
        for code, pair in enumerate(sorted(pairs, key=lambda pair: -counts[pair])):
            codes[pair] = code
            matrix[base] |= code << 6 - 2 * pairs.index(pair)
    return bytes(matrix), bytes(codes)
