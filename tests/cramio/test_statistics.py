"""flagstat and idxstats, against samtools."""

import random

import pysam
import pytest

import cramio
from cramio.cli import main
from support import TESTDATA


@pytest.fixture(scope="module")
def every_flag(tmp_path_factory):
    chance = random.Random(1)
    path = tmp_path_factory.mktemp("statistics") / "a.bam"
    with pysam.AlignmentFile(path, "wb", reference_names=list("abc"), reference_lengths=[9, 8, 7]) as out:
        for ref_id in (0, 2, -1):
            for flag in chance.sample(range(4096), 3000):
                read = pysam.AlignedSegment(out.header)
                read.query_name, read.cigarstring, read.flag = "r", "1M", flag | (4 if ref_id < 0 else 0)
                read.reference_id, read.reference_start = ref_id, min(ref_id, 0)
                read.next_reference_id, read.mapping_quality = chance.randrange(-1, 3), chance.randrange(3, 7)
                out.write(read)
    return str(path)


def printed(capfd, *words):
    assert main(list(map(str, words))) == 0
    return capfd.readouterr().out


@pytest.mark.parametrize("format", ["default", "json", "tsv"])
def test_flagstat_prints_what_samtools_prints(format, every_flag, capfd):
    for file in (every_flag, str(TESTDATA / "sample.bam")):
        assert printed(capfd, "flagstat", "-O", format, file) == pysam.flagstat("-O", format, file)


def test_idxstats_with_and_without_an_index(every_flag, capfd, tmp_path):
    pysam.index("-o", str(tmp_path / "a.bai"), every_flag)
    expected = pysam.idxstats("-X", every_flag, str(tmp_path / "a.bai"))
    assert printed(capfd, "idxstats", every_flag) == expected
    assert printed(capfd, "idxstats", "-X", every_flag, tmp_path / "a.bai") == expected


@pytest.mark.parametrize("name", ["sample.cram", "sample.mgg", "sample.sam"])
def test_every_format_gives_the_same_counts(name):
    reference = TESTDATA / "ref.fa" if name.endswith("mgg") else None
    for count in (cramio.flagstat, cramio.idxstats):
        assert count(TESTDATA / name, reference=reference) == count(TESTDATA / "sample.bam")
