"""cramio.validate."""

from __future__ import annotations

from typing import Any

from cramio import _types
from cramio._report import Report
from cramio._validate.validation import Validation
from seqrecords._io import located
from seqrecords._query import Loss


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
    scheduler: Any = None,
    partitions: int | None = None,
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
        threads: How many to use. By default, one for each core, or on a cluster one for each task.
        storage_options: What fsspec gets, for every URL.
        scheduler: A `distributed.Client`, or its scheduler's address. Its workers do the work.
        partitions: On a cluster, the most that a file is split into. By default its size decides.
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
    validation = Validation(
        files=[source] if other is None else [source, other],
        reference=reference,
        mate_in=mate_in,
        htslib=htslib,
        any_order=any_order,
        exact=exact,
        examples=examples,
        threads=threads,
        loss=loss,
    )
    if scheduler is None and partitions is None:
        return validation.run(progress)
    from cramio._validate.cluster import validate_on

    return validate_on(scheduler, validation, partitions, progress)
