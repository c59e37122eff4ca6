"""pysam's pileup classes, and the methods of AlignmentFile that count what covers each position."""

from __future__ import annotations

import warnings
import weakref
from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any, NoReturn

import seqrecords._coverage as coverage
from cramio.pysam._errors import AS_OS_ERROR, AS_VALUE_ERROR, lacking
from cramio.pysam._fasta import FastaFile
from cramio.pysam._helpers import IntArray
from cramio.pysam._segment import AlignedSegment
from seqcodecs._base import FileWarning
from seqrecords._coverage import (
    NOT_COUNTED,
    Pileup,
    Scope,
    Style,
    count_coverage,
    find_introns,
    introns_in,
    pileup_sweep,
)

_MAX_DEPTH = 8000
_LEAST_CAPQ = 11  # Below it, adjust_capq_threshold does nothing.


class PileupRead(coverage.PileupRead):
    """One read in one column, as in pysam."""

    __slots__ = ()
    level = 0

    def __str__(self) -> str:
        values = self.alignment, self.query_position, self.indel, self.level
        return "\t".join(map(str, (*values, self.is_del, self.is_head, self.is_tail, self.is_refskip)))


class PileupColumn(coverage.PileupColumn):
    """The reads over one position, as in pysam."""

    __slots__ = ()
    pos = coverage.PileupColumn.reference_pos
    tid = coverage.PileupColumn.reference_id
    n = coverage.PileupColumn.nsegments

    @property
    def pileups(self) -> list[PileupRead]:  # type: ignore[override]
        """A PileupRead for each read. As in pysam, the iterator must still exist."""
        if self._style.iterator() is None:
            raise ValueError("the column's iterator is gone: keep it in a variable while you use its columns")
        return super().pileups  # type: ignore[return-value]

    def __str__(self) -> str:
        return f"{self.reference_id}\t{self.reference_pos}\t{self.nsegments}\n" + "\n".join(
            map(str, self.pileups)
        )


def _needs_baq(*_: object, **__: object) -> NoReturn:
    raise lacking(
        "BAQ, by which pysam would change these qualities, since pileup got a fastafile",
        "Pass compute_baq=False, as samtools mpileup takes -B.",
    )


class _ColumnWithBaq(PileupColumn):
    """BAQ changes only qualities, so the position and `nsegments` still hold."""

    __slots__ = ()
    pileups = property(_needs_baq)
    __len__ = get_num_aligned = get_mapping_qualities = _needs_baq
    get_query_names = get_query_positions = get_query_qualities = get_query_sequences = _needs_baq


class _Style(Style):
    column_type = PileupColumn
    read_type = PileupRead
    no_bases = str
    errors = AS_VALUE_ERROR
    record_type = AlignedSegment
    fastafile: FastaFile | None = None
    iterator: Callable[[], object]
    name: str
    max_depth: int
    _has_warned = False

    def bases(self, ref_id: int, start: int, stop: int) -> bytes:
        if self.fastafile is None:
            return b""
        return self.fastafile._contig(self.header.references[ref_id]).fetch(start, stop)

    def was_capped(self, ref_id: int, pos: int) -> None:
        if not self._has_warned:
            self._has_warned = True
            warnings.warn(
                f"{self.name}: from {self.header.references[ref_id]}:{pos + 1:,} on, the pileup leaves out reads, as "
                f"pysam's does, since there are more than max_depth={self.max_depth}. Pass a higher max_depth.",
                FileWarning,
                stacklevel=2,
            )


class IteratorColumn(Pileup):
    """The columns that `pileup` gives."""

    def has_reference(self) -> bool:
        """Whether the columns can mark matches and show deleted bases."""
        return self._style.fastafile is not None

    def add_reference(self, fastafile: FastaFile) -> None:
        """Not available."""
        raise lacking("add_reference", "Pass fastafile= to pileup, with compute_baq=False.")

    hasReference, addReference = has_reference, add_reference


