"""Writing MPEG-G: size and speed beside Genie and beside CRAM, and memory."""

import shutil
from collections.abc import Iterator
from pathlib import Path

import timing
from cram_read import repeated
from timing import SETS, SOURCES, Bench, Command, Result, cramio, run, samtools, size

GENIE_CODERS = {"cabac": "gabac", "zstd": "zstd"}
# What Genie (commit 74927ae) writes, for a machine that does not have it.
GENIE_SIZES = {
    ("FASTQ", "cabac"): 2_659_181,
    ("FASTQ", "zstd"): 3_154_764,
    ("BAM", "cabac"): 2_349_316,
    ("BAM", "zstd"): 2_813_090,
}


def jobs(bench: Bench) -> Iterator[Result]:
    for name in SETS:
        (bench.work / f"{name}.fa").write_bytes(run(["gzip", "-dc", SOURCES / f"{name}.fa.gz"], capture=True))
    yield from beside_genie(bench)
    yield from beside_cram(bench)
    yield from speed_beside_cram(bench)
    yield from memory(bench)


def size_with_extras(path: Path) -> int:
    sidecar = path.with_name(f"{path.name}.extras")
    return path.stat().st_size + (sidecar.stat().st_size if sidecar.exists() else 0)


def beside_genie(bench: Bench) -> Iterator[Result]:
    work, has_genie = bench.work, shutil.which("genie") is not None
    ours, theirs, reference = work / "ours.mgb", work / "theirs.mgb", work / "wgs.fa"
    # Genie writes beside its inputs, and reads no BAM.
    first, second = (shutil.copy(bench.data / f"wgs_{number}.fastq", work) for number in (1, 2))
    sam = work / "wgs.sam"
    run(samtools("view", "-h", "-o", sam, SOURCES / "wgs.bam")["samtools (pysam)"])
    if has_genie:  # This makes the index files that Genie needs of a FASTA.
        files = ("-i", sam, "-o", work / "index.mgrec", "-r", reference)
        run(["genie", "transcode-sam", *files, "-w", work, "-f"])

    def genie(*arguments: object) -> Command:
        return ["genie", "run", "-t", 1, "-f", "-w", work, "-o", theirs, *arguments]

    inputs = {
        "FASTQ": (
            "pair, --reorder",
            (first, "--mate-in", second, "--reorder"),
            ("-i", first, "--input-suppl-file", second),
        ),
        "BAM": (
            "--no-extras",
            (SOURCES / "wgs.bam", "-T", reference, "--no-extras"),
            ("-i", sam, "-r", reference),
        ),
    }
    for (kind, entropy), genie_size in GENIE_SIZES.items():
        how, (source, *options), arguments = inputs[kind]
        job = f"wgs {kind} to MPEG-G ({how}, {entropy})"
        convert = cramio("convert", source, ours, *options, "--entropy", entropy)
        if bench.wants(f"Size of {job}"):
            run(convert)
            yield size(f"Size of {job}", size_with_extras(ours), genie_size, "Genie", bar=1)
        if has_genie:
            yield from bench.race(
                job, convert, {"Genie": genie(*arguments, "--entropy", GENIE_CODERS[entropy])}, bar=2
            )


def beside_cram(bench: Bench) -> Iterator[Result]:
    ours, theirs = bench.work / "ours.mgg", bench.work / "theirs.cram"
    for name in (*SETS, "amplicon"):
        if bench.wants(job := f"Size of {name} as lossless .mgg"):
            bam = (SOURCES if name in SETS else bench.data) / f"{name}.bam"
            reference = (bench.work if name in SETS else bench.data) / f"{name}.fa"
            run(cramio("convert", bam, ours, "-T", reference))
            options = ("--no-PG", "-O", "cram,version=3.1", "-T", reference, "-o", theirs, bam)
            run(samtools("view", *options)["samtools (pysam)"])
            yield size(job, ours.stat().st_size, theirs.stat().st_size, "samtools' CRAM 3.1", bar=1)


def reference_of(bench: Bench, shape: str) -> tuple[object, ...]:
    return () if shape == "ubam" else ("-T", bench.data / f"{shape}.fa")


def speed_beside_cram(bench: Bench) -> Iterator[Result]:
    bam, reference = bench.data / "novaseq.bam", reference_of(bench, "novaseq")
    convert = cramio("convert", bam, bench.work / "ours.mgg", *reference)
    peers = samtools("view", *reference, "-O", "cram,version=3.1", "-o", bench.work / "theirs.cram", bam)
    for entropy, bar in (("cabac", 1.2), ("zstd", 1.5)):
        yield from bench.race(
            f"novaseq BAM to .mgg ({entropy})", [*convert, "--entropy", entropy], peers, bar=bar
        )
    yield from bench.memory("Memory, novaseq BAM to .mgg at -@32", [*convert, "-@32"], bar=480, cores=2)


def memory(bench: Bench) -> Iterator[Result]:
    def peak(job: str, source: Path, *options: object) -> Iterator[Result]:
        convert = cramio("convert", source, bench.work / "ours.mgg", *options)
        return bench.memory(job, convert, bar=400 if "--reorder" in options else 1000, cores=2)

    for name in SETS:
        bam, fastq = bench.data / f"{name}.bam", bench.work / "reads.fastq"
        yield from peak(f"Memory, {name} BAM to .mgg", bam, "-T", bench.data / f"{name}.fa")
        yield from peak(f"Memory, {name} BAM to .mgg by local assembly", bam)
        if bench.wants(job := f"Memory, {name} FASTQ to .mgg with --reorder"):
            run(cramio("convert", bam, fastq))
            yield from peak(job, fastq, "--reorder")
    if bench.wants(job := "Memory, writing .mgg, ten times the length of wgs"):
        longer = repeated(bench.data / "wgs.3.1.cram", 10, bench.work / "longer.cram")
        yield from peak(job, longer, "-T", bench.data / "wgs.fa")


if __name__ == "__main__":
    timing.main(jobs)
