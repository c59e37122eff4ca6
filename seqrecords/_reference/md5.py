"""MD5 of reference bases. A text comes as pieces, so that a chromosome is never held whole."""

from __future__ import annotations

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator, Sequence

TOGETHER = 8  # texts that take little longer than one
_BLOCK = 64


def md5_digest(pieces: Iterable[bytes]) -> bytes:
    from hashlib import md5

    digest = md5(usedforsecurity=False)
    for piece in pieces:
        digest.update(piece)
    return digest.digest()


def md5_digests(texts: Sequence[Iterable[bytes]]) -> list[bytes]:
    """hashlib has no way to hash texts side by side, so several go to the lanes of a vector."""
    from seqrecords._reference.md5_lanes import LANES, Lane, advance

    if len(texts) < 2 or not LANES:
        return [md5_digest(text) for text in texts]
    lanes = [Lane() for _ in texts]
    waiting = list(zip(lanes, map(_padded, texts), strict=True))[::-1]
    running: dict[Lane, Iterator[bytes]] = {}
    while waiting or running:
        while waiting and len(running) < LANES:
            running.update([waiting.pop()])
        for lane, pieces in list(running.items()):
            if not lane.blocks_left:
                if piece := next(pieces, None):
                    lane.feed(piece)
                else:
                    lane.feed(b"")  # Let go of its last piece.
                    del running[lane]
        if running:
            advance(list(running))
    return [lane.digest() for lane in lanes]


def _padded(pieces: Iterable[bytes]) -> Iterator[bytes]:
    """Each starts with what the one before had beyond its whole blocks. RFC 1321, sections 3.1 and 3.2."""
    size, rest = 0, b""
    for piece in filter(None, pieces):
        size += len(piece)
        yield (joined := rest + piece)
        rest = joined[len(joined) - size % _BLOCK :]
    yield rest + b"\x80" + bytes((-9 - size) % _BLOCK) + (8 * size).to_bytes(8, "little")
