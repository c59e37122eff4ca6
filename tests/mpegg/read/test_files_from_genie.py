"""Cases that the corpus lacks, written by Genie on the spot. These tests run wherever `genie` is on PATH."""

import random
from collections import Counter
from pathlib import Path

import pytest

import cramio
from genie_program import genie, indexed_fasta, needs_genie
from mpegg_samples import (
    REFERENCE,
    aligned_pairs,
    as_text,
    essentials,
    fastq_pairs,
    fastq_reads,
    line,
    write_fasta,
    write_sam,
)

pytestmark = needs_genie

UNEQUAL_CIGARS = ("50M", "41M", "37M", "4S46M", "30H40M", "20M2I28M", "20M3D30M1D5M2H")


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def near_pairs():
    """Genie corrupts the distance between mates that are 40,000 bases apart."""
    lines = aligned_pairs(150, UNEQUAL_CIGARS)
    return [text for text in lines if all(int(text.split("\t")[i]) < 40_000 for i in (3, 7))]


@pytest.mark.parametrize("options", [["--entropy", "gabac"], ["--entropy", "lzma"]])
def test_pairs_of_unequal_length_against_iupac_codes_and_lower_case(options, tmp_path):
    """Genie writes a surplus length for each pair, and cannot read the file itself."""
    rng = random.Random(0)
    contigs = {
        name: "".join(rng.choice(("R", "N", base.lower(), *base * 30)) for base in bases)
        for name, bases in REFERENCE.items()
    }
    fasta, sam = indexed_fasta(tmp_path, contigs), write_sam(tmp_path / "in.sam", near_pairs())
    genie("run", "-i", sam, "-o", "a.mgb", "-r", fasta, "-t", 1, *options)
    genie("capsulate", "-i", "a.mgb", "-o", "a.mgg")
    assert essentials(as_text("a.mgb")) == essentials(as_text("a.mgg")) == essentials(sam.read_text())


def test_pairs_of_unequal_length_under_local_assembly(tmp_path):
    sam = write_sam(tmp_path / "in.sam", near_pairs())
    genie("run", "-i", sam, "-o", "a.mgb", "-t", 1)
    assert essentials(as_text("a.mgb", reference=write_fasta(tmp_path / "ref.fa"))) == essentials(
        sam.read_text()
    )


def test_secondary_and_supplementary_reads(tmp_path):
    flags = [0, 0x100, 0x800, 0x810]
    reads = [line(f"r{flag}", flag, "chr1", 9, 0, "4M", "*", 0, 0, "ACGT", "ABCD") for flag in flags]
    fasta, sam = indexed_fasta(tmp_path), write_sam(tmp_path / "in.sam", reads)
    genie("transcode-sam", "-i", sam, "-o", "a.mgrec", "-r", fasta)
    genie("run", "-i", sam, "-o", "a.mgb", "-r", fasta, "-t", 1)
    for name in ("a.mgrec", "a.mgb"):
        with cramio.open(name) as found:
            assert sorted(read.flag for read in found) == flags


def test_pairs_with_no_names_stay_together():
    texts = fastq_pairs(300)
    for name, text in zip("12", texts, strict=True):
        Path(f"in{name}.fastq").write_text(text)
    options = "--entropy", "gabac", "--read-ids", "none", "-t", 1
    genie("run", "-i", "in1.fastq", "-j", "in2.fastq", "-o", "a.mgb", *options)
    cramio.convert("a.mgb", "1.fastq", mate_out="2.fastq")

    def pairs(texts):
        return Counter((one[1:], two[1:]) for one, two in zip(*map(fastq_reads, texts), strict=True))

    assert pairs(Path(f"{name}.fastq").read_text() for name in "12") == pairs(texts)


def test_empty_reads_and_titles_that_are_empty_or_not_ascii():
    reads = [(f"r{i} caf\N{LATIN SMALL LETTER E WITH ACUTE}" * (i % 7 > 0), i % 5 * 10) for i in range(60)]
    text = "".join(f"@{title}\n{REFERENCE['chr1'][:n]}\n+\n{chr(40 + n) * n}\n" for title, n in reads)
    Path("in.fastq").write_bytes(text.encode())
    genie("run", "-i", "in.fastq", "-o", "a.mgb", "-t", 1, "--entropy", "gabac", "--low-latency")
    cramio.convert("a.mgb", "out.fastq")
    assert Path("out.fastq").read_bytes() == text.encode()
    genie("run", "-i", "in.fastq", "-o", "a.mgb", "-t", 1)
    with pytest.raises(cramio.CorruptFileError, match="a read is empty, and Genie's assembly"):
        cramio.convert("a.mgb", "out.fastq")


def test_a_reference_dataset(tmp_path):
    original = indexed_fasta(tmp_path).rename("ref.fasta")
    genie("run", "-i", original, "-o", "a.mgb", "-t", 1)
    cramio.convert("a.mgb", "back.fa")
    assert Path("back.fa").read_text() == original.read_text()


def test_the_wrong_checksums_of_a_fasta_that_genie_indexed_while_encoding(tmp_path):
    fasta, sam = write_fasta(tmp_path / "ref.fa"), write_sam(tmp_path / "in.sam", near_pairs())
    for _ in range(2):  # The first run also loses bases.
        genie("run", "-i", sam, "-o", "a.mgb", "-r", fasta, "-t", 1)
    with pytest.raises(cramio.ReferenceMismatchError, match="Genie stores wrong checksums"):
        as_text("a.mgb")
    assert essentials(as_text("a.mgb", check_reference=False)) == essentials(sam.read_text())
