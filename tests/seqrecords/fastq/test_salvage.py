"""Every whole read of a FASTQ file that was cut short can be kept."""

import io
import zlib

import pytest

import cramio

READS = [b"@r%d\nACGT\n+\nIIII\n" % number for number in range(3)]
TEXT = b"".join(READS)


def cut_gzip(text):
    packer = zlib.compressobj(wbits=31)
    return packer.compress(text) + packer.flush(zlib.Z_SYNC_FLUSH)


@pytest.mark.parametrize("mate", [None, "first", "second"])
@pytest.mark.parametrize("pack", [bytes, cut_gzip])
def test_wherever_the_last_read_is_cut_the_others_are_kept(pack, mate):
    for lost in range(2, len(READS[2]) + (pack is cut_gzip)):
        files = [io.BytesIO(pack(TEXT[:-lost])), io.BytesIO(TEXT) if mate else None]
        source, mate_in = files[::-1] if mate == "second" else files
        with pytest.warns(cramio.FileWarning, match=f"The {4 if mate else 2} records before"):
            cramio.convert(source, out := io.BytesIO(), format="sam", mate_in=mate_in, salvage=True)
        names = [line.split()[0] for line in out.getvalue().splitlines() if not line.startswith(b"@")]
        assert names == sorted([b"r0", b"r1"] * (2 if mate else 1))


def test_a_cut_after_the_last_read_of_either_file_is_still_an_error():
    for texts in ((TEXT, cut_gzip(TEXT)), (cut_gzip(TEXT), TEXT)):
        source, mate_in = map(io.BytesIO, texts)
        with pytest.raises(cramio.TruncatedFileError):
            list(cramio.open(source, mate_in=mate_in))
