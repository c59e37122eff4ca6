"""htslib as the oracle, through pysam, and our own command beside it."""

import tempfile
import warnings
from pathlib import Path

import pysam

from cramio import FileWarning
from cramio.cli import main


def _view(run, file, reference, options, regions):
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "out.sam")
        with_reference = ["-T", reference] if reference else []
        run([str(word) for word in ("--no-PG", *with_reference, *options, "-o", output, file, *regions)])
        return output.read_bytes()


def htslib_view(file, reference=None, *options, regions=()):
    """What samtools view prints."""
    return _view(lambda words: pysam.view(*words, catch_stdout=False), file, reference, options, regions)


def our_view(file, reference=None, *options, regions=()):
    def run(words):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FileWarning)
            assert main(["view", *words]) == 0

    return _view(run, file, reference, options, regions)


def htslib_write(source, target, reference=None, options="cram"):
    with_reference = ["-T", str(reference)] if reference else []
    pysam.view("--no-PG", *with_reference, "-O", options, "-o", str(target), str(source), catch_stdout=False)
    return target


def assert_same_lines(found, expected):
    """Shows the first line that differs. pytest would take minutes to compare two long texts."""
    if found != expected:
        for number, pair in enumerate(zip(found.split(b"\n"), expected.split(b"\n"), strict=False), 1):
            assert pair[0] == pair[1], f"line {number}:\n{pair[0][:2000]}\n{pair[1][:2000]}"
        raise AssertionError(f"{len(found):,} bytes where {len(expected):,} are expected")
