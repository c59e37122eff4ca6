"""cramio.pysam against pysam: the same script, with only its import changed."""

from collections.abc import Iterator

import timing
from timing import Bench, Result, python

LOOP = """
import sys, {module} as pysam
with pysam.AlignmentFile(sys.argv[1], reference_filename=sys.argv[2]) as reads:
    for read in reads:
        read.qname, read.flag, read.pos, read.cigar, read.seq, read.get_tag("RG")
"""


def jobs(bench: Bench) -> Iterator[Result]:
    for suffix, bar in (("cram", 2), ("bam", None)):
        files = bench.data / f"novaseq.{suffix}", bench.data / "novaseq.fa"
        ours, theirs = (python(LOOP.format(module=module), *files) for module in ("cramio.pysam", "pysam"))
        job = f"cramio.pysam: a loop over five fields and a tag, novaseq.{suffix}"
        yield from bench.race(job, ours, {"pysam": theirs}, bar=bar)


if __name__ == "__main__":
    timing.main(jobs)
