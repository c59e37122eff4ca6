"""Region queries: many small ones, and memory over a great many."""

from collections.abc import Iterator

import timing
from timing import Bench, Result, python

QUERIES = """
import random, sys, {module}
with {call}=sys.argv[2]) as reads:
    generator = random.Random(1)
    contigs = generator.choices(range(reads.nreferences), reads.lengths, k=int(sys.argv[3]))
    total = 0
    for contig, start in sorted((contig, generator.randrange(reads.lengths[contig])) for contig in contigs):
        for read in reads.fetch(reads.references[contig], start, start + 200):
            total += read.reference_start
print(total)
"""
OURS = QUERIES.format(module="cramio", call="cramio.open(sys.argv[1], reference")
PYSAM = QUERIES.format(module="pysam", call="pysam.AlignmentFile(sys.argv[1], reference_filename")
IN_BAM = """
import random, sys, {module}
with {call}(sys.argv[1]) as reads:
    generator = random.Random(1)
    total = 0
    for contig in generator.choices(range(reads.nreferences), reads.lengths, k=300):
        start = generator.randrange(reads.lengths[contig])
        for read in reads.fetch(reads.references[contig], start, start + 1000):
            total += read.reference_start
print(total)
"""
# A sweep along the file that keeps no list of its regions, which would itself grow with their number.
SWEEP = """
import sys, cramio
with cramio.open(sys.argv[1], reference=sys.argv[2]) as reads:
    step = sum(reads.lengths) / int(sys.argv[3])
    for contig, length in zip(reads.references, reads.lengths):
        for number in range(round(length / step)):
            start = int(number * step)
            for read in reads.fetch(contig, start, start + 200):
                pass
"""


def jobs(bench: Bench) -> Iterator[Result]:
    files = bench.data / "wgs.3.1.cram", bench.data / "wgs.fa"
    job = "1,000 sorted regions of 200 bases, wgs.3.1"
    yield from bench.race(job, python(OURS, *files, 1000), {"pysam": python(PYSAM, *files, 1000)}, bar=5)

    if (bam := bench.data / "novaseq.bam").exists():
        ours = python(IN_BAM.format(module="cramio", call="cramio.open"), bam)
        theirs = python(IN_BAM.format(module="pysam", call="pysam.AlignmentFile"), bam)
        yield from bench.race(
            "300 random regions of 1,000 bases, novaseq.bam", ours, {"pysam": theirs}, bar=1.3
        )

    few = list(bench.memory("Memory, 1,000 queries", python(SWEEP, *files, 1000), bar=None))
    yield from few
    flat = 1.1 * few[0].figure if few else None
    yield from bench.memory("Memory, 100,000 queries", python(SWEEP, *files, 100_000), bar=flat)


if __name__ == "__main__":
    timing.main(jobs)
