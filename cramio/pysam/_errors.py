"""Our errors as the types that programs expect of pysam."""

from __future__ import annotations

from seqcodecs._base import Error

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator
    from typing import TypeVar

    T = TypeVar("T")


class SamtoolsError(Exception):
    """A command has failed."""

    def __init__(self, value: str) -> None:
        super().__init__(value)
        self.value = value

    def __str__(self) -> str:
        return repr(self.value)


class RaisedAs:
    """In a `with` statement, turns a cramio.Error into `kind`, unless it already is an OSError or a ValueError."""

    def __init__(self, kind: type[Exception]) -> None:
        self._kind = kind

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, Error) and not isinstance(error, OSError | ValueError):
            raise self._kind(str(error)) from error


AS_OS_ERROR, AS_VALUE_ERROR = RaisedAs(OSError), RaisedAs(ValueError)


def with_os_errors(items: Iterable[T]) -> Iterator[T]:
    with AS_OS_ERROR:
        yield from items


def lacking(what: str, remedy: str = "Use pysam itself for this part of the program.") -> NotImplementedError:
    return NotImplementedError(f"cramio.pysam does not have {what}. {remedy}")
