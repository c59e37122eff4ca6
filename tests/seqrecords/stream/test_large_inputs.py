"""100,000 contigs and a read of 4 Mb. Work that grew with the square of either would not end."""

import random

import pytest

import cramio
from htslib import assert_same_lines, htslib_view, our_view


def many_contigs():
    header = "".join(f"@SQ\tSN:c{number}\tLN:100\n" for number in range(100_000))
    return header + "".join(f"r\t0\tc{n}\t1\t0\t2M\tc{99_999 - n}\t1\t0\tAC\tII\n" for n in range(100_000))


def long_read():
    bases = "".join(random.Random(1).choices("ACGT", k=4000)) * 1000
    line = (
        f"r\t0\tc\t1\t0\t{'7M1I2M1D' * 400_000}\t*\t0\t0\t{bases}\t{'5' * len(bases)}\tXB:B:S{',7' * 10**6}"
    )
    return f"@SQ\tSN:c\tLN:5000000\n{line}\n"


@pytest.mark.parametrize("make", [many_contigs, long_read])
def test_through_bam_and_back(tmp_path, make):
    text = make().encode()
    (sam := tmp_path / "a.sam").write_bytes(text)
    with cramio.open(sam) as reads, cramio.open(bam := tmp_path / "a.bam", "wb", header=reads.header) as out:
        for read in reads:
            read.set_tag("zz", None)
            out.write(read)
    assert_same_lines(our_view(bam, None, "-h"), text)
    assert_same_lines(htslib_view(bam, None, "-h"), text)
    assert cramio.validate(sam, bam, exact=True)
