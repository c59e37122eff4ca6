"""A subsequence under CABAC: its transformed streams and their framing (ISO/IEC 23092-2, 12.6.2.2).

Symbols are arrays of uint8, whose width is 1, or of int64, whose width is 8.
"""

from __future__ import annotations

from seqcodecs._base import BitReader, BitWriter, Bytes, CorruptFileError, UnrepresentableError, limits
from seqcodecs._cabac import transforms
from seqcodecs._cabac.decoder import StreamDecoder
from seqcodecs._cabac.encoder import encode_stream
from seqcodecs._cabac.parameters import (
    EQUALITY,
    MATCH,
    NO_TRANSFORM,
    RLE,
    StreamParameters,
    SubsequenceParameters,
)


def read_subsequence(
    bits: BitReader, parameters: SubsequenceParameters, count: int, width: int, alphabet_size: int = 0
) -> bytes:
    """Decode `count` symbols, and leave `bits` after the last stream."""
    limits._check("block", count * width, "bytes of symbols in a subsequence")
    if parameters.transform == NO_TRANSFORM:
        return _read_stream(bits, parameters.streams[0], count, width, alphabet_size, first=True)
    parts, total = [], 0
    for number, stream in enumerate(parameters.streams):
        is_last = number == len(parameters.streams) - 1
        frame = bits if is_last else BitReader(bits.view(bits.u(32)), "transformed subsequence")
        part_count = frame.u(32) if is_last or frame.remaining else 0
        if part_count > count:
            raise CorruptFileError(f"a transformed subsequence has {part_count:,} symbols to make {count:,}")
        total += part_count * stream.width
        limits._check("slice", total, "bytes of transformed symbols in a subsequence")
        symbols = _read_stream(frame, stream, part_count, stream.width, alphabet_size, first=number == 0)
        if not is_last:
            expect_end(frame)
        parts.append(transforms.SymbolSource(symbols, stream.width))
    return _join(parameters, parts, count, width)


def write_subsequence(
    bits: BitWriter, parameters: SubsequenceParameters, symbols: Bytes, width: int, alphabet_size: int = 0
) -> None:
    if parameters.transform == NO_TRANSFORM:
        bits.put(_encode_stream(parameters.streams[0], symbols, width, alphabet_size))
    elif parameters.transform == MATCH and width == 1 and parameters.match_buffer_size > 255:
        parts = transforms.split_repeats(transforms.SymbolSource(symbols, 1), parameters.match_buffer_size)
        write_transformed(bits, parameters, parts, alphabet_size, widths=(8, 1, 1))
    else:
        write_transformed(bits, parameters, _split(parameters, symbols, width), alphabet_size)


def write_transformed(
    bits: BitWriter,
    parameters: SubsequenceParameters,
    parts: list[bytes],
    alphabet_size: int = 0,
    widths: tuple[int, ...] = (),
) -> None:
    """Write the symbols of each transformed subsequence, which are int64 unless `widths` says otherwise."""
    for number, (stream, part) in enumerate(zip(parameters.streams, parts, strict=True)):
        if number and not (stream.adaptive or stream.initial_values):
            stream = stream._replace(adaptive=True)  # as _read_stream takes it
        width = widths[number] if widths else 8
        coded = _encode_stream(stream, part, width, alphabet_size)
        if number < len(parts) - 1:
            bits.u(32, 4 + len(coded))
        bits.u(32, len(part) // width)
        bits.put(coded)


def expect_end(bits: BitReader) -> None:
    if bits.remaining:
        raise CorruptFileError(f"{bits.remaining:,} bytes are left at the end of the {bits.what}")


def _read_stream(
    bits: BitReader, parameters: StreamParameters, count: int, width: int, alphabet_size: int, *, first: bool
) -> bytes:
    def attempt(adaptive: bool) -> bytes:
        decoder = StreamDecoder(parameters, bits.peek(), alphabet_size, adaptive)
        symbols = decoder.read(count, width)
        bits.view(decoder.finish())
        return symbols

    if not count:
        return b""
    # Under a look-up table a subsymbol may take no bits at all, so the input does not bound their number.
    subsymbols = count * parameters.output_symbol_size // max(parameters.coding_subsym_size, 1)
    limits._check("block", subsymbols, "subsymbols in a subsequence")
    if parameters.adaptive or parameters.initial_values:
        return attempt(parameters.adaptive)
    # Genie adapts whatever the flag says, and clears it on every stream but the first.
    try:
        return attempt(adaptive=not first)
    except CorruptFileError:
        return attempt(adaptive=first)


def _encode_stream(parameters: StreamParameters, symbols: Bytes, width: int, alphabet_size: int) -> bytes:
    return encode_stream(parameters, symbols, width, alphabet_size) if len(symbols) else b""


def _join(
    parameters: SubsequenceParameters, parts: list[transforms.SymbolSource], count: int, width: int
) -> bytes:
    if parameters.transform == EQUALITY:
        return transforms.join_equality(parts[0], parts[1], count, width)
    if parameters.transform == MATCH:
        return transforms.join_match(parts[0], parts[1], parts[2], parameters.match_buffer_size, count, width)
    if parameters.transform == RLE:
        return transforms.join_runs(parts[0], parts[1], parameters.rle_guard, count, width)
    return transforms.join_merge(parts, parameters.merge_shifts, count, width)


def _split(parameters: SubsequenceParameters, symbols: Bytes, width: int) -> list[bytes]:
    source = transforms.SymbolSource(symbols, width)
    if parameters.transform == EQUALITY:
        return transforms.split_equality(source)
    if parameters.transform == MATCH:
        return transforms.split_match(source, parameters.match_buffer_size)
    if parameters.transform == RLE:
        return transforms.split_runs(source, parameters.rle_guard)
    sizes = [stream.output_symbol_size - stream.signed for stream in parameters.streams]
    signed = [stream.signed for stream in parameters.streams]
    parts = transforms.split_merge(source, parameters.merge_shifts, sizes, [*signed, True].index(True))
    sources = [transforms.SymbolSource(part, 8) for part in parts]
    if _join(parameters, sources, len(parts[0]) // 8, width) != bytes(symbols):
        raise UnrepresentableError("a value does not fit the fields of its merge coding")
    return parts
