"""Prepares the entropy coding of a descriptor for the kernels, and does that of the modes other than CABAC."""

from __future__ import annotations

from functools import lru_cache, partial

from mpegg._encode.kernels import BlockEncoder
from mpegg._entropy import (
    CABAC,
    DEPENDENT,
    TOKENTYPES,
    ZSTD,
    Descriptor,
    alphabet_size,
    general_codec,
    symbol_width,
)
from seqcodecs._base import UnrepresentableError
from seqcodecs._cabac import SubsequenceEncoder, resize

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from mpegg._entropy import DescriptorConfiguration
    from seqcodecs._base import Bytes

    _Compress = Callable[[int, Bytes], bytes]

_TINY_STREAM = 128  # bytes
_SHORT_STREAM = 1 << 12
_REPEATING = (Descriptor.UREADS, Descriptor.QV)  # Reads may be copies of ones far before them.


@lru_cache(maxsize=256)
def block_encoder(configuration: DescriptorConfiguration, alphabet_id: int = 0) -> BlockEncoder:
    descriptor = configuration.descriptor
    if configuration.encoding_mode_id != CABAC:
        compress = partial(_compress_symbols, configuration)
        return BlockEncoder(configuration, {}, -1, partial(_recall, compress, lru_cache(1024)(compress)))
    encoders, dependent = {}, -1
    for number, parameters in configuration.subsequences:
        alphabet = alphabet_size(descriptor, number, alphabet_id)
        encoder = SubsequenceEncoder(parameters, alphabet, f"subsequence {descriptor}/{number}")
        encoders[number] = encoder, symbol_width(descriptor, number)
        if (descriptor, number) in DEPENDENT and parameters.streams[0].coding_order == 1:
            dependent = number
    return BlockEncoder(configuration, encoders, dependent, None)


def _recall(
    compress: _Compress, cached: Callable[[int, bytes], bytes], number: int, symbols: memoryview
) -> bytes:
    """Small units share most of their subsequences."""
    return cached(number, bytes(symbols)) if len(symbols) <= _TINY_STREAM else compress(number, symbols)


def _compress_symbols(configuration: DescriptorConfiguration, number: int, symbols: Bytes) -> bytes:
    descriptor = configuration.descriptor
    if descriptor in TOKENTYPES:
        return _compress(configuration, symbols)
    width, word_size = symbol_width(descriptor, number), configuration._word_size(number)
    words = symbols if word_size == width else resize(bytes(symbols), width, word_size)
    if words is None:
        value = next(value for value in memoryview(symbols).cast("q") if value >> 8 * word_size)
        raise UnrepresentableError(
            f"the value {value:,} does not fit an unsigned word of {8 * word_size} bits",
            remedy="Write with --entropy cabac, and without --compat genie.",
            place=f"subsequence {descriptor}/{number}",
        )
    return _compress(configuration, words)


def _compress(configuration: DescriptorConfiguration, data: Bytes) -> bytes:
    encode = general_codec(configuration).encode
    if configuration.encoding_mode_id != ZSTD:
        return encode(data, level=6)
    # In qualities and bases most matches are chance, and cost more than the literals that they replace.
    level = 6 if len(data) <= _SHORT_STREAM else 3 if configuration.descriptor in _REPEATING else 1
    options: list[dict[str, Any]] = [{"few_matches": True}, {"level": level}]
    # Only bases have distant repeats, so a short sample can decide for the others.
    sample = data[-(1 << (19 if configuration.descriptor == Descriptor.UREADS else 15)) :]
    coded, best = min(((encode(sample, **each), each) for each in options), key=lambda trial: len(trial[0]))
    return coded if len(sample) == len(data) else encode(data, **best)
