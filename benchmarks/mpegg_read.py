"""Reading MPEG-G: our files beside samtools reading CRAM, and those of Genie, if it is on PATH, beside Genie."""

import shutil
import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

import timing
from mpegg_write import GENIE_CODERS, reference_of
from timing import Bench, Command, Result, cramio, run, samtools

# The least speeds to reach, against CRAM 3.1 to SAM.
BARS = {
    ("novaseq", "cabac"): 0.8,
    ("ubam", "cabac"): 0.5,
    ("unsorted", "cabac"): 0.5,
    ("novaseq", "zstd"): 1.5,
}


def jobs(bench: Bench) -> Iterator[Result]:
    yield from beside_cram(bench)
    yield from beside_genie(bench)


def beside_cram(bench: Bench) -> Iterator[Result]:
    coded = bench.work / "ours.mgg"
    for (shape, entropy), bar in BARS.items():
        job, reference = f"{shape} .mgg to SAM ({entropy})", reference_of(bench, shape)
        memory = f"Memory, {job} at -@32" if (shape, entropy) == ("novaseq", "cabac") else None
        if not (bench.wants(job) or (memory and bench.wants(memory))):
            continue
        run(cramio("convert", bench.data / f"{shape}.bam", coded, *reference, "--entropy", entropy), cores=2)
        arguments = (*reference, "-o", "/dev/null")
        peers = samtools("view", *arguments, bench.data / f"{shape}.cram")
        yield from bench.race(job, cramio("view", *arguments, coded), peers, bar=bar)
        if memory:
            yield from bench.memory(memory, cramio("view", "-@32", *arguments, coded), bar=480, cores=2)


def beside_genie(bench: Bench) -> Iterator[Result]:
    if shutil.which("genie") is None:
        print("genie is not on PATH, so the jobs that read its files are left out", file=sys.stderr)
        return
    for name, bar in (("rna", 4), ("wgs pair", None)):
        for entropy in GENIE_CODERS:
            yield from to_fastq(bench, name, entropy, bar)


def to_fastq(bench: Bench, name: str, entropy: str, bar: float | None) -> Iterator[Result]:
    job = f"{name} .mgb to FASTQ ({entropy})"
    if not (bench.wants(job) or bench.wants(f"Memory, {job}")):
        return
    sources, coded = fastq_files(bench, name), bench.work / "genie.mgb"
    inputs = flagged(("-i", "--input-suppl-file"), sources)
    coded.unlink(missing_ok=True)
    run(genie(bench, *inputs, "-o", coded, "--entropy", GENIE_CODERS[entropy]))

    own, other = ([bench.work / f"{who}_{source.name}" for source in sources] for who in ("ours", "theirs"))
    ours = cramio("convert", coded, own[0], *flagged(["--mate-out"], own[1:]))
    theirs = genie(bench, "-i", coded, *flagged(("-o", "--output-suppl-file"), other))
    yield from bench.race(job, ours, {"Genie": theirs}, bar=bar)
    if bench.wants(job):
        check(job, sources, own)
        # Genie exits with 0 after an error. Its two files are not in step, so each is checked alone.
        for source, output in zip(sources, other, strict=True):
            check(f"{job}, by Genie", [source], [output])
    yield from bench.memory(f"Memory, {job}", ours, bar=250, cores=2)


def fastq_files(bench: Bench, name: str) -> list[Path]:
    """In the work folder, since Genie writes beside its inputs."""
    if name == "wgs pair":
        return [Path(shutil.copy(bench.data / f"wgs_{number}.fastq", bench.work)) for number in (1, 2)]
    run(cramio("convert", bench.data / f"{name}.bam", fastq := bench.work / f"{name}.fastq"))
    return [fastq]


def genie(bench: Bench, *arguments: object) -> Command:
    return ["genie", "run", "-t", 1, "-f", "-w", bench.work, *arguments]


def flagged(flags: Sequence[str], paths: Sequence[Path]) -> list[object]:
    return [word for pair in zip(flags, paths, strict=False) for word in pair]


def check(job: str, sources: Sequence[Path], outputs: Sequence[Path]) -> None:
    if templates(sources) != templates(outputs):
        raise RuntimeError(f"{job}: the reads that came out are not those that went in")


def templates(paths: Sequence[Path]) -> Counter[tuple[bytes, ...]]:
    """The name, bases and qualities of each read or pair, in no order."""
    files = [path.read_bytes().splitlines() for path in paths]
    return Counter(zip(*(lines[first::4] for lines in files for first in (0, 1, 3)), strict=True))


if __name__ == "__main__":
    timing.main(jobs)
