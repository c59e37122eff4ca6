"""Writing CRAM: size and memory. shapes.py has the speed."""

from collections.abc import Iterator

import timing
from cram_read import repeated
from timing import SETS, SOURCES, Bench, Result, cramio, run, samtools, size


def jobs(bench: Bench) -> Iterator[Result]:
    ours, theirs = bench.work / "ours.cram", bench.work / "theirs.cram"
    for name in SETS:
        bam, reference = bench.data / f"{name}.bam", bench.data / f"{name}.fa"
        convert = cramio("convert", bam, ours, "-T", reference)
        yield from bench.memory(f"Memory, {name} BAM to CRAM", convert, bar=300, cores=2)
    if bench.wants(job := "Memory, writing CRAM, ten times the length of wgs"):
        longer = repeated(bench.data / "wgs.3.1.cram", 10, bench.work / "longer.cram")
        convert = cramio("convert", longer, ours, "-T", bench.data / "wgs.fa")
        yield from bench.memory(job, convert, bar=300, cores=2)

    for name in SETS:
        bam, reference = SOURCES / f"{name}.bam", bench.work / f"{name}.fa"
        for profile in ("normal", "archive"):
            if bench.wants(job := f"Size of {name} as CRAM 3.1 {profile}"):
                reference.write_bytes(run(["gzip", "-dc", SOURCES / f"{name}.fa.gz"], capture=True))
                options = ("--no-PG", "-O", f"cram,version=3.1,{profile}", "-T", reference, bam)
                run(cramio("view", "-o", ours, *options))
                run(samtools("view", "-o", theirs, *options)["samtools (pysam)"])
                yield size(job, ours.stat().st_size, theirs.stat().st_size, "samtools (pysam)", bar=0.98)

    if bench.wants(job := "Size of wgs with four bins and no names"):
        reference = bench.work / "wgs.fa"
        reference.write_bytes(run(["gzip", "-dc", SOURCES / "wgs.fa.gz"], capture=True))
        run(cramio("convert", SOURCES / "wgs.bam", theirs, "-T", reference))
        lossy = ("--bin-qualities", "illumina4", "--lossy-names")
        run(cramio("convert", SOURCES / "wgs.bam", ours, "-T", reference, *lossy))
        yield size(job, ours.stat().st_size, theirs.stat().st_size, "lossless", bar=0.5)
    if bench.wants(job := "Size of hifi with its originals"):
        bam, reference = bench.data / "hifi.bam", bench.data / "hifi.fa"
        run(cramio("convert", bam, theirs, "-T", reference))
        run(cramio("convert", bam, ours, "-T", reference, "--exact"))
        yield size(job, ours.stat().st_size, theirs.stat().st_size, "normalised", bar=1.01)


if __name__ == "__main__":
    timing.main(jobs)
