"""The size of --reorder beside Genie's, both with CABAC, on real reads. Tiled ones would flatter it.

`wgs` and `rna` are the untiled sources of the other benchmarks. The rest is example data of Debian 12, which
`apt-get download` fetches into the folder of sets: drop-seq-testdata 2.5.2 (Broad Institute), gasic-examples
0.0.r19 and seqkit-examples 2.3.1. Genie (commit 74927ae) takes minutes, so its sizes are kept here. They are
those of `genie run -t 1 --entropy gabac`.
"""

import gzip
import subprocess
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import pysam
import timing
from mpegg_write import size_with_extras
from timing import SOURCES, Bench, Result, cramio, run, size

DROP_SEQ = "drop-seq-testdata", "usr/share/doc/drop-seq/examples/org/broadinstitute/dropseq"
GASIC = "gasic-examples", "usr/share/doc/gasic/examples/reads"
SEQKIT = "seqkit-examples", "usr/share/doc/seqkit-examples/tests"


class Reads(NamedTuple):
    package: tuple[str, str] | None  # and the folder in it
    files: str
    paired: bool
    genie_size: int
    crc32: int  # of the FASTQ that Genie was given


READS = {
    # 251,961 single-cell reads of viral barcodes
    "cells": Reads(DROP_SEQ, "sbarro/10_cells.bam.gz", False, 8_062_750, 0x2AC10B53),
    # 100,000 and 58,823 single-cell reads of mRNA, with binned and with full-range qualities
    "rna": Reads(None, "rna.bam", False, 2_876_339, 0x0F894E7D),
    "miseq": Reads(DROP_SEQ, "utils/N701_small.bam.gz", False, 1_855_642, 0x697EA0BC),
    # 100,000 deep reads of SRR059298
    "virus": Reads(GASIC, "SRR059298_subset.fastq.gz", False, 4_138_318, 0xC6471F2C),
    # 10,000 reads of 150 bases
    "hiseq": Reads(SEQKIT, "Illimina1.8.fq.gz", False, 343_357, 0xDF1CD146),
    # 27,220 deep bacterial pairs
    "wgs": Reads(None, "wgs.bam", True, 2_659_181, 0x1467AE54),
    # 27,293 pairs, most of them in repeats
    "mouse": Reads(
        DROP_SEQ, "utils/d0GRIA3_A.multi_organism.MOUSE.census.paired.bam.gz", True, 1_572_116, 0x344C3F61
    ),
    # 11,967 pairs that seldom overlap, from many flow cells
    "human": Reads(DROP_SEQ, "censusseq/10_donors_chr22.selected_sites.bam.gz", True, 2_191_963, 0x9F56FDED),
    # 2,500 pairs of amplicons
    "16S": Reads(SEQKIT, "reads_[12].fq.gz", True, 446_279, 0xFBDA263F),
}


def jobs(bench: Bench) -> Iterator[Result]:
    ours = bench.work / "ours.mgb"
    for name, reads in READS.items():
        if bench.wants(job := f"{name}: --reorder"):
            first, *second = files = as_fastq(sources_of(reads, bench.data), reads.paired, bench.work)
            if zlib.crc32(b"".join(file.read_bytes() for file in files)) != reads.crc32:
                raise RuntimeError(f"the reads of {name} are not those that Genie was given")
            run(cramio("convert", first, ours, "--reorder", *(["--mate-in", *second] if second else [])))
            yield size(job, size_with_extras(ours), reads.genie_size, "Genie", bar=0.95)


def sources_of(reads: Reads, data: Path) -> list[Path]:
    if reads.package is None:
        return [SOURCES / reads.files]
    package, folder = reads.package
    if not (data / package).exists():
        subprocess.run(["apt-get", "download", "-qq", package], cwd=data, check=True)
        run(["dpkg", "-x", max(data.glob(f"{package}_*.deb")), data / package])
    return sorted((data / package / folder).glob(reads.files))


def as_fastq(sources: list[Path], paired: bool, work: Path) -> list[Path]:
    files = [work / "1.fastq", work / "2.fastq"][: 1 + paired]
    if ".bam" not in sources[0].suffixes:
        for source, file in zip(sources, files, strict=True):
            lines = gzip.decompress(source.read_bytes()).splitlines(keepends=True)
            lines[2::4] = [b"+\n"] * (len(lines) // 4)  # Genie drops what follows the plus.
            file.write_bytes(b"".join(lines))
        return files
    bam, data = work / "reads.bam", sources[0].read_bytes()
    bam.write_bytes(gzip.decompress(data) if sources[0].suffix == ".gz" else data)
    if paired:
        pysam.sort("-n", "-u", "-o", by_name := str(work / "by-name.bam"), str(bam))
        pysam.fastq(
            "-n", "-1", str(files[0]), "-2", str(files[1]), "-s", "/dev/null", "-0", "/dev/null", by_name
        )
    else:
        pysam.fastq("-n", "-0", str(files[0]), str(bam))
    return files


if __name__ == "__main__":
    timing.main(jobs)
