"""Chooses each block's codec by trial, and reuses the winner for the slices that follow."""

from __future__ import annotations

from collections.abc import Mapping

from cramio.cram._encode.profiles import Method
from cramio.cram._format import Block, ContentType
from seqcodecs._base import CRAM_METHODS, Structure, UnrepresentableError, get, limits

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_STORED = Method("raw")
_TOO_SMALL_TO_COMPRESS = 24
# The earlier winner is reused until the block grows, or compresses worse, by these factors.
_SIZE_DRIFT = 4
_RATIO_DRIFT = 1.3
# Then the methods that came within _CLOSE of it are tried again, or all methods on a block up to _SMALL.
_CLOSE = 1.08
_SMALL = 1 << 17


class Content(Structure):
    """The bytes of an external block, the methods that suit them, and what fqzcomp needs to know."""

    data: bytes
    methods: tuple[Method, ...]
    layout: Mapping[str, Any] = {}


class Winner(Structure):
    """The method that gave the smallest block in a trial."""

    method: Method
    options: Mapping[str, Any]  # the method's own, and the flags that its codec chose
    raw_size: int
    size: int
    rivals: tuple[Method, ...] = ()  # those that came close

    @property
    def score(self) -> float:
        return self.size * self.method.cost


def compress(content_id: int, content: Content, earlier: Winner | None) -> tuple[Block, Winner]:
    size = len(content.data)
    limits._check("block", size, "bytes in a block")
    results = [(Winner(_STORED, {}, size, size), content.data)]
    untried = content.methods if size >= _TOO_SMALL_TO_COMPRESS else ()
    if untried and earlier and size < earlier.raw_size * _SIZE_DRIFT:
        if earlier.method in untried:
            results += _attempt(earlier.method, earlier.options, content)
        if results[-1][0].size * earlier.raw_size < _RATIO_DRIFT * earlier.size * size:
            untried = untried[:1] if earlier.method is _STORED else ()
        elif size > _SMALL:
            untried = tuple(method for method in untried if method in earlier.rivals or method is untried[0])
    for method in untried:
        results += _attempt(method, _with_flags(method, content.data), content)
    winner, data = min(results, key=lambda result: result[0].score)
    if earlier is None:
        rivals = tuple(other.method for other, _ in results if other.score < _CLOSE * winner.score)
        winner = winner._replace(rivals=rivals)
    return Block(
        CRAM_METHODS.index(winner.method.codec), ContentType.EXTERNAL_DATA, content_id, size, data
    ), winner


def _with_flags(method: Method, data: bytes) -> Mapping[str, Any]:
    """Choosing flags costs as much as encoding with them, so the choice is kept with the winner."""
    choose = getattr(get(method.codec), "choose_flags", None)
    return method.options if choose is None else {**method.options, "flags": choose(data)}


def _attempt(method: Method, options: Mapping[str, Any], content: Content) -> list[tuple[Winner, bytes]]:
    layout = content.layout if method.codec == "fqzcomp" else {}
    try:
        data = get(method.codec).encode(content.data, **options, **layout)
    except UnrepresentableError:
        return []  # The tokeniser and fqzcomp do not take every input.
    return [(Winner(method, options, len(content.data), len(data)), data)]
