"""The checks of one file, made while its records are read."""

from __future__ import annotations

from collections.abc import Generator, Iterator
from typing import IO, TYPE_CHECKING, Any, cast

from cramio import _formats
from cramio._open import open_reader
from cramio._report import counted
from cramio._validate.kernels import OrderCheck, ReadGroupCheck
from cramio._validate.tally import record_place
from seqcodecs._base import CorruptFileError, Error, MissingDependencyError, TruncatedFileError
from seqrecords._bai import IndexedReader, check_indexes
from seqrecords._columns import Header
from seqrecords._io import Source, compression, lacks_eof_marker
from seqrecords._model import RecordBatch
from seqrecords._query import Loss, recorded_losses
from seqrecords._reference import References
from seqrecords._stream import Reader

if TYPE_CHECKING:
    from cramio.cram._read import CramReader
    from mpegg._read import MpeggReader
    from seqrecords._io import PathLike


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
        sorting = next(iter(self.reader.header._lines("HD")), {})
        claimed, sub_sort = sorting.get("SO", ""), sorting.get("SS", "")
        if not sub_sort.startswith(f"{claimed}:"):
            sub_sort = ""  # left over from an earlier order (SAM specification, 1.3)
        order = OrderCheck(len(self.reader.references), claimed, sub_sort)
        groups = ReadGroupCheck(self.reader.header)
        try:
            for batch in self._read(self.reader):
                order.add(batch)
                groups.add(batch)
                self.count += len(batch)
                yield batch if self.shows_loss else self.loss.apply_but_names(batch)
        except Error as error:
            self.fail(error)
            return
        self.is_whole, self.contigs = True, order.contigs()
        self._check_end(self.reader)
        self._check_order(order, claimed)
        self._check_read_groups(groups)
        self._check_reference(self.reader)
        self._check_bins(self.reader)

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

    def _read(self, reader: Reader) -> Iterator[RecordBatch]:
        self.checks.append("structure")
        if self.format == "cram":
            from cramio._validate.cram import checked_batches

            return checked_batches(cast("CramReader", reader), self)
        if self.format in _formats.MPEGG:
            self._check_extras(cast("MpeggReader", reader))
            if cast("MpeggReader", reader)._check_boxes():
                self.checks.append("index table")
        elif self._compression in ("gzip", "bgzf", "bzip2"):
            self.checks.append("checksums")
        if self._compression == "bgzf" and self.format != "fastq":
            self.checks.append("EOF marker")
        return reader.batches()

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

    def _check_read_groups(self, groups: ReadGroupCheck) -> None:
        if groups.first and self.format != "fastq":  # FASTQ has no header to declare them in.
            number, name, group = groups.first
            self.note(
                f"the RG of {counted(groups.strays, 'record')} is not in the header; "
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
