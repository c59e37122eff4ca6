"""The descriptor streams of an access unit, entropy-decoded."""

from __future__ import annotations

from mpegg._entropy import TOKENTYPES, Descriptor, block_decoder, symbol_width

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from mpegg._entropy import DescriptorConfiguration
    from mpegg._format.parameters import DataClass, EncodingParameters
    from seqcodecs._cabac import BlockDecoder


def descriptor_decoder(
    parameters: EncodingParameters, class_id: DataClass, descriptor: Descriptor
) -> BlockDecoder:
    """It gives the subsequences of a block, or for a token type its strings, each ended by NUL."""
    configuration = parameters.configuration(descriptor, class_id)
    if descriptor in TOKENTYPES:
        from mpegg._tokens import strings_decoder

        return strings_decoder(configuration)
    count = 2 + len(parameters.quality_parameters(class_id).codebooks) if descriptor == Descriptor.QV else 0
    return block_decoder(configuration, parameters.alphabet_id, count)


def as_views(
    decoded: list[Any], descriptor: Descriptor, configuration: DescriptorConfiguration
) -> list[memoryview | None]:
    """The symbols of each subsequence, or None where they cannot be had without the reference."""
    subsequences: list[memoryview | None] = []
    for number, symbols in enumerate(decoded):
        if not isinstance(symbols, bytes):
            dependent = _depends_on_bases(configuration, number) and symbols.remaining
            symbols = None if dependent else symbols.take(bytes(symbols.remaining))
        if symbols is None:
            subsequences.append(None)
        else:
            view = memoryview(symbols)
            subsequences.append(view if symbol_width(descriptor, number) == 1 else view.cast("q"))
    return subsequences


def _depends_on_bases(configuration: DescriptorConfiguration, number: int) -> bool:
    return any(
        stream.coding_order == 1
        for subsequence, parameters in configuration.subsequences
        for stream in parameters.streams
        if subsequence == number
    )
