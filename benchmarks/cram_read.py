"""Reading CRAM: to SAM, in a Python loop, and a few fields alone."""

from collections.abc import Iterator
from pathlib import Path

import timing
from timing import SETS, Bench, Result, cramio, python, samtools

import cramio as library

LOOP = """
import sys, {module}
with {call}=sys.argv[2]) as reads:
    for read in reads:
        read.query_name, read.flag, read.reference_start, read.cigarstring
        read.query_sequence, read.query_qualities
"""
FEW_FIELDS = """
import sys, cramio
for batch in cramio.open(sys.argv[1], fields=["flag", "pos", "mapq"]).batches():
    batch["flag"], batch["pos"], batch["mapq"]
"""


def jobs(bench: Bench) -> Iterator[Result]:
    for name in SETS:
        yield from to_sam(bench, name, "3.1-archive", bar=1.2)
    yield from to_sam(bench, "wgs", "3.0", bar=1.3)

    file, reference = bench.data / "wgs.3.1.cram", bench.data / "wgs.fa"
    ours = python(LOOP.format(module="cramio", call="cramio.open(sys.argv[1], reference"), file, reference)
    theirs = LOOP.format(module="pysam", call="pysam.AlignmentFile(sys.argv[1], reference_filename")
    peers = {"pysam": python(theirs, file, reference)}
    yield from bench.race("Python loop over six fields, wgs.3.1", ours, peers, bar=2.5)

    required = ("--input-fmt-option", "required_fields=0x1a")
    peers = samtools("view", *required, "-T", reference, "-o", "/dev/null", file)
    yield from bench.race("flag, pos and mapq as arrays, wgs.3.1", python(FEW_FIELDS, file), peers, bar=2)

    yield from bench.memory("Memory, wgs.3.1 to SAM", cramio("view", "-T", reference, file), bar=150, cores=2)
    if bench.wants(job := "Memory, wgs.3.1 to SAM, ten times as long"):
        longer = repeated(file, 10, bench.work / "longer.cram")
        yield from bench.memory(job, cramio("view", "-T", reference, longer), bar=150, cores=2)


def to_sam(bench: Bench, name: str, kind: str, *, bar: float) -> Iterator[Result]:
    arguments = ("-T", bench.data / f"{name}.fa", "-o", "/dev/null", bench.data / f"{name}.{kind}.cram")
    peers = samtools("view", *arguments)
    job = f"{name}.{kind} to SAM"
    return bench.race(job, cramio("view", *arguments), peers, bar=bar)


def repeated(source: Path, times: int, target: Path) -> Path:
    """A CRAM with the data containers of `source` several times over."""
    with library.open(source) as reader:
        containers = list(reader.containers())
    start, stop = containers[0].offset, containers[-1].body_offset + containers[-1].header.length
    data = source.read_bytes()
    target.write_bytes(data[:start] + data[start:stop] * times + data[stop:])
    return target


if __name__ == "__main__":
    timing.main(jobs)
