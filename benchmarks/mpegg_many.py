"""MPEG-G in many small parts: 1,000 files read in a loop beside Genie, and 60,000 contigs beside our own CRAM."""

import shutil
import sys
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import timing
from mpegg_read import genie
from timing import Bench, Result, cramio, python, run

FILES, READS = 1000, 100
GENIE_FILES = 20  # A process takes as long for each, so its time is scaled up from these.
CONTIGS = 60_000

_LOOP = """
import sys, cramio
for source in sys.argv[1:]:
    cramio.convert(source, source + ".ours.fastq", threads=1)
"""
_FIRST_CONTIGS = """
import sys, cramio
source, target, count = sys.argv[1], sys.argv[2], int(sys.argv[3])
with cramio.open(source) as reads:
    lines = str(reads.header).splitlines(True)
    dropped = set([line for line in lines if line.startswith("@SQ")][count:])
    with cramio.open(target, "w", header="".join(line for line in lines if line not in dropped)) as out:
        for read in reads:
            if max(read.reference_id, read.next_reference_id) < count:
                out.write(read)
"""
_THERE_AND_BACK = """
import sys, cramio
source, middle, back, reference = sys.argv[1:]
cramio.convert(source, middle, reference=reference, threads=1)
cramio.convert(middle, back, reference=reference, threads=1)
"""


def jobs(bench: Bench) -> Iterator[Result]:
    yield from small_files(bench)
    yield from many_contigs(bench)


def small_files(bench: Bench) -> Iterator[Result]:
    job = f"{FILES:,} .mgb files of {READS} wgs reads to FASTQ"
    if not bench.wants(job):
        return
    if shutil.which("genie") is None:
        print("genie is not on PATH, so the job on small files is left out", file=sys.stderr)
        return
    texts, paths = [], [bench.work / f"{number}.mgb" for number in range(FILES)]
    with (bench.data / "wgs_1.fastq").open("rb") as reads:
        for path in paths[:GENIE_FILES]:
            texts.append(b"".join(islice(reads, 4 * READS)))
            (source := bench.work / "part.fastq").write_bytes(texts[-1])
            run(genie(bench, "-i", source, "-o", path, "--low-latency"))
    for number, path in enumerate(paths[GENIE_FILES:]):
        shutil.copy(paths[number % GENIE_FILES], path)
    own = min(bench.seconds(python(_LOOP, *paths)) for _ in range(min(bench.runs, 3)))
    theirs = sum(
        bench.seconds(genie(bench, "-i", path, "-o", f"{path}.genie.fastq")) for path in paths[:GENIE_FILES]
    )
    for path, text in zip(paths, texts, strict=False):
        for who in ("ours", "genie"):
            if Path(f"{path}.{who}.fastq").read_bytes().splitlines()[1::2] != text.splitlines()[1::2]:
                raise RuntimeError(f"{job}: the reads that came out of {who} are not those that went in")
    own, theirs = own / FILES, theirs / GENIE_FILES
    yield Result(
        job, theirs / own, "x", None, "Genie", f"{own * 1e3:.2f} ms against {theirs * 1e3:.1f} ms for each"
    )


def many_contigs(bench: Bench) -> Iterator[Result]:
    job, bam = f"{CONTIGS:,} contigs, BAM to .mgg and back", bench.work / "contigs.bam"
    if not (bench.wants(job) and (bench.data / "contigs.bam").exists()):
        return
    run(python(_FIRST_CONTIGS, bench.data / "contigs.bam", bam, CONTIGS))
    seconds = {}
    for suffix in ("cram", "mgg"):
        files = bam, bench.work / f"contigs.{suffix}", bench.work / "back.bam", bench.data / "contigs.fa"
        seconds[suffix] = min(
            bench.seconds(python(_THERE_AND_BACK, *files)) for _ in range(min(bench.runs, 2))
        )
    if run(cramio("view", bam), capture=True) != run(cramio("view", files[2]), capture=True):
        raise RuntimeError(f"{job}: the reads that came out are not those that went in")
    detail = f"{seconds['mgg']:.1f} s against {seconds['cram']:.1f} s"
    yield Result(job, seconds["cram"] / seconds["mgg"], "x", 1 / 3, "cramio with CRAM", detail)


if __name__ == "__main__":
    timing.main(jobs)
