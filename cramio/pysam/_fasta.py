"""FastaFile."""

from __future__ import annotations

import os
from contextlib import suppress
from functools import cached_property
from typing import Any, Self

from cramio._faidx import faidx, find_region
from cramio.pysam._errors import AS_OS_ERROR
from cramio.pysam._header import as_str
from cramio.pysam._opening import OpenedOnCreation
from seqcodecs._base import Error, RegionError
from seqrecords._io import INDEX_MARK, located
from seqrecords._query import END
from seqrecords._reference import Contig, Fasta

_WINDOW = 1 << 10  # Programs ask for a base or two at a time, near the last ones.
_NO_WINDOW = "", 1, ""  # a contig's name, a position, and the bases from there on


def _text(contig: Contig, start: int, stop: int) -> str:
    with AS_OS_ERROR:
        return contig.fetch(start, stop, upper=False).decode("latin-1")


class FastaFile(OpenedOnCreation):
    """Spans of a FASTA file, as in pysam. Opening one writes its .fai, if it has none and that is possible."""

    def _open(self, filename: Any, filepath_index: Any = None, filepath_index_compressed: Any = None) -> None:
        path = os.fsdecode(filename)
        self.filename = os.fsencode(path)
        if filepath_index:
            path += INDEX_MARK + os.fsdecode(filepath_index)
        elif os.path.isfile(path) and not os.path.exists(f"{path}.fai"):
            with suppress(Error, OSError):  # It can be read without one.
                faidx(path)
        with AS_OS_ERROR:
            self._fasta = Fasta(*located(None, path))
        self.closed, self._window = False, _NO_WINDOW
        for name in ("references", "lengths"):
            vars(self).pop(name, None)

    def close(self) -> None:
        """Close the file."""
        self._fasta.close()
        self.closed, self._window = True, _NO_WINDOW

    def is_open(self) -> bool:
        """Whether `close` has not been called."""
        return not self.closed

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @cached_property
    def references(self) -> list[str]:
        """The names of the contigs."""
        with AS_OS_ERROR:
            return list(self._open_fasta())

    @cached_property
    def lengths(self) -> list[int]:
        """Their lengths."""
        return [self._contig(name).length for name in self.references]

    @property
    def nreferences(self) -> int:
        """The number of contigs."""
        return len(self.references)

    def get_reference_length(self, reference: str) -> int:
        """The length of a contig. Raises KeyError if there is none of that name."""
        return self._contig(reference).length

    def fetch(
        self,
        reference: str | None = None,
        start: int | None = None,
        end: int | None = None,
        region: str | None = None,
    ) -> str:
        """The bases from `start` (from 0) up to `end`, or of a `region` such as "chr1:11-20", in the file's case."""
        first, last = int(start or 0), END if end is None else int(end)
        name, origin, bases = self._window
        if reference == name and not region and origin <= first <= last <= origin + len(bases):
            return bases[first - origin : last - origin]
        if region:
            try:
                contig, first, last = find_region(self._open_fasta(), as_str(region))
            except RegionError:
                self._contig(region if region in self else as_str(region).rsplit(":", 1)[0])
                raise
        elif reference is None:
            raise ValueError("give a contig or a region")
        elif not 0 <= first <= last:
            raise ValueError(f"start {start} and end {end} are not a range")
        elif first == last:
            return ""
        else:
            contig = self._contig(reference)
        if last - first > _WINDOW:
            return _text(contig, first, last)
        origin = first - first % _WINDOW
        self._window = contig.name, origin, (bases := _text(contig, origin, origin + 2 * _WINDOW))
        return bases[first - origin : last - origin]

    def _open_fasta(self) -> Fasta:
        if self.closed:
            raise ValueError(f"{self._fasta.name} has been closed")
        return self._fasta

    def _contig(self, name: str) -> Contig:
        with AS_OS_ERROR:
            contig = self._open_fasta().get(as_str(name))
        if contig is None:
            raise KeyError(f"{self._fasta.name} has no contig named {name!r}")
        return contig

    def __getitem__(self, reference: str) -> str:
        return self.fetch(reference)

    def __contains__(self, reference: str) -> bool:
        return isinstance(reference, str | bytes) and as_str(reference) in self._open_fasta()

    def __len__(self) -> int:
        return len(self._open_fasta())
