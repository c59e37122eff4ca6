"""Each CRAM codec beside htscodecs, in both directions, on blocks from the CRAMs that htslib wrote.

Both sides are called from Python, a block at a time, and the peer is the faster of the builds within reach.
Blocks are encoded again with the order, flags or entropy coder that they came with.
"""

import statistics
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import htscodecs
import timing
from timing import SETS, Bench, Result

import cramio
import seqcodecs

FILES = {
    "3.0": ("rans4x8",),
    "3.1": ("ransNx16", "tok3"),
    "3.1-archive": ("arith", "fqzcomp", "tok3"),
}
BYTES_READ = 12_000_000  # of each file, decoded; whole slices
SMALL = 4096
SHORTEST_TIMING = 0.03

Calls = Sequence[Callable[[], bytes]]


@dataclass(frozen=True)
class Sample:
    stored: bytes
    raw: bytes
    options: dict[str, Any]


def jobs(bench: Bench) -> Iterator[Result]:
    if not htscodecs.libraries():
        raise SystemExit("This benchmark needs libhtscodecs, or pysam and nm on Linux.")
    for kind, codecs in FILES.items():
        for name in SETS:
            wanted = [
                (codec, direction, job)
                for codec in codecs
                for direction in (decoding, encoding)
                if bench.wants(job := f"{codec} {direction.__name__}, {name}.{kind}")
            ]
            found = read_samples(bench.data / f"{name}.{kind}.cram", {row[0] for row in wanted})
            for codec, direction, job in wanted:
                small = [sample for sample in found[codec] if len(sample.raw) < SMALL]
                if found[codec]:
                    yield direction(bench, job, codec, found[codec])
                if 0 < len(small) < len(found[codec]):
                    yield direction(bench, f"{job}, blocks under 4 KiB", codec, small)


def read_samples(path: Path, codecs: set[str]) -> dict[str, list[Sample]]:
    found: dict[str, list[Sample]] = defaultdict(list)
    if not codecs:
        return found
    total = 0
    with cramio.open(path) as reads:
        for slice_ in (slice_ for container in reads.containers() for slice_ in container.slices()):
            for block in slice_.blocks:
                total += block.raw_size
                if block.codec in codecs and block.raw_size:
                    stored = bytes(block.data)
                    options = options_of(block.codec, stored, slice_.header.record_count)
                    found[block.codec].append(Sample(stored, block.decompress(), options))
            if total > BYTES_READ:
                break
    return found


def options_of(codec: str, stored: bytes, records: int) -> dict[str, Any]:
    if codec == "fqzcomp":
        return {"lengths": htscodecs.libraries()[0].quality_lengths(stored, records)}
    if codec == "tok3":  # The levels are those of htslib's profiles.
        return {"arith": True, "level": 7} if stored[8] else {"arith": False, "level": 3}
    return {"order" if codec == "rans4x8" else "flags": stored[0]}


def decoding(bench: Bench, job: str, codec: str, samples: Sequence[Sample]) -> Result:
    ours = [partial(seqcodecs.get(codec).decode, sample.stored, len(sample.raw)) for sample in samples]
    peers = {
        peer: [partial(peer.decode, codec, sample.stored, keep=False) for sample in samples]
        for peer in htscodecs.libraries()
    }
    peer, ratio, speeds = race(bench, ours, peers, samples)
    if any(peer.decode(codec, sample.stored) != sample.raw for sample in samples):
        raise AssertionError(f"{job}: {peer} decodes other bytes")
    return Result(job, ratio, "x", 1, peer.name, speeds)


def encoding(bench: Bench, job: str, codec: str, samples: Sequence[Sample]) -> Result:
    ours = [partial(seqcodecs.get(codec).encode, sample.raw, **sample.options) for sample in samples]
    peers = {
        peer: [partial(peer.encode, codec, sample.raw, keep=False, **sample.options) for sample in samples]
        for peer in htscodecs.libraries()
    }
    peer, ratio, speeds = race(bench, ours, peers, samples)
    written = [call() for call in ours]
    if [peer.decode(codec, stream) for stream in written] != [sample.raw for sample in samples]:
        raise AssertionError(f"{job}: {peer} decodes other bytes")
    size = sum(map(len, written)) / sum(len(call(keep=True)) for call in peers[peer])
    return Result(job, ratio, "x", 1, peer.name, f"{speeds}; size {size:.3f}")


def race(
    bench: Bench, ours: Calls, peers: dict[htscodecs.Library, Calls], samples: Sequence[Sample]
) -> tuple[htscodecs.Library, float, str]:
    """The faster peer, our median ratio to it, and both speeds."""
    clock = time.process_time if bench.cpu_time else time.perf_counter

    def seconds(calls: Calls) -> float:
        rounds, start = 0, clock()
        while (elapsed := clock() - start) < SHORTEST_TIMING:
            rounds += 1
            for call in calls:
                call()
        return elapsed / rounds

    times = [[seconds(calls) for calls in (ours, *peers.values())] for _ in range(bench.runs)]
    own, *others = zip(*times, strict=True)
    peer, theirs = min(zip(peers, others, strict=True), key=lambda pair: statistics.median(pair[1]))
    ratio = statistics.median(other / mine for mine, other in zip(own, theirs, strict=True))
    megabytes = sum(len(sample.raw) for sample in samples) / 1e6
    speeds = (megabytes / statistics.median(column) for column in (own, theirs))
    return peer, ratio, "{:.0f} MB/s against {:.0f}".format(*speeds)


if __name__ == "__main__":
    timing.main(jobs)
