"""A block payload and the symbols of its subsequences (ISO/IEC 23092-2, 12.6.2), in every entropy mode."""

from __future__ import annotations

from functools import lru_cache, partial

from mpegg._entropy.configuration import BSC, CABAC, DescriptorConfiguration
from mpegg._entropy.descriptors import DEPENDENT, Descriptor, alphabet_size, symbol_width
from seqcodecs._base import (
    Codec,
    CorruptFileError,
    Error,
    UnsupportedCodecError,
    UnsupportedFormatError,
    for_mpegg_mode,
    limits,
)
from seqcodecs._cabac import (
    NO_TRANSFORM,
    BlockDecoder,
    StreamParameters,
    SubsequenceDecoder,
    SubsequenceParameters,
    resize,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable


@lru_cache(maxsize=256)
def block_decoder(configuration: DescriptorConfiguration, alphabet_id: int, count: int = 0) -> BlockDecoder:
    """It gives bytes of `symbol_width` for each subsequence, or a DependentSymbols for those in DEPENDENT.

    `count` is the number of subsequences, which for qv only the caller knows.
    """
    dependent, by_reference = dict(DEPENDENT).get(Descriptor(configuration.descriptor), -1), False
    parts: list[SubsequenceDecoder | Callable[[memoryview], object]] = []
    for number in range(count or configuration.subsequence_count):
        width = symbol_width(configuration.descriptor, number)
        if configuration.encoding_mode_id != CABAC:
            parts.append(partial(_decompress, configuration, number, width))
            continue
        try:
            parameters = configuration._parameters(number)
            by_reference |= number == dependent and _dependent_stream(parameters) is not None
        except Error as error:  # Files configure more than they use.
            parts.append(partial(_refuse, type(error), error.cause, error.remedy))
            continue
        alphabet = alphabet_size(configuration.descriptor, number, alphabet_id)
        parts.append(SubsequenceDecoder(parameters, width, alphabet))
    return BlockDecoder(parts, configuration.descriptor, dependent, by_reference)


def general_codec(configuration: DescriptorConfiguration) -> Codec:
    """The codec of a mode other than CABAC."""
    try:
        return for_mpegg_mode(configuration.encoding_mode_id)
    except UnsupportedCodecError:
        if configuration.encoding_mode_id != BSC:
            raise
    raise UnsupportedCodecError(
        "the data is compressed with BSC (encoding_mode_ID 3), which cramio does not read",
        remedy="Re-encode it with Genie: 'genie run -i IN.mgb -o IN.mgrec', which cramio reads, "
        "then 'genie run -i IN.mgrec -o OUT.mgb --entropy zstd'.",
    )


def _decompress(configuration: DescriptorConfiguration, number: int, width: int, part: memoryview) -> bytes:
    words, word_size = general_codec(configuration).decode(part), configuration._word_size(number)
    return words if word_size == width == 1 else _from_words(words, word_size, width)


def _refuse(kind: type[Error], cause: str, remedy: str, part: memoryview) -> bytes:
    raise kind(cause, remedy=remedy)


def _dependent_stream(parameters: SubsequenceParameters) -> StreamParameters | None:
    """The stream whose context is the reference base, which is so at coding_order 1 alone."""
    if all(stream.coding_order != 1 for stream in parameters.streams):
        return None
    if parameters.transform != NO_TRANSFORM:
        raise UnsupportedFormatError(
            "a subsequence transform is combined with the reference base as context",
            remedy="Re-encode the file with no transform on this subsequence.",
        )
    return parameters.streams[0]


def _from_words(words: bytes, word_size: int, width: int) -> bytes:
    if len(words) % word_size:
        raise CorruptFileError(f"{len(words):,} bytes are not a whole number of {8 * word_size}-bit words")
    limits._check("block", len(words) // word_size * width, "bytes of symbols in a subsequence")
    symbols = words if word_size == width else resize(words, word_size, width)
    if symbols is None:
        raise CorruptFileError("a symbol is above 255")
    return symbols
