import gzip
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import pysam
import pytest

from support import BENCH, SHARED

_SAMPLE_SIZES = {"wgs": 6000, "rna": 6000, "ont": 60}


@dataclass(frozen=True)
class Reads:
    """A set of real reads: all of it, a quick `sample` of it, and its reference."""

    bam: Path
    sample: Path
    reference: Path


@pytest.fixture(scope="session", params=list(_SAMPLE_SIZES))
def real(request, tmp_path_factory):
    if not SHARED.is_dir():
        pytest.skip("needs the real reads in ../shared, or in CRAMIO_SHARED")
    name, folder = request.param, tmp_path_factory.mktemp("real")
    reads = Reads(BENCH / f"{name}.bam", folder / "sample.bam", folder / "ref.fa")
    reads.reference.write_bytes(gzip.decompress((BENCH / f"{name}.fa.gz").read_bytes()))
    with pysam.AlignmentFile(reads.bam) as source, pysam.AlignmentFile(reads.sample, "wbu", source) as sample:
        for read in islice(source, _SAMPLE_SIZES[name]):
            sample.write(read)
    return reads
