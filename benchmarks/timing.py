"""How every job is measured: whole processes, ours and the peer's in turn, pinned to the same cores.

A benchmark is a module with `jobs(bench)`, which yields a Result for each figure.
"""

import argparse
import os
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
SOURCES = Path(os.environ.get("CRAMIO_SHARED", ROOT.parent / "shared")) / "bench"
SETS = ("wgs", "rna", "ont")

Command = Sequence[object]

_ENVIRONMENT = {**os.environ, "REF_PATH": "/nonexistent/%s", "REF_CACHE": "/nonexistent/%s"}
_ENVIRONMENT.pop("PYTHONDONTWRITEBYTECODE", None)  # An installed package has its bytecode.
# A child starts with the peak of its parent, so a small process has to stand between.
_PEAK = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


@dataclass(frozen=True)
class Result:
    """`figure` is a speed ratio ("x", higher is better), a size ratio ("size"), "MB" or "%"."""

    job: str
    figure: float
    unit: str
    bar: float | None = None
    peer: str = ""
    detail: str = ""

    def shown(self, figure: float) -> str:
        return {"x": "{:.2f}x", "size": "{:.3f}", "MB": "{:.0f} MB", "%": "{:.1f}%"}[self.unit].format(figure)

    def __str__(self) -> str:
        """A line for the console, which alone shows `bar`."""
        parts = [f"{self.job}: {self.shown(self.figure)}", self.peer, self.detail]
        if self.bar is not None:
            met = self.figure >= self.bar if self.unit == "x" else self.figure <= self.bar
            parts.append(f"{'meets' if met else 'MISSES'} {self.shown(self.bar)}")
        return "; ".join(filter(None, parts))


def cramio(*arguments: object) -> Command:
    return [sys.executable, "-m", "cramio", *arguments]


def python(code: str, *arguments: object) -> Command:
    return [sys.executable, "-c", code, *arguments]


def samtools(command: str, *arguments: object) -> dict[str, Command]:
    """The samtools inside pysam, and the one on PATH if there is one. Give the output with -o."""
    inside = python(f"import sys, pysam; pysam.{command}(*sys.argv[1:], catch_stdout=False)", *arguments)
    peers = {"samtools (pysam)": inside}
    if shutil.which("samtools"):
        peers["samtools (PATH)"] = ["samtools", command, *arguments]
    return peers


def run(command: Command, cores: int = 1, *, capture: bool = False) -> bytes:
    pinned = ",".join(map(str, sorted(os.sched_getaffinity(0))[-cores:]))
    words = ["taskset", "-c", pinned, *map(str, command)]
    output = subprocess.PIPE if capture else subprocess.DEVNULL
    done = subprocess.run(words, stdout=output, stderr=subprocess.PIPE, env=_ENVIRONMENT)
    if done.returncode:
        raise RuntimeError(f"{' '.join(words)} failed:\n{done.stderr.decode()[-2000:]}")
    return done.stdout


def seconds_and_megabytes(command: Command, cores: int = 1) -> tuple[float, float]:
    seconds, kibibytes = run([sys.executable, "-S", "-c", _PEAK, *command], cores, capture=True).split()
    return float(seconds), int(kibibytes) * 1024 / 1e6


@dataclass(frozen=True)
class Bench:
    """`data` holds the tiled sets, and `work` is an empty folder for outputs."""

    data: Path
    work: Path
    runs: int = 5
    only: str = ""
    cpu_time: bool = False

    def wants(self, job: str) -> bool:
        return re.search(self.only, job) is not None

    def seconds(self, command: Command, cores: int = 1) -> float:
        clock = (lambda: sum(os.times()[2:4])) if self.cpu_time else time.perf_counter
        start = clock()
        run(command, cores)
        return clock() - start

    def race(
        self, job: str, ours: Command, peers: Mapping[str, Command], *, bar: float | None, cores: int = 1
    ) -> Iterator[Result]:
        """The median ratio to the fastest of `peers`. A first round warms the caches and picks that peer."""
        if self.wants(job):
            self.seconds(ours, cores)
            peer = min(peers, key=lambda name: self.seconds(peers[name], cores))
            pairs = [(self.seconds(ours, cores), self.seconds(peers[peer], cores)) for _ in range(self.runs)]
            ratio = statistics.median(theirs / own for own, theirs in pairs)
            own, theirs = map(statistics.median, zip(*pairs, strict=True))
            yield Result(job, ratio, "x", bar, peer, f"{own:.3f} s against {theirs:.3f} s")

    def memory(self, job: str, ours: Command, *, bar: float | None, cores: int = 1) -> Iterator[Result]:
        """Peak resident memory."""
        if self.wants(job):
            yield Result(job, seconds_and_megabytes(ours, cores)[1], "MB", bar)


def size(job: str, ours: int, theirs: int, peer: str, *, bar: float | None) -> Result:
    return Result(job, ours / theirs, "size", bar, peer, f"{ours:,} bytes against {theirs:,}")


def parser(description: str | None) -> argparse.ArgumentParser:
    options = argparse.ArgumentParser(description=description)
    options.add_argument("data", type=Path, help="the folder of tiled sets that make_data.py wrote")
    options.add_argument("--runs", type=int, default=Bench.runs, help="timed rounds for each job")
    options.add_argument("--only", default="", metavar="REGEX", help="run the jobs whose names match")
    options.add_argument("--cpu-time", action="store_true", help="for a busy machine: not the wall clock")
    return options


@contextmanager
def bench_of(options: argparse.Namespace) -> Iterator[Bench]:
    with tempfile.TemporaryDirectory(prefix="cramio-bench-") as work:
        yield Bench(options.data.resolve(), Path(work), options.runs, options.only, options.cpu_time)


def main(jobs: Callable[[Bench], Iterable[Result]]) -> None:
    """Run one module's jobs, and print a line for each."""
    with bench_of(parser(sys.modules["__main__"].__doc__).parse_args()) as bench:
        for result in jobs(bench):
            print(result, flush=True)
