"""Compares our reading of a file with htslib's, as the SAM text that each prints."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import islice
from typing import TYPE_CHECKING, Any, cast

from cramio._report import Difference
from cramio._validate.file import CheckedFile
from cramio._validate.headers import compare_headers
from cramio._validate.tally import ABSENT, COLUMNS, Tally, record_place
from seqcodecs._base import Error, optional
from seqrecords._columns import Header
from seqrecords._io import SpoolError, spool_folder, write_spooled
from seqrecords._reference import References
from seqrecords._stream import Reader
from seqrecords._text import format_batch

if TYPE_CHECKING:
    from cramio.cram._read import CramReader

_CHUNK_BASES = 1 << 22
_LONGEST_NAME = 1000
_BEYOND_THE_FILE = 1 << 60  # as the offset of a contig, so that reading it fails


def compare_with_htslib(file: CheckedFile, examples: int) -> tuple[list[Difference], int]:
    """The differences, and the number of records that htslib read."""
    pysam = optional("pysam", extra="htslib", purpose="the comparison with htslib")
    if file.reader is not None and file.format not in ("cram", "bam", "sam"):
        raise ValueError(f"the comparison with htslib is for CRAM, BAM and SAM, and this is {file.format}")
    if file.source.location is None or file.source.is_remote:
        raise ValueError("the comparison with htslib needs a local file, not a URL or a stream")
    file.read_through()
    if file.reader is None or not file.is_whole:
        return [], 0
    if file.format == "cram":  # They have just been checked, and htslib skips them.
        cast("CramReader", file.reader)._slices.restores_originals = False
    comparison = _Comparison(file.reader, Tally(examples))
    try:
        with _opened_by_htslib(pysam, file) as theirs:
            comparison.run(theirs)
        comparison.tally.add_surplus(file.count, comparison.count)
        file.checks.append(f"against htslib {pysam.version.__htslib_version__}")
    except SpoolError:
        raise  # It says nothing about the file.
    except Error as error:
        file.fail(error)
    except (OSError, ValueError) as error:
        cause = f"htslib stops after {comparison.count:,} records ({error}), though cramio reads the file"
        file.fail(Error(cause, remedy="To make it readable for both, convert it with cramio."))
    return comparison.tally.differences(), comparison.count


@contextmanager
def _opened_by_htslib(pysam: Any, file: CheckedFile) -> Iterator[Any]:
    handler = pysam.set_encoding_error_handler("surrogateescape")
    try:
        with spool_folder(file.source.name) as folder:
            fasta = _write_reference(file, os.path.join(folder, "ref.fa")) if file.format == "cram" else None
            with pysam.AlignmentFile(
                file.source.location, reference_filename=fasta, check_sq=False, ignore_truncation=True
            ) as theirs:
                if fasta and theirs.references != cast(Reader, file.reader).references:
                    raise ValueError("it finds other contigs in the header")
                yield theirs
    finally:
        pysam.set_encoding_error_handler(handler)


def _write_reference(file: CheckedFile, path: str) -> str | None:
    """A FASTA whose index lists every contig, so that htslib never follows REF_PATH or UR to a network.

    It holds the bases of those that have records. Reading any other is an error.
    """
    reader = cast(Reader, file.reader)
    used, lines = set(file.contigs), []

    def text(found: References) -> Iterator[bytes]:
        yield b">\n"
        size = 2
        for ref_id, (name, length) in enumerate(zip(reader.references, reader.lengths, strict=True)):
            if len(name) > _LONGEST_NAME or name.split() != [name]:
                raise ValueError(f"a FASTA index cannot list contig {name[:80]!r}")
            contig = found.find(ref_id) if ref_id in used else None
            offset, length = (
                (size, contig.length) if contig and contig.length else (_BEYOND_THE_FILE, length or 1)
            )
            lines.append(f"{name}\t{length}\t{offset}\t{length}\t{length + 1}\n")
            if contig:
                for start in range(0, contig.length, _CHUNK_BASES):
                    yield contig.fetch(start, start + _CHUNK_BASES)
                yield b"\n"
                size += contig.length + 1

    with closing(References(reader._reference, reader.header, file.source.name)) as found:
        write_spooled(path, text(found), file.source.name)
    write_spooled(f"{path}.fai", ["".join(lines).encode(errors="surrogateescape")], file.source.name)
    return path if lines else None


class _Comparison:
    def __init__(self, ours: Reader, tally: Tally) -> None:
        self.tally = tally
        self.count = 0
        self._ours = ours

    def run(self, theirs: Any) -> None:
        compare_headers(self._ours.header, Header(str(theirs.header)), self.tally)
        records = theirs.fetch(until_eof=True)
        for text in self._ours._map(format_batch):
            lines = str(text, "utf-8", "surrogateescape").split("\n")[:-1]
            for line, record in zip(lines, islice(records, len(lines)), strict=False):
                self.count += 1
                if line != (other := record.to_string()):
                    self._compare(line.split("\t"), other.split("\t"))
        self.count += sum(1 for _ in records)

    def _compare(self, ours: list[str], theirs: list[str]) -> None:
        place = record_place(self.count, ours[0])
        one, two = _by_field(ours), _by_field(theirs)
        for field in {**one, **two}:
            if one.get(field) != two.get(field):
                self.tally.add((field, None), place, one.get(field, ABSENT), two.get(field, ABSENT))
        if one == two:
            names = [" ".join(tag[:2] for tag in fields[len(COLUMNS) :]) for fields in (ours, theirs)]
            self.tally.add(("tags", None), place, names[0], names[1])


def _by_field(fields: list[str]) -> dict[str, str]:
    values = dict(zip(COLUMNS, fields, strict=False))
    for tag in fields[len(COLUMNS) :]:
        name = f"tag {tag[:2]}"
        values[name] = f"{values[name]} {tag[3:]}" if name in values else tag[3:]
    return values
