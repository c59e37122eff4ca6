"""The four commonest conversions against samtools, on every shape of file."""

from collections.abc import Iterator
from pathlib import Path

import timing
from timing import SETS, Bench, Result, cramio, run, samtools

# The least speeds to reach: CRAM to SAM, and BAM to CRAM.
SHAPES = {
    **dict.fromkeys(("novaseq", "hifi", "amplicon", "ubam"), (2.7, 2.2)),
    **dict.fromkeys(("exome", "lowpass"), (2, 2)),
    **dict.fromkeys(("unsorted", "contigs"), (1.2, 1.5)),
    **dict.fromkeys(SETS, (2, 1.8)),
}


def jobs(bench: Bench) -> Iterator[Result]:
    for shape, (reading, writing) in SHAPES.items():
        bam, sam = bench.data / f"{shape}.bam", bench.work / "reads.sam"
        cram = bench.data / (f"{shape}.3.1.cram" if shape in SETS else f"{shape}.cram")
        reference = () if shape == "ubam" else ("-T", bench.data / f"{shape}.fa")
        to_cram = (*reference, "-O", "cram,version=3.1", "-o", bench.work / "out.cram", bam)
        for cores in (1, 2) if shape in SETS else (1,):
            yield from view(
                bench, shape, "CRAM to SAM", (*reference, "-o", "/dev/null", cram), reading, cores
            )
            yield from view(bench, shape, "BAM to CRAM", to_cram, writing, cores)
        yield from view(bench, shape, "BAM to SAM", ("-o", "/dev/null", bam), 1.2)
        if bench.wants(f"{shape}: SAM to BAM"):
            run(cramio("view", "-h", "--no-PG", "-o", sam, bam))
            yield from view(bench, shape, "SAM to BAM", ("-b", "-o", bench.work / "out.bam", sam), 1.2)
        yield from bench.memory(f"{shape}: CRAM to SAM, memory", cramio("view", *reference, cram), bar=350)
        many = cramio("view", "-@32", *reference, cram)
        yield from bench.memory(f"{shape}: CRAM to SAM, memory at -@32", many, bar=400, cores=2)


def view(
    bench: Bench, shape: str, job: str, arguments: tuple[str | Path, ...], bar: float, cores: int = 1
) -> Iterator[Result]:
    peers = samtools("view", *["-@2"] * (cores > 1), *arguments)
    name = f"{shape}: {job}" + ", two cores" * (cores > 1)
    return bench.race(name, cramio("view", *arguments), peers, bar=bar, cores=cores)


if __name__ == "__main__":
    timing.main(jobs)
