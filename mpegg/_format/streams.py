"""The descriptor streams of an access unit, entropy-decoded."""

from __future__ import annotations

from mpegg._descriptors import TOKENTYPES, Descriptor, symbol_width
from mpegg._payload import decode_block
from seqcodecs._errors import Error

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from mpegg._units import AccessUnit


def in_block(error: Error, unit: AccessUnit, descriptor: Descriptor) -> Error:
    block = unit.block(descriptor)
    return error.locate(place=f"descriptor {descriptor.name.lower()}", offset=block.offset if block else None)


def decode_descriptor(unit: AccessUnit, descriptor: Descriptor) -> list[Any]:
    """The subsequences as mpegg._payload gives them, or for a token type its strings, each ended by NUL."""
    parameters, class_id = unit.parameters, unit.header.au_type
    block = unit.block(descriptor)
    configuration = parameters.configuration(descriptor, class_id)
    try:
        if descriptor in TOKENTYPES:
            if block is None:
                return [b""]
            from mpegg._tokentype import decode_strings

            return [decode_strings(configuration, block.payload)]
        count = 2 + len(parameters.quality_parameters(class_id).codebooks)
        payload = block.payload if block else b""
        return decode_block(
            configuration, payload, parameters.alphabet_id, count if descriptor == Descriptor.QV else None
        )
    except Error as error:
        raise in_block(error, unit, descriptor) from None


def plain_subsequences(unit: AccessUnit, descriptor: Descriptor) -> list[memoryview | None]:
    if descriptor in TOKENTYPES:
        raise ValueError(f"{descriptor.name.lower()} holds strings: use strings()")
    subsequences: list[memoryview | None] = []
    for number, symbols in enumerate(decode_descriptor(unit, descriptor)):
        if not isinstance(symbols, bytes):
            dependent = _depends_on_bases(unit, descriptor, number) and symbols.remaining
            symbols = None if dependent else symbols.take(bytes(symbols.remaining))
        if symbols is None:
            subsequences.append(None)
        else:
            view = memoryview(symbols)
            subsequences.append(view if symbol_width(descriptor, number) == 1 else view.cast("q"))
    return subsequences


def strings(unit: AccessUnit, descriptor: Descriptor) -> list[bytes]:
    if descriptor not in TOKENTYPES:
        raise ValueError(f"{descriptor.name.lower()} holds numbers: use subsequences()")
    text: bytes = decode_descriptor(unit, descriptor)[0]
    return text.split(b"\0")[:-1]


def _depends_on_bases(unit: AccessUnit, descriptor: Descriptor, number: int) -> bool:
    configuration = unit.parameters.configuration(descriptor, unit.header.au_type)
    return any(
        stream.coding_order == 1
        for subsequence, parameters in configuration.subsequences
        for stream in parameters.streams
        if subsequence == number
    )
