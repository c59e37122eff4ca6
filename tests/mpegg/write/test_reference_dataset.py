"""A FASTA as a reference dataset, and back."""

import warnings

import pytest

import cramio
from mpegg_samples import REFERENCE, access_units, aligned_pairs, convert, write_fasta, write_sam


@pytest.mark.parametrize("entropy", ["cabac", "zstd", "lzma"])
@pytest.mark.parametrize("suffix", ["mgg", "mgb"])
def test_a_fasta_comes_back(suffix, entropy, tmp_path, monkeypatch):
    monkeypatch.setattr("mpegg._write.writer.REFERENCE_UNIT", 25_000)
    monkeypatch.setattr("mpegg._write.reference_dataset._CHUNK", 6_000)
    fasta = write_fasta(tmp_path / "ref.fa", {**REFERENCE, "iupac": "ACGTRYSWKMBDHVN", "one": "A"})
    path, back = tmp_path / f"ref.{suffix}", tmp_path / "back.fa"
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", ResourceWarning)  # from files that other tests left open
        cramio.convert(fasta, path, entropy=entropy)
        cramio.convert(path, back)
    assert back.read_text() == fasta.read_text()
    units = access_units(path)
    assert {unit.parameters.dataset_type for unit in units} == {2}
    spans = [(unit.header.ref_sequence_id, unit.header.ref_end_position) for unit in units]
    assert spans == [(0, 24_999), (0, 49_999), (0, 59_999), (1, 2_999), (2, 14), (3, 0)]


@pytest.mark.parametrize(
    ("text", "words", "kept"),
    [
        (">a\nacgu*\n", "lower case was raised", ">a\nACGTN\n"),
        (">a\n>b\nAC\n", "contig with no bases", ">b\nAC\n"),
    ],
)
def test_what_a_reference_dataset_cannot_hold_is_named(text, words, kept, tmp_path):
    (fasta := tmp_path / "ref.fa").write_text(text)
    with pytest.warns(cramio.FileWarning, match=words):
        cramio.convert(fasta, tmp_path / "ref.mgg")
    assert convert(tmp_path / "ref.mgg", tmp_path / "back.fa").read_text() == kept


def test_an_embedded_reference_can_be_taken_out(tmp_path):
    fasta, sam = write_fasta(tmp_path / "ref.fa"), write_sam(tmp_path / "in.sam", aligned_pairs(100))
    path = convert(sam, tmp_path / "out.mgg", reference=fasta, embed_reference=True)
    assert convert(path, tmp_path / "back.fa").read_text() == fasta.read_text()


def test_a_file_of_reads_alone_gives_no_fasta(tmp_path):
    path = convert(write_sam(tmp_path / "in.sam", aligned_pairs(3)), tmp_path / "out.mgg")
    with pytest.raises(cramio.UnsupportedFormatError, match="holds no reference"):
        convert(path, tmp_path / "back.fa")
    assert not (tmp_path / "back.fa").exists()


def test_options_for_reads_are_refused(tmp_path):
    with pytest.raises(ValueError, match="no option 'reorder'"):
        convert(write_fasta(tmp_path / "ref.fa"), tmp_path / "ref.mgg", reorder=True)
