"""Chooses each block's codec by trial, and reuses the winner for the slices that follow."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from operator import itemgetter
from threading import Lock

from cramio.cram._encode.draft import Content, Draft
from cramio.cram._encode.profiles import Method
from cramio.cram._format import Block, ContentType
from seqcodecs._base import CRAM_METHODS, Bytes, Structure, UnrepresentableError, encode_together, get, limits

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    # The size times the method's cost, the method, the options with the flags that were chosen, and the bytes.
    Attempt = tuple[float, Method, Mapping[str, Any], Bytes]

_STORED = Method("raw")
_RANS = "ransNx16"
_EXTERNAL = ContentType.EXTERNAL_DATA
_SCORE = itemgetter(0)
_TOO_SMALL_TO_COMPRESS = 24
# The earlier winner is reused until the block grows, or compresses worse, by these factors.
_SIZE_DRIFT = 4
_RATIO_DRIFT = 1.3
# Then the methods that came within _CLOSE of it are tried again, or all methods on a block up to _SMALL.
_CLOSE = 1.08
_SMALL = 1 << 17


class Winner(Structure):
    """The method that gave the smallest block in a trial."""

    method: Method
    options: Mapping[str, Any]  # the method's own, and the flags that its codec chose
    raw_size: int
    size: int
    rivals: tuple[Method, ...]  # those that came close


class Once:
    """Work that is done by whichever thread first needs its result."""

    def __init__(self, work: Callable[[], Any]) -> None:
        self._work: Callable[[], Any] | None = work
        self._lock = Lock()

    def help(self) -> None:
        """Do it, unless another thread is at it."""
        if not self._lock.locked():
            self.result()

    def result(self) -> Any:
        with self._lock:
            if self._work is not None:
                self._result = self._work()
                self._work = None
        return self._result


class Trial:
    """A slice whose blocks try every method. The threads that need its winners share the blocks out."""

    def __init__(self, draft: Callable[[], Draft]) -> None:
        self._started = Once(partial(_start_trial, draft))
        self._winners: Mapping[int, Winner] | None = None

    def draft(self) -> Draft:
        draft: Draft = self._started.result()[0]
        return draft

    def blocks(self) -> list[Block]:
        return [block for block, _ in self._results()]

    def winners(self) -> Mapping[int, Winner]:
        if self._winners is None:
            self._winners = {block.content_id: winner for block, winner in self._results()}
        return self._winners

    def _results(self) -> list[tuple[Block, Winner]]:
        blocks = self._started.result()[1]
        for block in blocks:
            block.help()
        return [block.result() for block in blocks]


def _start_trial(make_draft: Callable[[], Draft]) -> tuple[Draft, list[Once]]:
    draft = make_draft()
    return draft, [Once(partial(_try_all, *item)) for item in draft.contents.items()]


def _try_all(content_id: int, content: Content) -> tuple[Block, Winner]:
    attempts = _attempts(content, None, None)
    best, method, options, data = min(attempts, key=_SCORE)
    rivals = tuple(other for score, other, _, _ in attempts if score < _CLOSE * best)
    return _block(content_id, content, attempts), Winner(
        method, options, len(content.data), len(data), rivals
    )


def compress_all(contents: Mapping[int, Content], winners: Mapping[int, Winner]) -> list[Block]:
    """The blocks of a slice that follows a trial."""
    # Most blocks end with their first attempt, and for most that is rANS. Those are made in one call.
    rans, jobs, methods = get(_RANS), [], {}
    for content_id, content in contents.items():
        if len(content.data) >= _TOO_SMALL_TO_COMPRESS:
            earlier = winners.get(content_id)
            is_reused = earlier is not None and _is_reused(earlier, content)
            method = earlier.method if earlier and is_reused else content.methods[0]
            if method.codec == _RANS:
                methods[content_id] = method
                jobs.append(
                    (rans, content.data, earlier.options.get("flags") if earlier and is_reused else None)
                )
    first: dict[int, Attempt] = {}
    for (content_id, method), made in zip(methods.items(), encode_together(jobs), strict=True):
        if made:
            first[content_id] = (len(made[0]) * method.cost, method, {"flags": made[1]}, made[0])
    return [
        _block(content_id, content, _attempts(content, winners.get(content_id), first.get(content_id)))
        for content_id, content in contents.items()
    ]


def _is_reused(earlier: Winner, content: Content) -> bool:
    return len(content.data) < earlier.raw_size * _SIZE_DRIFT and earlier.method in content.methods


def _attempts(content: Content, earlier: Winner | None, first: Attempt | None) -> list[Attempt]:
    """`first` is the first after storing, if it has been made already."""
    size = len(content.data)
    limits._check("block", size, "bytes in a block")
    attempts: list[Attempt] = [(size, _STORED, _STORED.options, content.data)]
    untried = content.methods if size >= _TOO_SMALL_TO_COMPRESS else ()
    if untried and earlier and size < earlier.raw_size * _SIZE_DRIFT:
        if earlier.method in untried:
            attempts += [first] if first else _attempt(earlier.method, earlier.options, content)
            first = None
        if len(attempts[-1][3]) * earlier.raw_size < _RATIO_DRIFT * earlier.size * size:
            untried = untried[:1] if earlier.method is _STORED else ()
        elif size > _SMALL:
            untried = tuple(method for method in untried if method in earlier.rivals or method is untried[0])
    for method in untried:
        attempts += [first] if first else _attempt(method, _with_flags(method, content.data), content)
        first = None
    return attempts


def _block(content_id: int, content: Content, attempts: list[Attempt]) -> Block:
    _, method, _, data = min(attempts, key=_SCORE)
    return Block(CRAM_METHODS.index(method.codec), _EXTERNAL, content_id, len(content.data), data, None)


def _with_flags(method: Method, data: Bytes) -> Mapping[str, Any]:
    """Choosing flags costs as much as encoding with them, so the choice is kept with the winner."""
    choose = getattr(get(method.codec), "choose_flags", None)
    return method.options if choose is None else {**method.options, "flags": choose(data)}


def _attempt(method: Method, options: Mapping[str, Any], content: Content) -> list[Attempt]:
    layout = content.layout if method.codec == "fqzcomp" else {}
    try:
        data = get(method.codec).encode(content.data, **options, **layout)
    except UnrepresentableError:
        return []  # The tokeniser and fqzcomp do not take every input.
    return [(len(data) * method.cost, method, options, data)]
