"""What all readers share: iteration, regions and partitions, on top of a format's decoding tasks."""

from __future__ import annotations

from seqcodecs._base import Deferred, MissingIndexError, RegionError, WorkOn
from seqrecords._columns import Header, Selection, selection_for
from seqrecords._io import INPUT_OPTIONS, anchored, locate_options, open_source, thread_count
from seqrecords._stream.records import DerivedRecords, FileRecords, Passes, Records

TYPE_CHECKING = False
if TYPE_CHECKING:
    import array
    import collections
    import typing
    from collections import abc
    from collections.abc import Iterable, Iterator
    from typing import Any

    import numpy

    import seqrecords._coverage as coverage
    import seqrecords._io as io
    import seqrecords._model as model
    import seqrecords._stream.partition as partition
    from seqrecords._io import PathLike
    from seqrecords._model import RecordBatch
    from seqrecords._query import BatchCache, Span
    from seqrecords._stream.partition import Recipe
    from seqrecords._stream.records import Task
else:
    abc, typing = Deferred("collections.abc"), Deferred("typing")
    io, model = Deferred("seqrecords._io"), Deferred("seqrecords._model")
    partition, coverage = Deferred("seqrecords._stream.partition"), Deferred("seqrecords._coverage")
    array, collections, numpy = Deferred("array"), Deferred("collections"), Deferred("numpy")

_NOT_COUNTED = 0x704  # unmapped, secondary, failed or duplicate: what pysam's read_callback="all" skips


class _NeverIndexedError(MissingIndexError):
    """The format has no index, so a query reads the whole file."""


