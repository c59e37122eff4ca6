"""Tables: a CRAM into polars, and Dask workers."""

import statistics
from collections.abc import Iterator

import timing
from timing import Bench, Result, python

POLARS = """
import sys, cramio, polars
polars.DataFrame(cramio.open(sys.argv[1], reference=sys.argv[2]))
"""
OXBOW = """
import sys, oxbow
oxbow.from_cram(sys.argv[1], reference=sys.argv[2], reference_index=sys.argv[2] + ".fai").pl()
"""
MEAN = """
import sys, cramio, polars
from polars import col
reads = cramio.scan_polars(sys.argv[1], reference=sys.argv[2])
reads.filter(col("rname") == sys.argv[3], col("mapq") >= 20).select(col("tlen").mean()).collect()
"""
OXBOW_MEAN = """
import sys, oxbow
from polars import col
reads = oxbow.from_cram(sys.argv[1], reference=sys.argv[2], reference_index=sys.argv[2] + ".fai").pl()
reads.filter(col("rname") == sys.argv[3], col("mapq") >= 20).select(col("tlen").mean())
"""
# The clock runs once the workers are up and have done their imports: that is paid once for a cluster.
DASK = """
import sys, time, cramio, distributed

def lengths(copies):
    reads = cramio.read_dask([sys.argv[1]] * copies, reference=sys.argv[2], partitions=8)
    return reads.assign(length=reads.seq.str.len()).groupby("mapq").length.mean().compute()

with distributed.Client(
    n_workers=int(sys.argv[3]), threads_per_worker=1, host="127.0.0.1", dashboard_address=None
):
    lengths(1)
    start = time.perf_counter()
    lengths(4)
    print(time.perf_counter() - start)
"""


def jobs(bench: Bench) -> Iterator[Result]:
    files = bench.data / "wgs.3.1.cram", bench.data / "wgs.fa"
    peers = {"oxbow": python(OXBOW, *files)}
    yield from bench.race("Eleven columns into polars, wgs.3.1", python(POLARS, *files), peers, bar=12)
    contig = files[1].with_suffix(".fa.fai").read_text().split()[0]
    ours, peers = python(MEAN, *files, contig), {"oxbow": python(OXBOW_MEAN, *files, contig)}
    yield from bench.race("Mean TLEN of one contig in polars, wgs.3.1", ours, peers, bar=15)

    if bench.wants(job := "Two Dask workers, read length by MAPQ, wgs.3.1 four times"):
        rounds = [
            [float(timing.run(python(DASK, *files, workers), cores=2, capture=True)) for workers in (1, 2)]
            for _ in range(bench.runs)
        ]
        one, two = map(statistics.median, zip(*rounds, strict=True))
        yield Result(job, one / two, "x", None, "one worker", f"{two:.3f} s against {one:.3f} s")


if __name__ == "__main__":
    timing.main(jobs)
