"""Growth: the cost of ten times the data, as a multiple of ten times the cost.

Start-up is taken off first. A figure of 1 is linear.
"""

import random
from collections.abc import Callable, Iterator
from pathlib import Path

import timing
from cram_read import repeated
from timing import Bench, Result, cramio

Files = tuple[Path, Path]  # the reads and their reference


def jobs(bench: Bench) -> Iterator[Result]:
    def records(times: int) -> Files:
        return repeated(bench.data / "wgs.3.1.cram", times, bench.work / "long.cram"), bench.data / "wgs.fa"

    cases: dict[str, Callable[[int], Files]] = {
        "10,939,000 records": records,
        "100,000 contigs": lambda times: simulated(bench.work, contigs=10_000 * times, length=300),
        "60,000 contigs": lambda times: simulated(bench.work, contigs=6000 * times, length=300),
        "Ten reads of 4 Mb": lambda times: simulated(bench.work, contigs=10, length=400_000 * times),
    }
    idle = min(bench.seconds(cramio("view", "-H", bench.data / "wgs.3.1.cram")) for _ in range(3))
    for name, make in cases.items():
        # MPEG-G numbers its sequences in 16 bits.
        for suffix in {"100,000 contigs": ["cram"], "60,000 contigs": ["mgg"]}.get(name, ["cram", "mgg"]):
            if bench.wants(job := f"{name}, to .{suffix} and back to SAM"):
                short, long = (round_trip(bench, *make(times), suffix) for times in (1, 10))
                growth = (long[0] - 2 * idle) / (short[0] - 2 * idle) / 10
                detail = (
                    f"{long[0]:.1f} s and {long[1]:.0f} MB, against {short[0]:.1f} s and {short[1]:.0f} MB"
                )
                yield Result(job, growth, "size", None, "a tenth of it", detail)


def round_trip(bench: Bench, source: Path, reference: Path, suffix: str) -> tuple[float, float]:
    """Seconds, and peak megabytes."""
    target = bench.work / f"out.{suffix}"
    steps = [cramio("convert", source, target, "-T", reference), cramio("view", "-T", reference, target)]
    measured = [timing.seconds_and_megabytes(step) for step in steps]
    return sum(seconds for seconds, _ in measured), max(megabytes for _, megabytes in measured)


def simulated(folder: Path, *, contigs: int, length: int) -> Files:
    """One read on each contig, as long as it is, with a deletion in every hundred bases."""
    rng = random.Random(1)
    letters = bytes(b"ACGT"[byte % 4] for byte in range(256))
    qualities = bytes(b"#5?FI"[byte % 5] for byte in range(256))
    with (folder / "reads.sam").open("w") as sam, (folder / "reference.fa").open("w") as fasta:
        sam.writelines(f"@SQ\tSN:c{number}\tLN:{length}\n" for number in range(contigs))
        for number in range(contigs):
            known = rng.randbytes(length).translate(letters).decode()
            bases = "".join(known[at : at + 99] for at in range(0, length, 100))
            cigar = "99M1D" * (length // 100 - 1) + "99M"
            quality = rng.randbytes(len(bases)).translate(qualities).decode()
            fasta.write(f">c{number}\n{known}\n")
            sam.write(f"r{number}\t0\tc{number}\t1\t60\t{cigar}\t*\t0\t0\t{bases}\t{quality}\n")
    return folder / "reads.sam", folder / "reference.fa"


if __name__ == "__main__":
    timing.main(jobs)
