"""FastxFile: FASTA and FASTQ entries one by one, each with its name and comment as written."""

from __future__ import annotations

import os
from collections.abc import Iterator
from itertools import chain
from typing import Any, Self

from cramio.pysam._errors import AS_OS_ERROR, with_os_errors
from cramio.pysam._helpers import IntArray, qualitystring_to_array
from cramio.pysam._opening import OpenedOnCreation
from seqcodecs._base import limits
from seqrecords._io import Source, line_chunks, located, open_source


class FastxRecord:
    """An entry of FASTQ or, if `quality` is None, of FASTA. `str` gives its text."""

    __slots__ = ("comment", "name", "quality", "sequence")

    def __init__(
        self,
        name: str | None = None,
        comment: str | None = None,
        sequence: str | None = None,
        quality: str | None = None,
    ) -> None:
        self.name, self.comment, self.sequence, self.quality = name, comment, sequence, quality

    def set_name(self, name: str) -> None:
        """Set `name`."""
        if name is None:
            raise ValueError("an entry must have a name")
        self.name = name

    def set_comment(self, comment: str | None) -> None:
        """Set `comment`."""
        self.comment = comment

    def set_sequence(self, sequence: str, quality: str | None = None) -> None:
        """Set the bases and their qualities."""
        if quality is not None and len(quality) != len(sequence):
            raise ValueError(f"{len(quality)} qualities do not suit {len(sequence)} bases")
        self.sequence, self.quality = sequence, quality

    def get_quality_array(self, offset: int = 33) -> IntArray | None:
        """The qualities as Phred values."""
        return qualitystring_to_array(self.quality, offset)

    def __str__(self) -> str:
        if self.name is None or self.sequence is None:
            raise ValueError("an entry needs a name and a sequence to be written")
        title = self.name if self.comment is None else f"{self.name} {self.comment}"
        if self.quality is None:
            return f">{title}\n{self.sequence}"
        return f"@{title}\n{self.sequence}\n+\n{self.quality}"


class FastxFile(OpenedOnCreation):
    """The entries of a FASTA or FASTQ file, plain or compressed, as in pysam. They always persist."""

    def _open(self, filename: Any, persist: bool = True) -> None:
        self.filename = os.fsencode(filename)
        with AS_OS_ERROR:
            self._source = open_source(*located(None, os.fsdecode(filename)))
        self._entries = with_os_errors(entries_of(self._source))
        self.closed = False

    def close(self) -> None:
        """Close the file."""
        self._source.close()
        self.closed = True

    def is_open(self) -> bool:
        """Whether `close` has not been called."""
        return not self.closed

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> FastxRecord:
        if self.closed:
            raise ValueError(f"{self._source.name} has been closed")
        return next(self._entries)


def entries_of(source: Source) -> Iterator[FastxRecord]:
    """Bases and qualities may each take several lines."""
    texts = (chunk.decode(errors="surrogateescape").replace("\r\n", "\n") for chunk in line_chunks(source))
    lines = chain.from_iterable(text[:-1].split("\n") for text in texts)
    filled_lines = filter(str.strip, lines)
    title = next(filled_lines, None)
    while title is not None:
        if title[0] not in ">@":
            raise ValueError(f"{source.name}: expected a line that starts with > or @, not {title[:40]!r}")
        name = title[1:].partition(" ")[0].partition("\t")[0]
        entry = FastxRecord(name, title[len(name) + 2 :] or None)
        parts: list[str] = []
        size, title = 0, None
        for line in lines:
            if line.startswith((">", "@", "+")):
                title = line
                break
            size += len(line)
            if parts:  # One line has been limited already.
                limits._check("block", size, "bases in an entry")
            parts.append(line)
        entry.sequence = "".join(parts)
        if title is not None and title[0] == "+":
            quality = next(lines, "")
            while len(quality) < size and (more := next(lines, None)) is not None:
                quality += more
            if len(quality) != size:
                raise ValueError(
                    f"{source.name}, entry {name[:80]!r}: {len(quality)} qualities for {size} bases"
                )
            entry.quality, title = quality or None, next(filled_lines, None)
        yield entry
