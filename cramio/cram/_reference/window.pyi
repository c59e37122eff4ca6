from collections.abc import Callable, Iterable

from seqrecords._reference import HeldSpan

class ReferenceWindows:
    def __init__(
        self,
        load: Callable[[int, int, int], HeldSpan],
        spans: Iterable[HeldSpan] = (),
        prepare: Callable[[list[int], bool, int], Iterable[HeldSpan]] | None = None,
    ) -> None: ...
    @property
    def error(self) -> BaseException | None: ...