class PileupMethods:
    """A part of AlignmentFile."""

    def pileup(
        self: Any,
        contig: str | None = None,
        start: int | None = None,
        stop: int | None = None,
        region: str | None = None,
        reference: str | None = None,
        end: int | None = None,
        *,
        truncate: bool = False,
        max_depth: int = _MAX_DEPTH,
        stepper: str | None = "samtools",
        fastafile: FastaFile | None = None,
        ignore_overlaps: bool = True,
        flag_filter: int = NOT_COUNTED,
        flag_require: int = 0,
        ignore_orphans: bool = True,
        min_base_quality: int = 13,
        adjust_capq_threshold: int = 0,
        min_mapping_quality: int = 0,
        compute_baq: bool = True,
        **ignored: object,
    ) -> IteratorColumn:
        """A column for each position that the reads of a region, or of the file, cover.

        The stepper "all" heeds only `flag_filter` of the filters on reads, and "nofilter" none. Leaving out reads
        for `max_depth` is a warning. Where pysam would apply BAQ, whatever depends on qualities is an error.
        """
        has_contig, ref_id, start, stop = self.parse_region(contig, start, stop, region, None, reference, end)
        if stepper not in ("samtools", "all", "nofilter", None):
            raise ValueError(f"stepper is 'samtools', 'all' or 'nofilter', not {stepper!r}")
        if not isinstance(fastafile, FastaFile | None):
            raise TypeError(f"fastafile is a FastaFile, not {type(fastafile).__name__}")
        style = _Style(self._reader.header)
        style.name, style.max_depth = self._reader._source.name, int(max_depth) or _MAX_DEPTH
        rules = {"flag_filter": 0 if stepper == "nofilter" else flag_filter}
        if stepper == "samtools":
            rules |= {"min_mapping_quality": int(min_mapping_quality), "ignore_orphans": ignore_orphans}
            style.fastafile = fastafile
            if fastafile is not None and adjust_capq_threshold >= _LEAST_CAPQ:
                raise lacking("adjust_capq_threshold", "Leave it out, or use pysam itself for this step.")
            if fastafile is not None and compute_baq:
                style.column_type = _ColumnWithBaq
            rules["flag_require"] = flag_require
        scope = Scope(self._reader)
        if has_contig:
            records = self._records_in(ref_id, start, stop)
            scope = Scope(records, ref_id, start, stop) if ref_id >= 0 else Scope(records)
        self._is_lent = True  # As in pysam, the iterator outlives `close`.
        sweep = pileup_sweep(
            scope, min_base_quality=int(min_base_quality), ignore_overlaps=ignore_overlaps, **rules
        )
        columns = IteratorColumn(sweep, style, truncate, max(style.max_depth, 0))
        style.iterator = weakref.ref(columns)
        return columns

    def count_coverage(
        self: Any,
        contig: str,
        start: int | None = None,
        stop: int | None = None,
        region: str | None = None,
        quality_threshold: int = 15,
        read_callback: str | Callable[[AlignedSegment], object] = "all",
        reference: str | None = None,
        end: int | None = None,
    ) -> tuple[IntArray, ...]:
        """The counts of A, C, G and T at each position from `start` up to `stop`.

        As in pysam, `region`, `reference` and `end` choose only the reads, and not the positions.
        """
        length = self.get_reference_length(contig)
        first, last = int(start or 0), length if stop is None else min(int(stop), length)
        if last <= first:
            raise ValueError(
                f"start {start} and stop {stop} hold no position of {contig}, which has {length}"
            )
        if not (callable(read_callback) or read_callback in ("all", "nofilter")):
            raise TypeError(f"read_callback is 'all', 'nofilter' or a function, not {read_callback!r}")
        _, ref_id, *span = self.parse_region(contig, start, stop, region, None, reference, end)
        scope = Scope(self._records_in(ref_id, *span), self.get_tid(contig), first, last)
        with AS_OS_ERROR:
            return count_coverage(scope, int(quality_threshold or 0), read_callback, AlignedSegment)

    def find_introns(self, read_iterator: Iterable[AlignedSegment]) -> Counter[tuple[int, int]]:
        """How many of these reads skip each (start, stop)."""
        batches = getattr(read_iterator, "_unread_batches", None)
        return find_introns(read_iterator) if batches is None else introns_in(batches)

    find_introns_slow = find_introns