class Reader(FileRecords):
    """A file that is open for reading, as `cramio.open` gives it."""

    format: str
    _eof_missing = False
    _newline_missing = False  # whether the text was found to end inside a line
    _is_strict = False  # whether to refuse what reading would otherwise change, with a warning

    def __init__(
        self,
        source: io.SourceLike,
        *,
        reference: io.PathLike | None = None,
        fields: abc.Iterable[str] | None = None,
        tags: abc.Iterable[str] | None = None,
        threads: int | None = None,
        filter: str | None = None,
        **options: typing.Any,
    ) -> None:
        selection, count = selection_for(fields, tags), thread_count(threads)
        stage = None
        if filter is not None:
            from seqrecords._query import ExpressionFilter

            stage = ExpressionFilter(filter)
        options["reference"] = reference
        [source] = locate_options(options, source)
        options |= {name: anchored(options[name]) for name in INPUT_OPTIONS if name in options}
        self._source = open_source(source)
        super().__init__(selection, count, Passes(self._source.name))
        self._filter = stage
        self._repeatable = self._source.seekable
        self._reference: PathLike | None = options.pop("reference")
        self._options = options if filter is None else {**options, "filter": filter}
        self._threads_asked = threads
        self._cache: BatchCache | None = None
        self._indexed: bool | None = None  # known after the first query
        try:
            with WorkOn(self._source.name):
                self._open(**options)
        except BaseException:
            self._source.close()
            raise

    @property
    def references(self) -> tuple[str, ...]:
        """The names of the header's contigs."""
        return self.header.references

    @property
    def lengths(self) -> tuple[int, ...]:
        """The lengths of the contigs, in the order of `references`."""
        return self.header.lengths

    @property
    def nreferences(self) -> int:
        """The number of contigs."""
        return self.header.nreferences

    @property
    def closed(self) -> bool:
        """Whether `close` has been called."""
        return self._passes.closed

    def get_reference_name(self, tid: int) -> str | None:
        """The name of the contig with this reference id, or None for -1."""
        return self.header.get_reference_name(tid)

    def get_reference_length(self, reference: str) -> int:
        """The length of the contig of this name."""
        return self.header.get_reference_length(reference)

    def get_tid(self, reference: str) -> int:
        """The reference id of the contig of this name, or -1 if there is none."""
        return self.header.get_tid(reference)

    def fetch(
        self,
        contig: str | None = None,
        start: int | None = None,
        stop: int | None = None,
        region: str | None = None,
        *,
        until_eof: bool = False,
        reference: str | None = None,
        end: int | None = None,
        tid: int | None = None,
        multiple_iterators: bool = True,
    ) -> Records:
        """The records that overlap `start` (from 0) up to `stop`, or a `region` such as "chr1:1,001-2,000".

        The contig "*" holds the unplaced reads. With no region given, the result is every placed read, and
        with `until_eof` every read. As in pysam, `reference` or `tid` may stand for `contig`, and `end` for
        `stop`. `multiple_iterators` changes nothing: iterators are always independent.
        """
        from seqrecords._query import END, resolve

        if contig is None:
            contig = reference if tid is None else self.get_reference_name(tid) or "*"
        stop = end if stop is None else stop
        if "." in (contig, region) and "." not in self.header._ids:  # samtools' name for the whole file
            contig, region, until_eof = None, None, True
        if (contig, start, stop, region) == (None, None, None, None):
            if until_eof or not self.references:
                return DerivedRecords(self, self._tasks)
            return super()._overlapping({ref_id: [(-END, END)] for ref_id in range(self.nreferences)})
        try:
            ref_id, span = resolve(contig, start, stop, region, self.header._ids)
        except RegionError as error:
            raise error.locate(file=self._source.name) from None
        return self._query({ref_id: [span]} if span[0] < span[1] else {})

    def count(
        self,
        contig: str | None = None,
        start: int | None = None,
        stop: int | None = None,
        region: str | None = None,
        *,
        read_callback: str | abc.Callable[[model.Record], object] = "nofilter",
        until_eof: bool = False,
        reference: str | None = None,
        end: int | None = None,
        tid: int | None = None,
        multiple_iterators: bool = True,
    ) -> int:
        """The number of records that `fetch` gives for the same arguments.

        `read_callback` is "nofilter"; "all", which skips unmapped, secondary, failed and duplicate reads; or
        a function that says whether a record counts.
        """
        records = self.fetch(
            contig,
            start,
            stop,
            region,
            until_eof=until_eof,
            reference=reference,
            end=end,
            tid=tid,
            multiple_iterators=multiple_iterators,
        )
        if callable(read_callback):
            return sum(1 for record in records if read_callback(record))
        if read_callback not in ("all", "nofilter"):
            raise ValueError(f"read_callback is 'nofilter', 'all' or a function, not {read_callback!r}")
        return records._filtered(exclude=_NOT_COUNTED if read_callback == "all" else 0)._count()

    def depth(
        self,
        contig: str | None = None,
        start: int | None = None,
        stop: int | None = None,
        region: str | None = None,
        *,
        flag_filter: int = _NOT_COUNTED,
        flag_require: int = 0,
        min_mapping_quality: int = 0,
        min_base_quality: int = 0,
        ignore_overlaps: bool = False,
        deletions: bool = False,
    ) -> numpy.ndarray[typing.Any, typing.Any]:
        """The number of reads at each position of a span, as in `samtools depth -a`. It ends with the contig.

        A read counts if it has none of the flags of `flag_filter` (by default unmapped, secondary, failed and
        duplicate) and all of `flag_require`. With `ignore_overlaps`, the later of two mates counts only beyond
        the end of the earlier. With `deletions`, a read also counts where it lacks bases.
        """
        from seqrecords._coverage import Rules, Scope, depth

        rules = Rules(
            flag_filter=flag_filter,
            flag_require=flag_require,
            min_mapping_quality=min_mapping_quality,
            min_base_quality=min_base_quality,
            ignore_overlaps=ignore_overlaps,
        )
        return depth(Scope.of(self, contig, start, stop, region), rules, deletions)

    def base_counts(
        self,
        contig: str | None = None,
        start: int | None = None,
        stop: int | None = None,
        region: str | None = None,
        *,
        flag_filter: int = _NOT_COUNTED,
        flag_require: int = 0,
        min_mapping_quality: int = 0,
        min_base_quality: int = 0,
        ignore_overlaps: bool = False,
        by_strand: bool = False,
    ) -> numpy.ndarray[typing.Any, typing.Any]:
        """Six rows with a count for each position: A, C, G, T, N or any other letter, and deletions.

        The reads are those of `depth`. `by_strand` gives two such tables, for forward and for reverse reads.
        """
        from seqrecords._coverage import Rules, Scope, base_counts

        rules = Rules(
            flag_filter=flag_filter,
            flag_require=flag_require,
            min_mapping_quality=min_mapping_quality,
            min_base_quality=min_base_quality,
            ignore_overlaps=ignore_overlaps,
        )
        return base_counts(Scope.of(self, contig, start, stop, region), rules, by_strand)

    def pileup(
        self,
        contig: str | None = None,
        start: int | None = None,
        stop: int | None = None,
        region: str | None = None,
        *,
        truncate: bool = False,
        flag_filter: int = _NOT_COUNTED,
        flag_require: int = 0,
        min_mapping_quality: int = 0,
        min_base_quality: int = 13,
        ignore_overlaps: bool = True,
        ignore_orphans: bool = True,
        fasta: io.PathLike | None = None,
    ) -> abc.Iterator[coverage.PileupColumn]:
        """A column for each position that the reads of a region, or of the file, cover. As in pysam, with no cap.

        `truncate` leaves out the columns beyond the region. `ignore_overlaps` sets the quality of one of two
        overlapping mates to 0, and `ignore_orphans` leaves out paired reads that are not in a proper pair.
        `fasta` serves only for the marks of `get_query_sequences`: BAQ is never applied.
        """
        from seqrecords._coverage import Scope, columns

        where = contig, start, stop, region
        return columns(
            Scope(self) if where == (None,) * 4 else Scope.of(self, *where),
            truncate,
            fasta,
            flag_filter=flag_filter,
            flag_require=flag_require,
            min_mapping_quality=min_mapping_quality,
            min_base_quality=min_base_quality,
            ignore_overlaps=ignore_overlaps,
            ignore_orphans=ignore_orphans,
        )

    def count_coverage(
        self,
        contig: str | None = None,
        start: int | None = None,
        stop: int | None = None,
        region: str | None = None,
        quality_threshold: int = 15,
        read_callback: str | abc.Callable[[model.Record], object] = "all",
    ) -> tuple[array.ArrayType, ...]:  # type: ignore[type-arg]
        """The counts of A, C, G and T at each position, as pysam gives them. `read_callback` is as in `count`."""
        from seqrecords._coverage import Scope, count_coverage

        scope = Scope.of(self, contig, start, stop, region)
        return count_coverage(scope, quality_threshold, read_callback)

    def find_introns(
        self, read_iterator: abc.Iterable[model.Record] | None = None
    ) -> collections.Counter[tuple[int, int]]:
        """How many reads skip each (start, stop), of the file or of `read_iterator`. What `fetch` gives is fastest."""
        from seqrecords._coverage import find_introns

        return find_introns(self if read_iterator is None else read_iterator)

    def modified_bases(
        self,
        contig: str | None = None,
        start: int | None = None,
        stop: int | None = None,
        region: str | None = None,
        *,
        implicit: bool = False,
    ) -> model.ModifiedBases:
        """The calls of MM and ML that are aligned to a region, or with none all calls, as an Arrow table.

        `pos` on the reference and `query_pos` in SEQ count from 1, and `pos` is null for a base that is not
        aligned. `ml` is the probability in 256ths, or null. `base` and `code` are as in MM, and `strand` is the
        reference's. `qname`, `rname`, `flag` and `mapq` are the read's. `implicit` adds the skipped bases that
        MM declares unmodified, with an `ml` of 0. The reads of a region must be sorted by coordinate.
        """
        from seqrecords._coverage import Scope
        from seqrecords._model import ModifiedBases
        from seqrecords._query import resolve

        records, span = self.fetch(contig, start, stop, region, until_eof=True), None
        if (contig, region) != (None, None) and "." not in (contig, region):
            ref_id, span = resolve(contig, start, stop, region, self.header._ids)
            span = span if ref_id >= 0 else None
        return ModifiedBases(records._map if span is None else Scope(records).map_in_order, span, implicit)

    def partitions(self, n: int) -> list[partition.Partition]:
        """At most `n` picklable parts of the file that together hold each record once, in order."""
        from seqrecords._stream.partition import Partition

        if n < 1:
            raise ValueError(f"a file has at least one partition, not {n}")
        with self._passes:
            recipe = self._recipe()
            return [Partition(recipe, part) for part in self._split(n)]

    def close(self) -> None:
        """Stop all passes, and close the file. A file object of the caller's stays open."""
        self._passes.stop()
        self._current = self._cache = None
        self._source.close()

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy opens the file again, and starts at its first record."""
        self._passes.check_open()
        return self._recipe().open_selected, ()

    def _recipe(self) -> Recipe:
        from seqrecords._stream.partition import Recipe

        options = {"reference": self._reference, "threads": self._threads_asked, **self._options}
        return Recipe.of(type(self), self._source, self._selection, options)

    def _header_of_reference(self) -> Header:
        from seqrecords._reference import References

        references = References(self._reference, Header(), self._source.name)
        try:
            contigs = references.fasta.values() if references.fasta else []
            return Header({"SQ": [{"SN": contig.name, "LN": contig.length} for contig in contigs]})
        finally:
            references.close()

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self._source.name!r}>"

    # What a format implements, beside `_tasks`.

    def _open(self) -> None:
        """Set `header`. A format's own options arrive as keywords."""
        raise NotImplementedError

    def _region_tasks(self, ref_id: int, spans: list[Span], selection: Selection) -> Iterator[Task]:
        """Tasks for every record on `ref_id` (-1: unplaced) that overlaps the sorted, disjoint `spans`.

        They may give other records too, but none twice. Decode through `_cached`.
        """
        raise _NeverIndexedError(f"{self.format} files have no index")

    def _index_counts(self) -> tuple[list[int], list[int], int] | None:
        """The mapped reads of each contig, its unmapped ones, and the unplaced reads, if an index holds them."""
        return None

    def _split(self, count: int) -> list[Any]:
        """At most `count` picklable values for `_part_tasks`, which together cover each record once."""
        return [None]

    # Queries.

    def _cached(self, key: object, task: Task) -> RecordBatch:
        """The batch of `task`, from the cache if it was decoded lately. `key` includes the selection."""
        if self._cache is None:
            from seqrecords._query import BatchCache

            self._cache = BatchCache()
        return self._cache.get(key, task)

    def _in_regions(self, regions: Iterable[str]) -> Records:
        """The records of each region in turn, as samtools view prints them."""
        return self._joined([self.fetch(region=region) for region in regions])

    def _joined(self, parts: list[Records]) -> Records:
        return DerivedRecords(
            self, lambda selection: (task for part in parts for task in part._tasks(selection))
        )

    def _overlapping(self, spans: dict[int, list[Span]]) -> Records:
        if self._is_in_index_order():
            try:
                return self._query(spans)
            except MissingIndexError:
                pass
        return super()._overlapping(spans)

    def _is_in_index_order(self) -> bool:
        """An index gives contig after contig, which is the file's own order only if the file is sorted."""
        return self._source.seekable and any(
            line.get("SO") == "coordinate" for line in self.header._lines("HD")
        )

    def _query(self, spans: dict[int, list[Span]]) -> Records:
        from seqrecords._query import SpanFilter

        def on_contig(ref_id: int) -> Records:
            wanted = spans[ref_id]
            near = DerivedRecords(self, lambda selection: self._region_tasks(ref_id, wanted, selection))
            return near._through(SpanFilter({ref_id: wanted}))

        self._passes.check_open()
        if spans and not self._has_index(*next(iter(spans.items()))):
            return super()._overlapping(spans)
        return self._joined([on_contig(ref_id) for ref_id in sorted(spans, key=lambda n: (n < 0, n))])

    def _has_index(self, ref_id: int, spans: list[Span]) -> bool:
        """Start the first query at once, so that a missing index is reported before anything is printed."""
        with self._passes:
            if self._indexed is None:
                try:
                    next(iter(self._region_tasks(ref_id, spans, Selection(["flag"]))), None)
                    self._indexed = True
                except _NeverIndexedError:
                    self._indexed = False
            return self._indexed
