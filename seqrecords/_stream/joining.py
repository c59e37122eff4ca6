"""Lets several processes encode one file: each has a PartWriter, and one ordinary writer takes what they made."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from seqrecords._stream.writer import Writer

if TYPE_CHECKING:
    from collections.abc import Callable, Iterable


class PartWriter(Writer):
    """A format's writer, except that what it encodes goes to `keep`. Its own output is to be thrown away.

    Once it is closed, `remarks` has what the whole file's writer must know too, such as what to warn of.
    All that is kept, and the remarks, can be pickled.
    """

    keep: Callable[[Any], None]
    remarks: Any = None
    can_be_joined = True
    count = 0  # of its records, if its messages number them

    def start_at(self, record: int) -> None:
        """Count the records in messages from here."""

    def _commit(self) -> None:
        self._release()

    @staticmethod
    def take_remarks(writer: Any, remarks: Any) -> None:
        """Tell an ordinary `writer`, with the same header and options, of the part that comes next."""

    @staticmethod
    def append(writer: Any, kept: Iterable[Any]) -> None:
        """Add to it some of what was kept, in order and without decoding."""
        raise NotImplementedError
