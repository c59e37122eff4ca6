"""Headers that BAM takes as they are, and that a CRAM reader has to parse."""

import pysam
import pytest

import cram_by_hand
import cramio
from htslib import htslib_view, htslib_write, our_view

CONTIG = "@SQ\tSN:c\tLN:20\n"
LINES = [f"r{group}\t4\t*\t0\t0\t*\t*\t0\t0\tACGT\t*\tRG:Z:{group}\n" for group in "abc"]


def write(path, text):
    with cramio.open(path, "w", header=text) as out:
        for line in LINES:
            out.write(cramio.Record.fromstring(line, out.header))
    return path


@pytest.mark.parametrize(
    "groups",
    [
        "@RG\tID:a\n@RG\tID:a\tSM:merged\n@RG\tID:b\n@RG\tID:c\n",
        "@RG\tID:a\tID:b\n@RG\tID:c\n",
        "@RG\tID:a\r\n@RG\tID:b\tSM:s\r\n",
        "@RG\tID:a\n@RG\tID:UNKNOWN\n@RG\tID:a\n",
    ],
)
def test_read_groups_are_numbered_as_htslib_does(groups, tmp_path):
    bam = write(tmp_path / "a.bam", CONTIG + groups)
    ours = write(tmp_path / "ours.cram", CONTIG + groups)
    theirs = htslib_write(bam, tmp_path / "theirs.cram", options="cram,no_ref")
    assert htslib_view(ours) == our_view(ours) == our_view(theirs) == "".join(LINES).encode()


def test_blank_lines_are_left_out(tmp_path):
    file = write(tmp_path / "a.cram", f"\n{CONTIG}\n@CO\t\n")
    assert htslib_view(file, None, "-H") == f"{CONTIG}@CO\t\n".encode()


@pytest.mark.parametrize(
    "line",
    [
        "@PG\tID:bwa\tCL:bwa\tmem",
        "@RG\tID:a\t",
        "@RG\tSM:a",
        "@PG\tPN:a",
        "@CO text",
        "@X1\tab:c",
        "@SQ\tSN:d\tLN:0",
        "@SQ\tSN:d\tLN:5\tLN:6",
    ],
)
def test_a_line_that_htslib_cannot_parse_is_not_written(line, tmp_path):
    with pytest.raises(cramio.UnrepresentableError, match="header line 2"):
        write(tmp_path / "a.cram", f"{CONTIG}{line}\n")
    assert not list(tmp_path.iterdir())
    (tmp_path / "b.cram").write_bytes(cram_by_hand.cram(1, header=f"{CONTIG}{line}\n"))
    with pytest.raises(pysam.SamtoolsError, match="failed to open"):
        htslib_view(tmp_path / "b.cram")
