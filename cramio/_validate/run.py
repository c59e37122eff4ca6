"""cramio.validate."""

from __future__ import annotations

from contextlib import ExitStack, closing
from typing import Any

from cramio import _types
from cramio._progress import Progress
from cramio._report import Difference, Report
from cramio._validate.file import CheckedFile
from cramio._validate.pair import compare_files
from seqcodecs._base import Error, MissingDependencyError
from seqrecords._columns import Header
from seqrecords._io import located, open_source
from seqrecords._query import Loss
from seqrecords._reference import References


def validate(
    source: _types.File,
    other: _types.File | None = None,
    *,
    reference: _types.Path | None = None,
    htslib: bool = False,
    any_order: bool = False,
    exact: bool = False,
    mate_in: _types.File | None = None,
    examples: int = 3,
    progress: bool = False,
    threads: int | None = None,
    storage_options: _types.StorageOptions | None = None,
    bin_qualities: _types.Bins | None = None,
    lossy_names: bool = False,
    remove_tags: _types.Names | None = None,
    keep_tags: _types.Names | None = None,
) -> Report:
    """Check a file, or check two and compare them record by record.

    A bad file raises nothing: its errors are the report's `problems`.

    Args:
        source: A path, "-", an fsspec URL or a binary file object.
        other: A file of any format to compare it with.
        reference: A FASTA, plain or compressed.
        htslib: Compare our reading of `source` with pysam's, instead of with `other`.
        any_order: Compare the records whatever their order. What does not fit in memory goes to TMPDIR.
        exact: Count known normalisations of records as failures.
        mate_in: The file with read 2 of each pair, for the file that is FASTQ.
        examples: How many to keep of each difference.
        progress: Show a bar, if standard error is a terminal.
        threads: How many workers to use. By default, as many as the cores that the process may use.
        storage_options: What fsspec gets, for every URL.
        bin_qualities: As one of the two files was written. That loss is accepted, and no other.
        lossy_names: Likewise.
        remove_tags: Likewise.
        keep_tags: Likewise.
    """
    if htslib and other is not None:
        raise ValueError("the comparison with htslib takes one file, not two")
    loss = Loss(bin_qualities, lossy_names, remove_tags, keep_tags)
    if loss and other is None:
        raise ValueError(f"{loss.flags[0]} goes with a comparison: give the source as the second file")
    if any_order and other is None:
        raise ValueError("any_order (command line: --any-order) compares two files: name the other")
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
        try:  # Open the FASTA once: a pipe can be read only once, and unpacking and hashing are slow.
            fasta: Any = stack.enter_context(closing(References(reference, Header(), ""))).fasta
        except MissingDependencyError:
            raise
        except Error as error:
            return Report(names, (0,) * len(names), (), (), problems=(error,), differences=(), exact=exact)
        files = []
        for opened in sources:
            files.append(stack.enter_context(closing(CheckedFile(opened, fasta, mate_in, threads, loss))))
            mate_in = None if files[-1].format == "fastq" else mate_in
        if mate_in is not None and all(file.reader for file in files):
            raise ValueError("mate_in (command line: --mate-in) goes with a FASTQ file, and there is none")
        stack.enter_context(Progress(files[0].source, enabled=progress and not any_order))
        if htslib:
            from cramio._validate.htslib import compare_with_htslib

            differences, count = compare_with_htslib(files[0], examples)
        elif any_order:
            from cramio._validate.any_order import compare_in_any_order

            differences = compare_in_any_order(files[0], files[1], examples, threads, progress)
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
        given_up=tuple(loss.flags),
    )
