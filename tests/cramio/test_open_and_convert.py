"""cramio.open and cramio.convert, across the formats."""

import gzip
import io
import itertools
import os
import shutil
import threading

import pysam
import pytest

import cramio
from htslib import htslib_view
from support import TESTDATA

SAM, CRAM, REFERENCE = TESTDATA / "sample.sam", TESTDATA / "sample.cram", TESTDATA / "ref.fa"
LINES = [line for line in SAM.read_text().splitlines() if not line.startswith("@")]
LOSSLESS = ("sam", "sam.gz", "bam", "cram", "mgg", "mgb")


class Stream(io.RawIOBase):
    """Not seekable, and short in its reads."""

    def __init__(self, data):
        self._data = io.BytesIO(data)

    def read(self, size=-1):
        return self._data.read(min(size, 1000))


def lines(source, reference=REFERENCE):
    with cramio.open(source, reference=reference) as reads:
        return [read.to_string() for read in reads]


@pytest.mark.parametrize(
    "name",
    sorted(
        path.name
        for path in TESTDATA.glob("sample*.[bcm][arg][amgb]*")
        if path.suffix in (".bam", ".cram", ".mgg", ".mgb")
    ),
)
def test_files_of_earlier_releases_open_whole(name, tmp_path):
    cramio.convert(TESTDATA / name, tmp_path / "a.sam", reference=REFERENCE)
    assert (tmp_path / "a.sam").read_bytes() == SAM.read_bytes()
    assert cramio.validate(TESTDATA / name, reference=REFERENCE)


@pytest.mark.parametrize(("first", "second"), list(itertools.product(LOSSLESS, repeat=2)))
def test_any_format_to_any_other(first, second, tmp_path):
    chain = [SAM, tmp_path / f"a.{first}", tmp_path / f"b.{second}", tmp_path / "c.sam"]
    for source, target in itertools.pairwise(chain):
        cramio.convert(source, target, reference=REFERENCE, exact=True)
    assert chain[-1].read_bytes() == SAM.read_bytes()


@pytest.mark.parametrize("name", ["sample.cram", "sample.bam", "sample.sam", "sample.mgg"])
def test_sources(name, tmp_path):
    data = (TESTDATA / name).read_bytes()
    assert lines(Stream(data)) == lines(io.BytesIO(data)) == LINES
    assert lines(shutil.copy(TESTDATA / name, tmp_path / "my réads #1.FASTQ")) == LINES
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_bytes, args=(data,), daemon=True).start()
    assert lines(pipe) == LINES


def test_a_reference_from_a_pipe_serves_reader_and_writer(tmp_path):
    cramio.convert(CRAM, tmp_path / "a.cram", reference=Stream(REFERENCE.read_bytes()), exact=True)
    assert lines(tmp_path / "a.cram") == LINES


@pytest.mark.parametrize("suffix", LOSSLESS)
def test_a_header_alone(suffix, tmp_path):
    header = {"HD": {"VN": "1.6"}, "SQ": [{"SN": "chr1", "LN": 12_000}]}
    cramio.open(tmp_path / f"a.{suffix.upper()}", "w", header=header).close()
    with cramio.open(tmp_path / f"a.{suffix.upper()}") as reads:
        assert (reads.header.to_dict(), list(reads)) == (header, [])


@pytest.mark.parametrize("suffix", ["cram", "bam", "mgg"])
@pytest.mark.parametrize("nothing", [b"", gzip.compress(b"")], ids=["no bytes", "gzip"])
def test_an_empty_binary_file_is_an_error(suffix, nothing, tmp_path):
    (tmp_path / f"a.{suffix}").write_bytes(nothing)
    with pytest.raises(cramio.TruncatedFileError, match="empty"):
        cramio.open(tmp_path / f"a.{suffix}")


def test_read_change_a_tag_write(tmp_path):
    reference = shutil.copy(REFERENCE, tmp_path)
    with (
        cramio.open(CRAM, reference=reference) as reads,
        cramio.open(tmp_path / "a.cram", "w", header=reads.header, reference=reference) as out,
    ):
        for number, read in enumerate(reads):
            read.set_tag("XN", number)
            out.write(read)
    with pysam.AlignmentFile(tmp_path / "a.cram", reference_filename=reference) as reads:
        assert [read.get_tag("XN") for read in reads] == list(range(400))


