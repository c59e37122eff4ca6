"""Encodings (section 13): how the values of a data series lie in blocks."""

from __future__ import annotations

from functools import lru_cache

from cramio.cram._format.kernels import CramCursor, itf8, pack, sized
from seqcodecs._base import CorruptFileError, Deferred, Structure, UnsupportedCodecError, limits

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    import cramio.cram._format.names as names
else:
    names = Deferred("cramio.cram._format.names")

CORE = None  # stands for the core block among content ids
_LONGEST_CACHED = 31  # bytes of parameters


class Code:
    """EncodingId, as plain numbers (see names.py)."""

    NULL = 0
    EXTERNAL = 1
    GOLOMB = 2
    HUFFMAN = 3
    BYTE_ARRAY_LEN = 4
    BYTE_ARRAY_STOP = 5
    BETA = 6
    SUBEXP = 7
    GOLOMB_RICE = 8
    GAMMA = 9


_IN_A_BLOCK = (Code.EXTERNAL, Code.BYTE_ARRAY_STOP)
_MAY_TAKE_NO_BITS = (Code.NULL, Code.HUFFMAN)
_BIT_CODES = (Code.GOLOMB, Code.BETA, Code.SUBEXP, Code.GOLOMB_RICE)


class Encoding(Structure):
    """An encoding and its parameters. Those that its kind does not have keep their defaults."""

    id: names.EncodingId
    content_id: int = 0  # EXTERNAL, BYTE_ARRAY_STOP
    stop_byte: int = 0  # BYTE_ARRAY_STOP
    parts: tuple[Encoding, ...] = ()  # BYTE_ARRAY_LEN: of the lengths, of the values
    alphabet: tuple[int, ...] = ()  # HUFFMAN
    bit_lengths: tuple[int, ...] = ()  # HUFFMAN
    offset: int = 0  # BETA, SUBEXP, GAMMA, GOLOMB, GOLOMB_RICE
    parameter: int = 0  # BETA's length, SUBEXP's k, GOLOMB's M, GOLOMB_RICE's log2(M)

    @classmethod
    def _constant(cls, value: int) -> Encoding:
        return cls(names.EncodingId.HUFFMAN, alphabet=(value,), bit_lengths=(0,))

    @classmethod
    def _read(cls, cursor: CramCursor, depth: int = 0) -> Encoding:
        number, stored = cursor.itf8(), cursor.sized()
        return (_parse_cached if len(stored) <= _LONGEST_CACHED else cls._parse)(number, stored, depth)

    @classmethod
    def _parse(cls, number: int, stored: bytes, depth: int) -> Encoding:
        limits._check("nesting", depth, "encodings inside one another")
        fields = CramCursor(stored)
        if not 0 <= number <= Code.GAMMA:
            raise UnsupportedCodecError(
                f"encoding {number} is unknown", remedy="Convert the file to CRAM 3.1 with its own writer."
            )
        kind: Any = number  # until `_named`
        match kind:
            case Code.NULL:
                return cls(kind)
            case Code.EXTERNAL:
                return cls(kind, content_id=fields.itf8())
            case Code.BYTE_ARRAY_STOP:
                return cls(kind, stop_byte=fields.byte(), content_id=fields.itf8())
            case Code.BYTE_ARRAY_LEN:
                return cls(kind, parts=(cls._read(fields, depth + 1), cls._read(fields, depth + 1)))
            case Code.HUFFMAN:
                alphabet, bit_lengths = fields.itf8_array(), fields.itf8_array()
                if len(alphabet) != len(bit_lengths):
                    raise CorruptFileError(f"HUFFMAN has {len(alphabet)} symbols, {len(bit_lengths)} lengths")
                return cls(kind, alphabet=alphabet, bit_lengths=bit_lengths)
            case Code.GAMMA:
                return cls(kind, offset=fields.itf8())
        return cls(kind, offset=fields.itf8(), parameter=fields.itf8())

    def _write(self, out: bytearray) -> None:
        out += self._stored()

    def _named(self) -> Encoding:
        return self._replace(id=names.EncodingId(self.id), parts=tuple(map(Encoding._named, self.parts)))

    def _stored(self) -> bytes:
        fields = bytearray()
        match self.id:
            case Code.EXTERNAL:
                fields += itf8(self.content_id)
            case Code.BYTE_ARRAY_STOP:
                fields += bytes((self.stop_byte,)) + itf8(self.content_id)
            case Code.BYTE_ARRAY_LEN:
                for part in self.parts:
                    part._write(fields)
            case Code.HUFFMAN:
                fields += pack(b"aa", (self.alphabet, self.bit_lengths))
            case Code.GAMMA:
                fields += itf8(self.offset)
            case kind if kind in _BIT_CODES:
                fields += itf8(self.offset) + itf8(self.parameter)
        return itf8(self.id) + sized(fields)

    def _blocks(self) -> list[int | None]:
        """The content id of each block that this reads, once for each use."""
        if self.id in _IN_A_BLOCK:
            return [self.content_id]
        if self.parts:
            return [block for part in self.parts for block in part._blocks()]
        if self.id in _MAY_TAKE_NO_BITS and not any(self.bit_lengths):
            return []
        return [CORE]


# Each container repeats the encodings of the one before.
_parse_cached = lru_cache(maxsize=512)(Encoding._parse)
