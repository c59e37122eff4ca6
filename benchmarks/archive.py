"""From unsorted reads to a proven archive: sort, merge, cat and validate --any-order."""

from collections.abc import Iterator
from pathlib import Path

import pysam
import timing
from timing import Bench, Result, cramio, python, samtools

# In a process of its own, since a child's peak memory starts at its parent's.
SHUFFLE = """
import random, sys, pysam
with pysam.AlignmentFile(sys.argv[1]) as source:
    header, reads = source.header.to_dict(), list(source)
header["HD"] = {"VN": "1.6", "SO": "unsorted"}
random.Random(1).shuffle(reads)
with pysam.AlignmentFile(sys.argv[2], "wb", header=header) as target:
    for read in reads:
        target.write(read)
"""
LARGE = "Sort to CRAM, ten times novaseq"


def shuffled(bench: Bench, copies: int = 1) -> Path:
    """novaseq in a random order. Each further copy has the same reads again."""
    once, path = bench.work / "shuffled1.bam", bench.work / f"shuffled{copies}.bam"
    if not once.exists():
        timing.run(python(SHUFFLE, bench.data / "novaseq.bam", once))
    if not path.exists():
        pysam.cat("-o", str(path), *[str(once)] * copies)
    return path


def jobs(bench: Bench) -> Iterator[Result]:
    reference, out = bench.data / "novaseq.fa", bench.work / "out.cram"
    to_cram = "--reference", reference, "-O", "cram,version=3.1", "-o", out

    for job, copies, bar in (("Sort to CRAM, novaseq", 1, 1.8), (LARGE, 10, None)):
        if bench.wants(job) or bench.wants(f"Memory: {job}"):
            arguments = "sort", *to_cram, shuffled(bench, copies)
            yield from bench.race(job, cramio(*arguments), samtools(*arguments), bar=bar)
            yield from bench.memory(f"Memory: {job}", cramio(*arguments), bar=None)

    if bench.wants(job := "Sort by name to BAM, novaseq"):
        arguments = "sort", "-n", "-o", bench.work / "out.bam", shuffled(bench)
        yield from bench.race(job, cramio(*arguments), samtools(*arguments), bar=None)

    lanes = [bench.data / "novaseq.cram"] * 2
    arguments = "merge", "-f", *to_cram, *lanes
    yield from bench.race("Merge two CRAM files, novaseq", cramio(*arguments), samtools(*arguments), bar=None)
    arguments = "cat", "-o", out, *lanes
    yield from bench.race("Join two CRAM files, novaseq", cramio(*arguments), samtools(*arguments), bar=None)

    if bench.wants(job := "Memory: validate --any-order, novaseq"):
        files = shuffled(bench), bench.data / "novaseq.bam"
        yield from bench.memory(job, cramio("validate", "--any-order", *files), bar=None)


if __name__ == "__main__":
    timing.main(jobs)
