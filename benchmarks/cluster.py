"""One conversion on a Dask cluster: two workers against one, and its size against that of a local run.

The clusters are up before the clock starts. Each worker is a process with one thread, and the scheduler and the
client share the cores with them.
"""

import statistics
import time
from collections.abc import Iterator
from pathlib import Path

import distributed
import pysam
import timing
from timing import Bench, Result

import cramio

SPEED = "Two workers against one, BAM to CRAM, ten times wgs"
SIZE = "On a cluster against locally, BAM to {}, wgs"
_MOST_ROUNDS = 3


def cluster(workers: int) -> distributed.Client:
    return distributed.Client(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        set_as_default=False,
    )


def jobs(bench: Bench) -> Iterator[Result]:
    source, reference = bench.data / "wgs.bam", bench.data / "wgs.fa"
    formats = [format for format in ("cram", "mgg") if bench.wants(SIZE.format(format))]
    if not formats and not bench.wants(SPEED):
        return

    def seconds(client: distributed.Client | None, source: Path, target: Path) -> float:
        target.unlink(missing_ok=True)
        start = time.perf_counter()
        cramio.convert(source, target, reference=reference, scheduler=client)
        return time.perf_counter() - start

    with cluster(1) as one, cluster(2) as two:
        for format in formats:
            here, there = bench.work / f"here.{format}", bench.work / f"there.{format}"
            seconds(None, source, here)
            seconds(two, source, there)
            yield timing.size(
                SIZE.format(format), there.stat().st_size, here.stat().st_size, "cramio", bar=1.01
            )
        if bench.wants(SPEED):
            large, out = bench.work / "wgs10.bam", bench.work / "out.cram"
            pysam.cat("-o", str(large), *[str(source)] * 10)
            for client in (one, two):
                seconds(client, source, out)
            rounds = range(min(bench.runs, _MOST_ROUNDS))
            pairs = [(seconds(two, large, out), seconds(one, large, out)) for _ in rounds]
            ratio = statistics.median(alone / both for both, alone in pairs)
            both, alone = map(statistics.median, zip(*pairs, strict=True))
            yield Result(SPEED, ratio, "x", 1.7, "one worker", f"{both:.1f} s against {alone:.1f} s")
            large.unlink()


if __name__ == "__main__":
    timing.main(jobs)
