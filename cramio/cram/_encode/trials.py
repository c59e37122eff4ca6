"""Trials, in which the blocks of a slice try every method. blocks.pxi says how later slices use the winners."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from threading import Lock

from cramio.cram._encode.draft import Draft
from cramio.cram._encode.profiles import Method, Profile
from cramio.cram._encode.records import Methods, SliceEncoder
from seqcodecs._base import CRAM_METHODS, UnrepresentableError, get

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_TOO_SMALL_TO_COMPRESS = 24


def methods_of(profile: Profile) -> Methods:
    table = [
        (CRAM_METHODS.index(method.codec), method.cost, method.is_screened, _encoder(method))
        for method in profile.methods
    ]
    return Methods(table, partial(_ask, profile.methods), _TOO_SMALL_TO_COMPRESS)


def _encoder(method: Method) -> tuple[object, int] | None:
    codec = get(method.codec)
    make = vars(type(codec)).get("_encoder")  # A subclass does not inherit it, since it may encode otherwise.
    return None if make is None else make(codec, **method.options)


def _ask(methods: tuple[Method, ...], number: int, data: bytes, encoder: SliceEncoder) -> bytes | None:
    method, layout = methods[number], {}
    if method.codec == "fqzcomp":
        lengths, reverse = encoder.quality_layout()
        layout = {"lengths": memoryview(lengths).cast("I"), "reverse": reverse}
    try:
        return bytes(get(method.codec).encode(data, **method.options, **layout))
    except UnrepresentableError:
        return None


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
        self._blocks = Once(partial(_start_trial, draft))
        self.known_winners: bytes | None = None  # once it has ended

    def winners(self) -> bytes:
        if self.known_winners is None:
            blocks: list[Once] = self._blocks.result()
            for block in blocks:
                block.help()
            self.known_winners = b"".join([block.result() for block in blocks])
        return self.known_winners


def _start_trial(draft: Callable[[], Draft]) -> list[Once]:
    blocks = draft().blocks
    return [Once(partial(blocks.try_all, index)) for index in range(blocks.count)]
