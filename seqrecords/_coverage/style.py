"""How a pileup shows its columns, and how one is started."""

from __future__ import annotations

from contextlib import nullcontext

from seqrecords._coverage.kernels import Pileup, PileupColumn, PileupRead
from seqrecords._coverage.rules import UNMAPPED, Rules
from seqrecords._model import Record

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from seqrecords._columns import Header
    from seqrecords._coverage.kernels import Sweep
    from seqrecords._coverage.scope import Scope
    from seqrecords._io import SourceLike


class Style:
    """What a pileup's columns share. A subclass may give other types, and other bases."""

    column_type: type[PileupColumn] = PileupColumn
    read_type: type[PileupRead] = PileupRead
    record_type: type[Record] = Record
    no_bases: type = list
    errors: Any = nullcontext()  # An error in reading is raised inside it.

    def __init__(self, header: Header, fasta: SourceLike | None = None) -> None:
        self.header = header
        self._fasta = None
        if fasta is not None:
            from weakref import finalize

            from seqrecords._reference import Fasta

            self._fasta = Fasta(fasta)
            finalize(self, self._fasta.close)  # Columns may outlive their pileup.

    def bases(self, ref_id: int, start: int, stop: int) -> bytes:
        """In upper case, and cut at the end of the contig. Empty without a reference."""
        return b"" if self._fasta is None else self._fasta[self.header.references[ref_id]].fetch(start, stop)

    def was_capped(self, ref_id: int, pos: int) -> None:
        """Called after a `max_depth` has left out reads, the first of which starts at `pos`."""


def pileup_sweep(scope: Scope, flag_filter: int, **rules: Any) -> Sweep:
    """Unmapped reads are in no pileup."""
    chosen = Rules(flag_filter=flag_filter | UNMAPPED, **rules)
    selection = scope.records._selection.plus("qname", "mapq", "seq", "qual", "tlen")
    return scope.sweep(chosen, selection, copies=chosen.ignore_overlaps)


def columns(scope: Scope, truncate: bool, fasta: SourceLike | None, **rules: Any) -> Pileup:
    return Pileup(pileup_sweep(scope, **rules), Style(scope.records.header, fasta), truncate)
