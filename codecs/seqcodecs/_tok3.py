"""The name tokeniser, CRAM's codec for read names (CRAM codecs 3.1, section 5)."""

from __future__ import annotations

import struct

from seqcodecs._codec import Bytes, Codec
from seqcodecs._errors import UnrepresentableError
from seqcodecs._limits import limits
from seqcodecs._registry import get
from seqcodecs._stream import Stream
from seqcodecs._tok3_decoder import build_names

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

HEADER = struct.Struct("<IIB")
TYPE, STRING, CHAR, DIGITS0, DZLEN, DUP, DIFF, DIGITS, DELTA, DELTA0, MATCH, NOP, END, TYPES = range(14)
POSITIONS = 128
TYPE_MASK, DUPLICATE, NEXT_POSITION = 63, 64, 128
MOST_BYTES, MOST_NAMES = (1 << 31) - (1 << 11), 10_000_000  # htslib reads no more


class Tok3(Codec):
    """Names that each end in NUL. Options: `level`, 1 to 9, and `arith` in place of rANS."""

    name = "tok3"

    def encode(self, data: Bytes, *, level: int = 3, arith: bool = False, **options: Any) -> bytes:
        from seqcodecs._tok3_columns import Names
        from seqcodecs._tok3_encoder import Encoder

        if not 1 <= level <= 9:
            raise ValueError(f"tok3 level must be from 1 to 9, not {level!r}")
        text = memoryview(data).cast("B")
        if not text:
            return HEADER.pack(0, 0, bool(arith))
        if text[-1]:
            raise UnrepresentableError(
                "tok3 holds only names that each end in NUL", remedy="Use another codec."
            )
        if len(text) > MOST_BYTES or (len(text) > MOST_NAMES and bytes(text).count(0) > MOST_NAMES):
            raise UnrepresentableError(
                f"tok3 holds at most {MOST_NAMES:,} names and {MOST_BYTES:,} bytes",
                remedy="Use smaller blocks.",
            )
        names = Names(text)
        encoder = Encoder(names, get("arith" if arith else "ransNx16"), level)
        return HEADER.pack(len(text), names.count, bool(arith)) + encoder.write()

    def decode(self, data: Bytes, size: int | None = None) -> bytes:
        stream = Stream(data, self.name)
        claimed, count, arith = HEADER.unpack(stream.take(HEADER.size))
        self._check_size(claimed, size)
        if count > claimed:
            raise self._corrupt(f"has {count:,} names in {claimed:,} bytes")
        if arith > 1:
            raise self._corrupt(f"names the unknown entropy coder {arith}")
        streams = self._read_streams(stream, get("arith" if arith else "ransNx16"), count, claimed)
        return build_names(streams, count, claimed)

    def _read_streams(
        self, stream: Stream, entropy: Codec, count: int, size: int
    ) -> dict[tuple[int, int], bytes]:
        """DecodeTokenByteStreams: the bytes of each position and type."""
        streams: dict[tuple[int, int], bytes] = {}
        position, total = -1, 0
        while stream.rest:
            flags = stream.byte()
            kind = flags & TYPE_MASK
            position += bool(flags & NEXT_POSITION)
            if not 0 <= position < POSITIONS or kind >= TYPES:
                raise self._corrupt(f"has a stream of type {kind} at position {position}")
            if (position, kind) in streams:
                raise self._corrupt(f"has two streams of type {kind} at position {position}")
            if flags & NEXT_POSITION and kind != TYPE:
                total += count
                limits._check("slice", total, "bytes of tok3 token streams")
                streams[position, TYPE] = bytes((kind,)).ljust(count, bytes((MATCH,)))
            if flags & DUPLICATE:
                original = stream.byte(), stream.byte()
                if original not in streams:
                    raise self._corrupt("repeats a stream that it does not have")
                streams[position, kind] = streams[original]
                continue
            coded = stream.take(stream.uint7())
            length = Stream(coded[1:], self.name).uint7()  # Both entropy coders put it after their flags.
            if length > 4 * count + size:
                raise self._corrupt(f"has a stream of {length:,} bytes for {size:,} bytes of names")
            total += length
            limits._check("slice", total, "bytes of tok3 token streams")
            streams[position, kind] = entropy.decode(coded, length)
        return streams
