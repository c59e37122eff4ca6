"""One validation: its settings, which can be sent to a worker, and how one process carries it out."""

from __future__ import annotations

from contextlib import ExitStack, closing
from dataclasses import replace
from typing import Any

from cramio._progress import Progress
from cramio._report import Difference, Report
from cramio._validate.file import CheckedFile
from cramio._validate.pair import compare_files
from seqcodecs._base import Error, MissingDependencyError, Structure
from seqrecords._columns import Header
from seqrecords._io import open_source
from seqrecords._query import Loss
from seqrecords._reference import References


class Validation(Structure, kw_only=True):
    """The arguments of `validate`."""

    files: list[Any]
    reference: Any
    mate_in: Any
    htslib: bool
    any_order: bool
    exact: bool
    examples: int
    threads: int | None
    loss: Loss

    def run(self, progress: bool = False) -> Report:
        mate_in, threads, examples = self.mate_in, self.threads, self.examples
        differences: list[Difference] = []
        with ExitStack() as stack:
            sources = [stack.enter_context(closing(open_source(file))) for file in self.files]
            try:  # Open the FASTA once: a pipe can be read only once, and unpacking and hashing are slow.
                fasta: Any = stack.enter_context(closing(References(self.reference, Header(), ""))).fasta
            except MissingDependencyError:
                raise
            except Error as error:
                names = tuple(opened.name for opened in sources)
                return Report(names, (0,) * len(names), (), (), (error,), differences=(), exact=self.exact)
            files = []
            for opened in sources:
                files.append(
                    stack.enter_context(closing(CheckedFile(opened, fasta, mate_in, threads, self.loss)))
                )
                mate_in = None if files[-1].format == "fastq" else mate_in
            if mate_in is not None and all(file.reader for file in files):
                raise ValueError(
                    "mate_in (command line: --mate-in) goes with a FASTQ file, and there is none"
                )
            stack.enter_context(Progress(files[0].source, enabled=progress and not self.any_order))
            if self.htslib:
                from cramio._validate.htslib import compare_with_htslib

                differences, count = compare_with_htslib(files[0], examples)
                report = self.report(files, differences)
                return replace(report, files=(*report.files, "htslib"), records=(*report.records, count))
            if self.any_order:
                from cramio._validate.any_order import compare_in_any_order

                differences = compare_in_any_order(files[0], files[1], examples, threads, progress)
            elif len(files) == 2:
                differences = compare_files(files[0], files[1], examples)
            else:
                files[0].read_through()
        return self.report(files, differences)

    def report(self, files: list[CheckedFile], differences: list[Difference]) -> Report:
        return Report(
            files=tuple(file.source.name for file in files),
            records=tuple(file.count for file in files),
            checks=tuple(line for file in files for line in file.summary()),
            notes=tuple(note for file in files for note in file.notes),
            problems=tuple(problem for file in files for problem in file.problems),
            differences=tuple(differences),
            exact=self.exact,
            given_up=tuple(self.loss.flags),
        )
