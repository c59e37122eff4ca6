"""cramio.validate."""

from __future__ import annotations

from contextlib import ExitStack, closing
from typing import IO, TYPE_CHECKING, Any

from cramio._progress import Progress
from cramio._report import Difference, Report
from cramio._validate.file import CheckedFile
from cramio._validate.pair import compare_files
from seqcodecs._base import Error, MissingDependencyError
from seqrecords._columns import Header
from seqrecords._io import located, open_source
from seqrecords._reference import References

if TYPE_CHECKING:
    from collections.abc import Mapping

    from seqrecords._io import PathLike


def validate(
    source: PathLike | IO[bytes],
    other: PathLike | IO[bytes] | None = None,
    *,
    reference: PathLike | None = None,
    htslib: bool = False,
    exact: bool = False,
    mate_in: PathLike | IO[bytes] | None = None,
    examples: int = 3,
    progress: bool = False,
    threads: int | None = None,
    storage_options: Mapping[str, Any] | None = None,
) -> Report:
    """Check a file. With `other`, check that too and compare the two, record by record.

    `htslib` compares our reading of `source` with pysam's instead. `exact` counts known normalisations of
    records as failures. `mate_in` is the second file of a FASTQ pair. `examples` is how many to keep of each
    difference. A bad file raises nothing: its errors are the report's `problems`.
    """
    if htslib and other is not None:
        raise ValueError("the comparison with htslib takes one file, not two")
    if source == "-" == other:
        raise ValueError("standard input can be only one of the two files")
    if examples < 0:
        raise ValueError(f"examples must be 0 or more, not {examples}")
    source, other, mate_in, reference = located(storage_options, source, other, mate_in, reference)
    differences: list[Difference] = []
    with ExitStack() as stack:
        given = [source] if other is None else [source, other]
        sources = [stack.enter_context(closing(open_source(file))) for file in given]
        names = tuple(opened.name for opened in sources)
        try:  # Once for all its uses: a pipe has one pass, and unpacking and hashing take long.
            fasta: Any = stack.enter_context(closing(References(reference, Header(), ""))).fasta
        except MissingDependencyError:
            raise
        except Error as error:
            return Report(names, (0,) * len(names), (), (), problems=(error,), differences=(), exact=exact)
        files = []
        for opened in sources:
            files.append(stack.enter_context(closing(CheckedFile(opened, fasta, mate_in, threads))))
            mate_in = None if files[-1].format == "fastq" else mate_in
        if mate_in is not None and all(file.reader for file in files):
            raise ValueError("mate_in (command line: --mate-in) goes with a FASTQ file, and there is none")
        stack.enter_context(Progress(files[0].source, enabled=progress))
        if htslib:
            from cramio._validate.htslib import compare_with_htslib

            differences, count = compare_with_htslib(files[0], examples)
        elif other is not None:
            differences = compare_files(files[0], files[1], examples)
        else:
            files[0].read_through()
    counts = tuple(file.count for file in files)
    return Report(
        files=(*names, "htslib") if htslib else names,
        records=(*counts, count) if htslib else counts,
        checks=tuple(line for file in files for line in file.summary()),
        notes=tuple(note for file in files for note in file.notes),
        problems=tuple(problem for file in files for problem in file.problems),
        differences=tuple(differences),
        exact=exact,
    )
