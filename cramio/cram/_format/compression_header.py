"""The compression header (section 8.4)."""

from __future__ import annotations

from collections.abc import Mapping

from cramio.cram._format.encodings import Encoding
from cramio.cram._format.kernels import CramCursor, itf8, sized
from seqcodecs._base import CorruptFileError, Structure

_SWITCHES = ("RN", "AP", "RR")
_DEFAULT_MATRIX = bytes([0b00_01_10_11] * 5)  # Each base's four substitutes have the codes 0 to 3, in order.


class CompressionHeader(Structure):
    """How the slices of one container are encoded. A tag's key is its name and type, such as "NMC"."""

    read_names_included: bool
    ap_delta: bool
    reference_required: bool
    substitution_matrix: bytes
    tag_dictionary: tuple[tuple[str, ...], ...]
    data_series: Mapping[str, Encoding]
    tags: Mapping[str, Encoding]

    @classmethod
    def _read(cls, cursor: CramCursor) -> CompressionHeader:
        switches = dict.fromkeys(_SWITCHES, True)
        matrix = _DEFAULT_MATRIX
        dictionary: tuple[tuple[str, ...], ...] = ()
        entries = CramCursor(cursor.sized())
        for _ in range(entries.count()):
            key = _text(entries.take(2))
            if key == "SM":
                matrix = bytes(entries.take(5))
            elif key == "TD":
                dictionary = _split_dictionary(_text(entries.sized()))
            else:  # Writers of version 2 left further one-byte switches.
                switches[key] = bool(entries.byte())
        entries = CramCursor(cursor.sized())
        series = {str(entries.take(2), "latin-1"): Encoding._read(entries) for _ in range(entries.count())}
        entries = CramCursor(cursor.sized())
        tags = {
            _text((entries.itf8() & 0xFFFFFF).to_bytes(3)): Encoding._read(entries)
            for _ in range(entries.count())
        }
        return cls(switches["RN"], switches["AP"], switches["RR"], matrix, dictionary, series, tags)


# A header is written from these three, since a writer keeps most of it from one slice to the next.


def stored_preservation_map(switches: tuple[bool, bool, bool], matrix: bytes, dictionary: bytes) -> bytes:
    """Its five entries: the `switches` RN, AP and RR, and then SM and TD."""
    return sized(b"\5RN%cAP%cRR%cSM%bTD%b" % (*switches, matrix, sized(dictionary)))


def stored_map(entries: list[bytes]) -> bytes:
    return sized(itf8(len(entries)) + b"".join(entries))


def stored_entry(key: str, encoding: Encoding) -> bytes:
    """Of an encoding map. The key is that of a data series or of a tag."""
    return (key.encode() if len(key) == 2 else itf8(tag_number(key))) + encoding._stored()


def tag_number(key: str) -> int:
    return int.from_bytes(key.encode("latin-1"))


def _text(data: bytes | memoryview) -> str:
    return str(data, "latin-1")


def _split_dictionary(text: str) -> tuple[tuple[str, ...], ...]:
    lines = text.removesuffix("\0").split("\0")
    if any(len(line) % 3 for line in lines):
        raise CorruptFileError("a line of the tag dictionary is not made of three-byte keys")
    return tuple(tuple([line[at : at + 3] for at in range(0, len(line), 3)]) for line in lines)
