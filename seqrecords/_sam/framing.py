"""Finds where SAM's lines end, for reading by virtual offsets."""

from __future__ import annotations

from seqcodecs._base import limits
from seqrecords._stream import Rest
from seqrecords._text import count_lines


class LineRest(Rest):
    __slots__ = ()
    last_bytes = b"\n"

    def cut(self, data: bytes, guess: None) -> tuple[list[memoryview], Rest]:
        data = data[self.skip :]
        end = data.rfind(b"\n") + 1
        if not end:
            limits._check("record", sum(map(len, self.parts)) + len(data), "bytes in a line")
            return [], LineRest(self.done, (*self.parts, data))
        lines = b"".join((*self.parts, memoryview(data)[:end]))
        return [memoryview(lines)], LineRest(
            self.done + count_lines(lines), (data[end:],) if data[end:] else ()
        )
