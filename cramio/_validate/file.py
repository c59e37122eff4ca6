"""The checks of one file, made while its records are read."""

from __future__ import annotations

from collections.abc import Generator, Iterator
from typing import IO, TYPE_CHECKING, Any, NamedTuple, cast

from cramio import _formats
from cramio._open import open_reader
from cramio._report import counted
from cramio._validate.kernels import OrderCheck, ReadGroupCheck
from cramio._validate.tally import record_place
from seqcodecs._base import CorruptFileError, Error, MissingDependencyError, TruncatedFileError
from seqrecords._bai import IndexedReader, check_indexes
from seqrecords._columns import Header, contents_of
from seqrecords._io import Source, compression, lacks_eof_marker
from seqrecords._model import RecordBatch, rebuild
from seqrecords._query import Loss, recorded_losses
from seqrecords._reference import References
from seqrecords._stream import Reader

if TYPE_CHECKING:
    from cramio._validate.cram import SliceChecks, SliceCounts
    from cramio.cram._read import CramReader
    from mpegg._read import MpeggReader
    from seqrecords._io import PathLike


Stray = tuple[int, str | None, str]  # the number and the name of a record, and its undeclared read group


class SoundPart(NamedTuple):
    """What the checks of a whole file need to know of a partition that has no fault."""

    records: int
    contigs: list[int]
    broken_orders: list[int]  # of those that the header leaves open
    ends: list[Any]  # its first record and its last, without the header that a pickled batch has
    strays: int
    first_stray: Stray | None
    slices: SliceCounts | None