def test_an_output_that_is_an_input_is_refused(tmp_path):
    file = shutil.copy(CRAM, tmp_path / "a.cram")
    os.link(file, tmp_path / "b.cram")
    for target in (file, tmp_path / "b.cram"):
        with pytest.raises(cramio.Error, match="the output is also an input"):
            cramio.convert(file, target, reference=REFERENCE)
    assert file.read_bytes() == CRAM.read_bytes()


@pytest.mark.filterwarnings("ignore::cramio.FileWarning")
@pytest.mark.parametrize("kind", [io.BytesIO, Stream])
@pytest.mark.parametrize(("name", "cut", "kept"), [("cram", 38, 400), ("cram", 100, 384), ("bam", 28, 400)])
def test_a_file_cut_short_converts_only_with_salvage(kind, name, cut, kept, tmp_path):
    data, target = (TESTDATA / f"sample.{name}").read_bytes()[:-cut], tmp_path / "a.bam"
    with pytest.raises(cramio.TruncatedFileError, match="--salvage"):
        cramio.convert(kind(data), target, reference=REFERENCE)
    assert not target.exists()
    cramio.convert(kind(data), target, reference=REFERENCE, salvage=True)
    assert htslib_view(target).decode().splitlines() == LINES[:kept]


def test_the_public_names_are_all_there():
    for name in cramio.__all__:
        assert getattr(cramio, name) is not None
    assert {name for name in vars(cramio) if not name.startswith("_")} - {
        "cli",
        "cram",
        "pysam",
        "TYPE_CHECKING",
    } <= set(cramio.__all__)
    assert dir(cramio) == sorted(cramio.__all__)


@pytest.mark.parametrize("format", ["sam", "fastq"])
def test_a_name_that_ends_in_gz_is_compressed_once(format, tmp_path):
    plain, packed = tmp_path / f"a.{format}", tmp_path / f"a.{format}.GZ"
    cramio.convert(SAM, plain)
    cramio.convert(SAM, packed)
    assert gzip.decompress(packed.read_bytes()) == plain.read_bytes()
    assert cramio.validate(packed, plain, exact=True)
    for opener in (open, gzip.open):
        with opener(packed, "wb") as file:
            cramio.convert(SAM, file)
        assert gzip.decompress(packed.read_bytes()) == plain.read_bytes()


@pytest.mark.parametrize("format", ["cram", "bam", "mgg", "parquet"])
def test_other_formats_are_not_written_under_such_a_name(format, tmp_path):
    with pytest.raises(ValueError, match="only SAM and FASTQ are written with gzip"):
        cramio.convert(SAM, tmp_path / f"a.{format}.gz")


def test_a_path_may_be_bytes(tmp_path):
    target = os.fsencode(tmp_path / "a.sam")
    cramio.convert(os.fsencode(SAM), target)
    assert (tmp_path / "a.sam").read_bytes() == SAM.read_bytes()
    with pytest.raises(cramio.Error, match="also an input"):
        cramio.convert(target, tmp_path / "a.sam")
    with cramio.open(os.fsencode(tmp_path / "a.cram"), "wb") as writer:
        assert writer.format == "cram"
    (whole,) = cramio.open(os.fsencode(CRAM), reference=os.fsencode(REFERENCE)).partitions(1)
    assert [read.to_string() for read in whole] == LINES


def test_mistaken_arguments_are_named(tmp_path):
    with pytest.raises(ValueError, match="unknown format 'vcf': choose from cram"):
        cramio.open(SAM, format="vcf")
    with pytest.raises(ValueError, match=r"no option 'reference_filename' \(its options: reference, "):
        cramio.open(CRAM, reference_filename=REFERENCE)
    with pytest.raises(TypeError, match="binary mode"):
        cramio.open(io.StringIO(), "w", format="sam")
    with cramio.open(SAM) as reads, pytest.raises(TypeError, match="not from SamReader"):
        cramio.open(tmp_path / "a.bam", "w", header=reads)


def test_a_pg_line_added_by_a_script_has_no_command_line_and_is_no_loss(tmp_path):
    cramio.convert(SAM, tmp_path / "a.bam", add_pg=True)
    assert "CL" not in cramio.open(tmp_path / "a.bam").header["PG"][-1]
    assert cramio.validate(tmp_path / "a.bam", SAM)


def test_a_reference_that_was_cut_short_is_not_salvaged(tmp_path):
    cut = io.BytesIO(gzip.compress(REFERENCE.read_bytes())[:-500])
    with pytest.raises(cramio.TruncatedFileError, match="gzip data"):
        cramio.convert(CRAM, tmp_path / "a.bam", reference=cut, salvage=True)
    assert not list(tmp_path.iterdir())
