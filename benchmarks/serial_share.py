"""Many cores: the share of a job's CPU time that only one thread at a time can do. Linux only.

For cramio that is all the main thread's time, and the time in which another thread holds the GIL. For the
samtools on PATH it is the main thread's time alone, which flatters it: its other threads also take locks.
Both run with two threads and write to /dev/null. The clocks are each thread's own (see gil_clock.c), so a
busy machine does little harm, and each time is the least of several runs.

The share is given for the whole process, and with start-up taken off: the times of the same command on a file
that has only the header. The ceiling is one over the latter share, in cores' worth of speed. It is an estimate
that leaves out memory bandwidth, the disk and the cost of handing the GIL over.
"""

import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import timing
from timing import Bench, Command, Result, cramio, run

SHAPE = "novaseq"
THREADS = 2
BAR = 4.0  # percent


class Times(NamedTuple):
    """CPU seconds."""

    total: float
    main: float
    held: float  # by the other threads
    takings: float  # of the GIL

    @property
    def share(self) -> float:
        return 100 * (self.main + self.held) / self.total


def jobs(bench: Bench) -> Iterator[Result]:
    bam, cram, reference = (bench.data / f"{SHAPE}.{suffix}" for suffix in ("bam", "cram", "fa"))
    if not bam.exists():
        return
    mgg = bench.work / "reads.mgg"
    empty = {path: bench.work / f"header{path.suffix}" for path in (bam, cram, mgg)}
    cases = {
        "CRAM to SAM": (cram, "sam", "sam"),
        "BAM to CRAM": (bam, "cram", "cram,version=3.1"),
        ".mgg to SAM": (mgg, "sam", None),
        "BAM to .mgg": (bam, "mgg", None),
    }
    for name, (source, ours, theirs) in cases.items():
        if not bench.wants(job := f"Serial share of {SHAPE}, {name}"):
            continue
        if not source.exists():
            run(cramio("convert", bam, source, "-T", reference), THREADS)
        run(cramio("view", "-H", "-o", bench.work / "header.sam", bam))
        run(cramio("convert", bench.work / "header.sam", empty[source], "-T", reference))
        options, sources = ("-@", THREADS, "-T", reference, "-O"), (source, empty[source])
        whole, net = measure(bench, [cramio("convert", *options, ours, path, os.devnull) for path in sources])
        print(f"{job}: {net}", file=sys.stderr)
        detail = f"about {100 / net.share:.0f} cores; {whole.share:.1f}% with start-up"
        peer = ""
        if theirs and shutil.which("samtools"):
            _, its = measure(bench, [["samtools", "view", *options, theirs, path] for path in sources])
            peer = f"samtools: {its.share:.1f}%, about {100 / its.share:.0f} cores"
        yield Result(job, net.share, "%", BAR, peer, detail)


def measure(bench: Bench, commands: list[Command]) -> tuple[Times, Times]:
    """The times of the whole process, and those without start-up, which the second command measures."""
    rounds = [[once(bench, command) for command in commands] for _ in range(bench.runs)]
    whole, idle = (Times(*map(min, zip(*runs, strict=True))) for runs in zip(*rounds, strict=True))
    return whole, Times(*(busy - start_up for busy, start_up in zip(whole, idle, strict=True)))


def once(bench: Bench, command: Command) -> Times:
    library, report = bench.work / "gil_clock.so", bench.work / "times"
    if not library.exists():
        source = Path(__file__).with_name("gil_clock.c")
        subprocess.run(["cc", "-O2", "-shared", "-fPIC", "-o", library, source, "-ldl"], check=True)
    run(["env", f"LD_PRELOAD={library}", f"GIL_CLOCK_REPORT={report}", *command], THREADS)
    *nanoseconds, takings, lettings_go = map(int, report.read_text().split())
    report.unlink()
    if command[0] != "samtools" and not (takings and 0 <= takings - lettings_go <= 1):
        raise RuntimeError(f"cannot follow this Python's GIL: taken {takings} times, let go {lettings_go}")
    total, main, held = (time / 1e9 for time in nanoseconds)
    return Times(total, main, held, takings)


if __name__ == "__main__":
    timing.main(jobs)
