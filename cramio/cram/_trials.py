"""Chooses each block's codec by trial, and reuses the winner for the slices that follow."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from cramio.cram._block import RAW, Block, ContentType
from cramio.cram._profiles import Method
from seqcodecs._errors import UnrepresentableError
from seqcodecs._limits import limits
from seqcodecs._registry import CRAM_METHODS, get

_STORED = Method("raw")
_TOO_SMALL_TO_COMPRESS = 24
# A winner no longer stands for data whose size or ratio has moved this far.
_SIZE_DRIFT = 4
_RATIO_DRIFT = 1.3


@dataclass(frozen=True, slots=True)
class Content:
    """The bytes of an external block, the methods that suit them, and what fqzcomp needs to know."""

    data: bytes
    methods: tuple[Method, ...]
    layout: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class Winner:
    method: Method
    raw_size: int
    size: int


def compress(content_id: int, content: Content, earlier: Winner | None) -> tuple[Block, Winner]:
    size = len(content.data)
    limits._check("block", size, "bytes in a block")
    results = [(_STORED, content.data)]
    if size >= _TOO_SMALL_TO_COMPRESS:
        untried = content.methods
        if (
            earlier
            and earlier.method in untried
            and size / _SIZE_DRIFT < earlier.raw_size < size * _SIZE_DRIFT
        ):
            results += _attempt(earlier.method, content)
            still_good = len(results[-1][1]) * earlier.raw_size < _RATIO_DRIFT * earlier.size * size
            untried = () if still_good else tuple(method for method in untried if method != earlier.method)
        for method in untried:
            results += _attempt(method, content)
    method, data = min(results, key=lambda result: len(result[1]) * result[0].cost)
    number = RAW if method is _STORED else CRAM_METHODS.index(method.codec)
    return Block(number, ContentType.EXTERNAL_DATA, content_id, size, data), Winner(method, size, len(data))


def _attempt(method: Method, content: Content) -> list[tuple[Method, bytes]]:
    layout = content.layout if method.codec == "fqzcomp" else {}
    try:
        return [(method, get(method.codec).encode(content.data, **method.options, **layout))]
    except UnrepresentableError:
        return []  # The tokeniser and fqzcomp do not take every input.