class CheckedFile:
    """`reader` is None if the file could not be opened. `is_whole` says that reading reached the end.

    Unless the file records `loss` already, `header` and the batches are as that would leave them, but for names.
    """

    def __init__(
        self,
        source: Source,
        reference: PathLike | None,
        mate_in: PathLike | IO[bytes] | None,
        threads: int | None,
        loss: Loss,
    ) -> None:
        self.source = source
        self.format = ""
        self.reader: Reader | None = None
        self.count = 0
        self.is_whole = False
        self.contigs: list[int] = []  # those that records lie on
        self.checks: list[str] = []
        self.notes: list[str] = []
        self.problems: list[Error] = []
        self.header = Header()
        self.loss, self.shows_loss = loss, False
        self._reference = reference
        try:
            self.format = _formats.by_content(source, has_mate=mate_in is not None)
            self._compression = compression(source)
            mates: dict[str, Any] = {"mate_in": mate_in} if self.format == "fastq" else {}
            self.reader = open_reader(
                source, format=self.format, reference=reference, threads=threads, **mates
            )
            self.reader._is_strict = True
            self._take_header(self.reader.header)
        except Error as error:
            self.fail(error)

    def _take_header(self, header: Header) -> None:
        recorded = recorded_losses(header)
        self.shows_loss = set(self.loss.flags) <= set(recorded)
        self.header = header if self.shows_loss else self.loss.recorded_in(header)
        if others := [flag for flag in recorded if flag not in self.loss.flags]:
            self.note(f"it was written with {' '.join(others)}. Give the same to compare it with its source.")

    def fail(self, error: Error) -> None:
        if isinstance(error, MissingDependencyError):
            raise error
        self.problems.append(error.locate(file=self.source.name))

    def note(self, text: str) -> None:
        self.notes.append(f"{self.source.name}: {text}")

    def batches(self) -> Generator[RecordBatch, None, None]:
        """The records, up to the first fault that stops reading."""
        if self.reader is None:
            return
        order, groups = self._order_check(self.reader), ReadGroupCheck(self.reader.header)
        slices = self._slice_checks(None)
        try:
            self._list_first_checks(self.reader)
            for batch in self.reader.batches() if slices is None else slices.batches():
                order.add(batch)
                groups.add(batch)
                self.count += len(batch)
                yield self._after_loss(batch)
        except Error as error:
            self.fail(error)
            return
        self.contigs = order.contigs()
        self._conclude(self.reader, order, groups.strays, groups.first, [slices.counts] if slices else [])

    def batches_of(self, part: Any) -> Iterator[RecordBatch]:
        """The records of one of the parts that the reader splits the file into, unchecked."""
        assert self.reader is not None
        return map(self._after_loss, self.reader._part(part).batches())

    def check_part(self, part: Any) -> SoundPart | None:
        """None if it has a fault."""
        assert self.reader is not None
        order, groups = self._order_check(self.reader), ReadGroupCheck(self.reader.header)
        slices = self._slice_checks(part)
        first = last = None
        for batch in filter(len, self.reader._part(part).batches() if slices is None else slices.batches()):
            order.add(batch)
            groups.add(batch)
            self.count += len(batch)
            first, last = first or batch, batch
        if self.problems or order.fault() or self.reader._eof_missing:
            return None
        ends = [contents_of(first[:1]), contents_of(last[-1:])] if first and last else []
        return SoundPart(
            self.count,
            order.contigs(),
            order.broken(),
            ends,
            groups.strays,
            groups.first,
            slices.counts if slices else None,
        )

    def take_parts(self, parts: list[SoundPart]) -> bool:
        """Finish as `batches` would have. False if the parts are not in order."""
        assert self.reader is not None
        self._list_first_checks(self.reader)
        order, first_stray = self._order_check(self.reader), None
        for part in parts:
            order.rule_out(part.broken_orders)
            for end in part.ends:
                order.add(rebuild(self.reader.header, *end))
            if part.first_stray and not first_stray:
                first_stray = (self.count + part.first_stray[0], *part.first_stray[1:])
            self.count += part.records
        if order.fault():
            return False
        self.contigs = sorted(set().union(*(part.contigs for part in parts)))
        slices = [part.slices for part in parts if part.slices]
        self._conclude(self.reader, order, sum(part.strays for part in parts), first_stray, slices)
        return True

    def read_through(self) -> None:
        for _ in self.batches():
            pass

    def summary(self) -> Iterator[str]:
        if self.reader is not None:
            ending = f"checked {', '.join(self.checks)}" if self.is_whole else "could not be read to its end"
            yield f"{self.source.name}: {self.format}, {counted(self.count, 'record')}; {ending}"

    def close(self) -> None:
        if self.reader is not None:
            self.reader.close()

    def _after_loss(self, batch: RecordBatch) -> RecordBatch:
        return batch if self.shows_loss else self.loss.apply_but_names(batch)

    def _order_check(self, reader: Reader) -> OrderCheck:
        sorting = next(iter(reader.header._lines("HD")), {})
        self._claimed, sub_sort = sorting.get("SO", ""), sorting.get("SS", "")
        if not sub_sort.startswith(f"{self._claimed}:"):
            sub_sort = ""  # left over from an earlier order (SAM specification, 1.3)
        return OrderCheck(len(reader.references), self._claimed, sub_sort)

    def _slice_checks(self, part: Any) -> SliceChecks | None:
        if self.format != "cram":
            return None
        from cramio._validate.cram import SliceChecks

        return SliceChecks(cast("CramReader", self.reader), self, part)

    def _conclude(
        self,
        reader: Reader,
        order: OrderCheck,
        strays: int,
        first_stray: Stray | None,
        slices: list[SliceCounts],
    ) -> None:
        self.is_whole = True
        if slices:
            from cramio._validate.cram import list_checks

            list_checks(cast("CramReader", reader), self, slices)
        self._check_end(reader)
        self._check_order(order, self._claimed)
        self._check_read_groups(strays, first_stray)
        self._check_reference(reader)
        self._check_bins(reader)

    def _list_first_checks(self, reader: Reader) -> None:
        self.checks.append("structure")
        if self.format in _formats.MPEGG:
            self._check_extras(cast("MpeggReader", reader))
            if cast("MpeggReader", reader)._check_boxes():
                self.checks.append("index table")
        elif self._compression in ("gzip", "bgzf", "bzip2"):
            self.checks.append("checksums")
        if self._compression == "bgzf" and self.format != "fastq":
            self.checks.append("EOF marker")

    def _check_extras(self, reader: MpeggReader) -> None:
        from mpegg._extras import HELD

        reader._is_strict = False  # Missing extras are reported here, and the reads are still checked.
        if reader._extras is not None:
            self.checks.append("checksums of the extras")
        elif reader._extras_missing:
            self.fail(TruncatedFileError(f"its extras have been cut off, and with them {HELD}"))
        else:
            absent = self._why_no_sidecar() if self.format == "mgb" else "it has no extras"
            self.note(f"{absent}, so it reads as plain MPEG-G, which lacks {HELD}")

    def _why_no_sidecar(self) -> str:
        from mpegg._extras import SUFFIX

        try:
            if sidecar := self.source.beside(SUFFIX):
                sidecar.close()
        except PermissionError:  # That does not tell whether it exists.
            return f"the server refuses its {SUFFIX} sidecar"
        return f"no {SUFFIX} sidecar is beside it"

    def _check_end(self, reader: Reader) -> None:
        if reader._eof_missing:
            self.fail(
                TruncatedFileError(f"its EOF {'container' if self.format == 'cram' else 'marker'} is missing")
            )
        elif self.format == "fastq" and lacks_eof_marker(self.source):
            self.note("it has no EOF marker: either its writer adds none, as bcl2fastq, or it was cut short")

    def _check_bins(self, reader: Reader) -> None:
        if isinstance(reader, IndexedReader) and (faults := check_indexes(reader)):
            self.checks.append("index" if len(faults) == 1 else f"{len(faults)} indexes")
            for fault in filter(None, faults):
                self.fail(fault)

    def _check_order(self, order: OrderCheck, claimed: str) -> None:
        if claimed in ("coordinate", "queryname"):
            self.checks.append("sort order")
        if fault := order.fault():
            number, name = fault
            self.fail(
                CorruptFileError(
                    f"the header says SO:{claimed}, and {name[:80]!r} belongs before the previous record",
                    remedy="Sort the records, or correct the header.",
                    place=f"record {number:,}",
                )
            )

    def _check_read_groups(self, strays: int, first: Stray | None) -> None:
        if first and self.format != "fastq":  # FASTQ has no header to declare them in.
            number, name, group = first
            self.note(
                f"the RG of {counted(strays, 'record')} is not in the header; "
                f"the first is {group[:80]!r}, in {record_place(number, name)}"
            )

    def _check_reference(self, reader: Reader) -> None:
        """Compare the header with the reference, for each contig that has records."""
        if self._reference is None or not self.contigs:
            return
        lines = reader.header._lines("SQ")
        references = References(self._reference, reader.header, self.source.name)
        absent: list[str] = []
        misfits: list[str] = []
        verified = 0
        try:
            for ref_id in self.contigs:
                contig = references.find(ref_id)
                if contig is None or contig.length != reader.lengths[ref_id]:
                    (misfits if contig else absent).append(reader.references[ref_id])
                if contig is not None and "M5" in lines[ref_id] and contig.length >= reader.lengths[ref_id]:
                    verified += 1
                    references.verify(ref_id)
        except Error as error:
            self.fail(error)
        finally:
            references.close()
        if verified:
            self.checks.append(f"M5 of {counted(verified, 'contig')}")
        for names, fault in ((absent, "lacks"), (misfits, "and the header differ on the length of")):
            if names:
                others = f" and {counted(len(names) - 1, 'other contig')}" if names[1:] else ""
                self.note(f"the reference {fault} {names[0]}{others}")
