"""A subsequence under CABAC: its transformed streams and their framing (ISO/IEC 23092-2, 12.6.2.2).

Symbols are arrays of uint8, whose width is 1, or of int64, whose width is 8.
"""

from __future__ import annotations

from seqcodecs._base import BitWriter, Bytes, UnrepresentableError
from seqcodecs._cabac import transforms
from seqcodecs._cabac.decoder import BlockDecoder, SubsequenceDecoder
from seqcodecs._cabac.encoder import encode_stream
from seqcodecs._cabac.parameters import (
    EQUALITY,
    MATCH,
    NO_TRANSFORM,
    RLE,
    StreamParameters,
    SubsequenceParameters,
)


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
            stream = stream._replace(adaptive=True)  # as the decoder takes it
        width = widths[number] if widths else 8
        coded = _encode_stream(stream, part, width, alphabet_size)
        if number < len(parts) - 1:
            bits.u(32, 4 + len(coded))
        bits.u(32, len(part) // width)
        bits.put(coded)


def _encode_stream(parameters: StreamParameters, symbols: Bytes, width: int, alphabet_size: int) -> bytes:
    return encode_stream(parameters, symbols, width, alphabet_size) if len(symbols) else b""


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
    bits = BitWriter()
    bits.u(32, len(parts[0]) // 8)
    write_transformed(bits, parameters, parts)
    if BlockDecoder([SubsequenceDecoder(parameters, width)]).decode(bits.getvalue()) != [bytes(symbols)]:
        raise UnrepresentableError("a value does not fit the fields of its merge coding")
    return parts
