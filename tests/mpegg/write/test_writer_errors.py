"""What the writer refuses or warns of, and that a failure leaves nothing behind."""

import io

import pytest

import cramio
import mpegg
from mpegg_samples import HEADER, REFERENCE, aligned_pairs, as_text, convert, line, write_fasta, write_sam


def read(cigar="4M", bases="ACGT", name="bad"):
    return line(name, 0, "chr1", 5, 0, cigar, "*", 0, 0, bases, "*")


@pytest.fixture
def sam(tmp_path):
    return write_sam(tmp_path / "in.sam", aligned_pairs(5))


@pytest.mark.parametrize(
    ("suffix", "options", "words"),
    [
        ("mgg", {"entropy": "bsc"}, "entropy must be one of 'cabac', 'zstd', 'lzma'"),
        ("mgg", {"compat": "other"}, "compat must be"),
        ("mgg", {"profile": "small"}, "no option 'profile'"),
        ("mgg", {"exact": True, "extras": False}, "no option 'exact'"),
        ("mgg", {"compat": "genie", "embed_reference": True}, "Genie cannot decode"),
        ("mgrec", {"reorder": True}, "cannot embed a reference or reorder"),
        ("mgb", {"reorder": True}, r"record 1 \(read:\d\): it is mapped"),
    ],
)
def test_options_that_cannot_be_met(suffix, options, words, sam, tmp_path):
    with pytest.raises(ValueError, match=words):
        convert(sam, tmp_path / f"out.{suffix}", **options)
    assert list(tmp_path.iterdir()) == [sam]


def test_a_name_that_promises_gzip(tmp_path):
    with pytest.raises(ValueError, match="take the last suffix off"):
        mpegg.open(tmp_path / "out.mgb.gz", "w", header="")
    assert not list(tmp_path.iterdir())


def test_embedding_needs_a_reference(sam, tmp_path):
    with pytest.raises(cramio.MissingReferenceError, match="no reference to embed"):
        convert(sam, tmp_path / "out.mgg", embed_reference=True)


def test_a_contig_that_the_reference_lacks(sam, tmp_path):
    fasta = write_fasta(tmp_path / "ref.fa", {"1": REFERENCE["chr1"]})
    with pytest.warns(cramio.FileWarning, match="It has 1 where the header has chr1"):
        cramio.convert(sam, tmp_path / "out.mgg", reference=fasta)


def test_a_reference_that_the_header_contradicts(tmp_path):
    sam = write_sam(tmp_path / "in.sam", [read()], f"@SQ\tSN:chr1\tLN:60000\tM5:{'1' * 32}\n")
    with pytest.raises(cramio.ReferenceMismatchError, match="1" * 32):
        convert(sam, tmp_path / "out.mgg", reference=write_fasta(tmp_path / "ref.fa"))


def test_a_reference_of_another_length_is_warned_of(sam, tmp_path):
    fasta = write_fasta(tmp_path / "ref.fa", {name: bases[:100] for name, bases in REFERENCE.items()})
    with pytest.warns(cramio.FileWarning, match="chr1 has 100 bases .* not 60,000"):
        cramio.convert(sam, tmp_path / "out.mgg", reference=fasta)
    assert as_text(tmp_path / "out.mgg") == sam.read_text()


@pytest.mark.parametrize(
    ("bad", "field"), [(read("2M9N2M"), "CIGAR has a splice"), (read(bases="ACRT"), "SEQ")]
)
def test_what_genie_cannot_hold_goes_into_the_extras_or_is_refused(bad, field, tmp_path):
    sam = write_sam(tmp_path / "in.sam", [read(name="good"), bad])
    with pytest.raises(cramio.UnrepresentableError, match=rf"out.mgb, record 2 \(bad\): {field}"):
        convert(sam, tmp_path / "out.mgb", compat="genie", extras=False)
    with pytest.warns(cramio.FileWarning, match=f"In record 2 and perhaps others, {field}"):
        cramio.convert(sam, tmp_path / "out.mgb", compat="genie")
    assert as_text(tmp_path / "out.mgb") == sam.read_text()


@pytest.mark.parametrize(
    ("cigar", "bases", "plain", "words"),
    [
        ("4M", "*", ("4M", "NNNN"), "SEQ is '\\*'"),
        ("4M", "A=GT", ("4M", "ANGT"), "SEQ has '='"),
        ("4M2D", "ACGT", ("4M", "ACGT"), "CIGAR has a form"),
        ("2M1D5N2M", "ACGT", ("2M6N2M", "ACGT"), "CIGAR has a form"),
        ("5N4M", "ACGT", ("4S", "ACGT"), "CIGAR has a form"),
        ("3H1S1=1X1P1M", "ACGT", ("1S3M", "ACGT"), "= X P and H beside S"),
    ],
)
def test_without_extras_each_change_is_named(cigar, bases, plain, words, tmp_path):
    sam = write_sam(tmp_path / "in.sam", [read(cigar, bases)])
    with pytest.warns(cramio.FileWarning, match=words):
        cramio.convert(sam, tmp_path / "out.mgg", extras=False)
    with mpegg.open(tmp_path / "out.mgg") as reads:
        assert [(each.cigarstring, each.query_sequence) for each in reads] == [plain]


def test_an_mgrec_refuses_a_title_that_it_cannot_hold(tmp_path):
    (source := tmp_path / "in.fq").write_text(f"@ok\nA\n+\nI\n@name {'x' * 300}\nA\n+\nI\n")
    with pytest.raises(cramio.UnrepresentableError, match=r"record 2 \(name\): QNAME.* holds 255"):
        convert(source, tmp_path / "out.mgrec")


def test_an_mgb_with_extras_cannot_go_to_a_stream(sam):
    with pytest.raises(cramio.UnrepresentableError, match="--no-extras"):
        convert(sam, io.BytesIO(), format="mgb")
    stream = convert(sam, io.BytesIO(), format="mgb", extras=False)
    with mpegg.open(io.BytesIO(stream.getvalue())) as reads:
        assert len(list(reads)) == 10


@pytest.mark.parametrize("suffix", ["mgg", "mgb", "mgrec"])
def test_a_failure_harms_no_older_file(suffix, sam, tmp_path):
    path = convert(sam, tmp_path / f"out.{suffix}")
    sam.write_text(HEADER + read() + "not a record\n")
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    with pytest.raises(cramio.Error):
        convert(sam, path)
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


def test_replacing_an_mgb_removes_the_old_extras(sam, tmp_path):
    convert(sam, tmp_path / "out.mgb")
    convert(sam, tmp_path / "out.mgb", extras=False)
    assert not (tmp_path / "out.mgb.extras").exists()
