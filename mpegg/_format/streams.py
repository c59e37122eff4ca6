"""The descriptor streams of an access unit, entropy-decoded."""

from __future__ import annotations

from mpegg._entropy import TOKENTYPES, Descriptor, decode_block, symbol_width

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from mpegg._entropy import DescriptorConfiguration
    from mpegg._format.parameters import DataClass, EncodingParameters
    from seqcodecs._base import Bytes


def decode_descriptor(
    parameters: EncodingParameters, class_id: DataClass, descriptor: Descriptor, payload: Bytes | None
) -> list[Any]:
    """The subsequences as `decode_block` gives them, or for a token type its strings, each ended by NUL."""
    configuration = parameters.configuration(descriptor, class_id)
    if descriptor in TOKENTYPES:
        if payload is None:
            return [b""]
        from mpegg._tokens import decode_strings

        return [decode_strings(configuration, payload)]
    count = 2 + len(parameters.quality_parameters(class_id).codebooks)
    return decode_block(
        configuration, payload or b"", parameters.alphabet_id, count if descriptor == Descriptor.QV else None
    )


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
