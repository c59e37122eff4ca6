"""Reading MPEG-G: files that Genie wrote with its defaults, to FASTQ. Needs `genie` on PATH."""

import shutil
import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

import timing
from mpegg_write import GENIE_CODERS
from timing import Bench, Command, Result, cramio, run


def jobs(bench: Bench) -> Iterator[Result]:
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
