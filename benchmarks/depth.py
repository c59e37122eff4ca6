"""Depth, base counts and pileups, beside samtools, mosdepth and pysam."""

import shutil
from collections.abc import Iterator

import timing
from timing import Bench, Result, cramio, python, samtools

OURS = "import sys, cramio\nreads = cramio.open(sys.argv[1], reference=sys.argv[2])\n"
PYSAM = "import sys, pysam\nreads = pysam.AlignmentFile(sys.argv[1], reference_filename=sys.argv[2])\n"
ARRAYS = "for contig in reads.references: reads.depth(contig)"
PILEUP = "for column in reads.pileup(reads.references[0], 0, 2_000_000): column.get_query_sequences()"
COUNTS = "reads.count_coverage(reads.references[0], 0, 200_000)"


def jobs(bench: Bench) -> Iterator[Result]:
    files = cram, reference = bench.data / "novaseq.cram", bench.data / "novaseq.fa"
    for shape, flags, bar in (
        ("novaseq", (), 1.3),
        ("novaseq", ("-s", "-q20"), None),
        ("amplicon", (), None),
    ):
        arguments = "depth", *flags, "-o", "/dev/null", "--reference", bench.data / f"{shape}.fa"
        arguments += (bench.data / f"{shape}.cram",)
        job = f"{' '.join(('depth', *flags))}, {shape}"
        yield from bench.race(job, cramio(*arguments), samtools(*arguments), bar=bar)

    if shutil.which("mosdepth"):
        mosdepth = {"mosdepth": ["mosdepth", "-x", "-n", "-f", reference, bench.work / "out", cram]}
        yield from bench.race("Depth as arrays, novaseq", python(OURS + ARRAYS, *files), mosdepth, bar=2)

    layer = PYSAM.replace("sys, pysam", "sys, cramio.pysam as pysam")
    for job, opening, code, bar in (
        ("Pileup, novaseq", OURS, PILEUP, 2),
        ("Pileup through cramio.pysam, novaseq", layer, PILEUP, 2),
        ("count_coverage, novaseq", OURS, COUNTS, None),
    ):
        yield from bench.race(
            job, python(opening + code, *files), {"pysam": python(PYSAM + code, *files)}, bar=bar
        )

    deep = bench.data / "amplicon.cram", bench.data / "amplicon.fa"
    yield from bench.memory("Memory: depth, amplicon", cramio("depth", deep[0]), bar=None)
    yield from bench.memory("Memory: depth as arrays, amplicon", python(OURS + ARRAYS, *deep), bar=None)
    yield from bench.memory("Memory: pileup, amplicon", python(OURS + PILEUP, *deep), bar=None)


if __name__ == "__main__":
    timing.main(jobs)
