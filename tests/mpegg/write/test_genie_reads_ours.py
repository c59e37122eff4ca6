"""Genie decodes what is written for it. These tests run wherever `genie` is on PATH."""

import random

import pytest

import mpegg
from genie_program import genie, indexed_fasta, needs_genie
from mpegg_samples import (
    REFERENCE,
    SIMPLE_CIGARS,
    aligned_pairs,
    bases_for,
    convert,
    essentials,
    fastq_pairs,
    fastq_reads,
    line,
    qualities_for,
    tied_reads,
    write_sam,
)

pytestmark = needs_genie
each_entropy = pytest.mark.parametrize("entropy", ["cabac", "zstd", "lzma"])


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("mpegg._write.writer.GROUP_LIMITS", dict.fromkeys((False, True), (10**6, 300)))


def decoded_alignments(mgb, fasta):
    genie("run", "-i", mgb, "-o", "back.mgrec", "-t", 1)
    genie("transcode-sam", "-i", "back.mgrec", "-o", "back.sam", "-r", fasta)
    return essentials((fasta.parent / "back.sam").read_text())


@each_entropy
@pytest.mark.parametrize("reorder", [False, True])
def test_single_fastq(reorder, entropy, tmp_path):
    (tmp_path / "in.fastq").write_text(text := fastq_pairs(400)[0])
    convert("in.fastq", "out.mgb", compat="genie", entropy=entropy, reorder=reorder)
    genie("run", "-i", "out.mgb", "-o", "back.fastq", "-t", 1)
    arrange = sorted if reorder else list
    assert arrange(fastq_reads((tmp_path / "back.fastq").read_text())) == arrange(fastq_reads(text))


@each_entropy
@pytest.mark.parametrize("reorder", [False, True])
def test_paired_fastq(reorder, entropy, tmp_path):
    texts = fastq_pairs(400)
    for name, text in zip("12", texts, strict=True):
        (tmp_path / f"in{name}.fastq").write_text(text)
    convert("in1.fastq", "out.mgb", mate_in="in2.fastq", compat="genie", entropy=entropy, reorder=reorder)
    genie(
        "run", "-i", "out.mgb", "-o", "1.fastq", "--output-suppl-file", "2.fastq", "--combine-pairs", "-t", 1
    )

    def pairs(texts):
        """A record has one title, that of read 1."""
        found = [(one, two[1:]) for one, two in zip(*map(fastq_reads, texts), strict=True)]
        return sorted(found) if reorder else found

    assert pairs((tmp_path / f"{name}.fastq").read_text() for name in "12") == pairs(texts)


@each_entropy
@pytest.mark.parametrize("with_reference", [True, False])
def test_aligned_pairs(with_reference, entropy, tmp_path):
    fasta, sam = indexed_fasta(tmp_path), write_sam(tmp_path / "in.sam", aligned_pairs(400, SIMPLE_CIGARS))
    convert(sam, "out.mgb", compat="genie", entropy=entropy, reference=fasta if with_reference else None)
    assert decoded_alignments("out.mgb", fasta) == essentials(sam.read_text())


@each_entropy
def test_binned_qualities_come_from_our_codebooks(entropy, tmp_path):
    fasta, sam = indexed_fasta(tmp_path), write_sam(tmp_path / "in.sam", aligned_pairs(400, SIMPLE_CIGARS))
    convert(sam, "out.mgb", compat="genie", entropy=entropy, reference=fasta, bin_qualities="illumina4")
    convert(sam, "binned.sam", bin_qualities="illumina4")
    assert decoded_alignments("out.mgb", fasta) == essentials((tmp_path / "binned.sam").read_text())


@each_entropy
def test_a_reference_with_lower_case_and_iupac_codes(entropy, tmp_path):
    rng = random.Random(0)
    contigs = {
        name: "".join(
            rng.choice("NRYn") if rng.random() < 0.02 else rng.choice((base, base.lower())) for base in bases
        )
        for name, bases in reversed(REFERENCE.items())
    }
    fasta, sam = (
        indexed_fasta(tmp_path, contigs),
        write_sam(tmp_path / "in.sam", aligned_pairs(200, SIMPLE_CIGARS)),
    )
    convert(sam, "out.mgb", compat="genie", entropy=entropy, reference=fasta)
    assert decoded_alignments("out.mgb", fasta) == essentials(sam.read_text())


@pytest.mark.parametrize("lacking", list(REFERENCE))
def test_a_contig_that_the_fasta_lacks_goes_by_local_assembly_beside_the_others(lacking, tmp_path):
    rng = random.Random(0)
    lines = [
        line(f"{name}:{pos}", 0, name, pos, 9, cigar, "*", 0, 0, bases, qualities_for(rng, bases))
        for name in REFERENCE
        for pos, cigar in enumerate(rng.choices(SIMPLE_CIGARS, k=450), 1)
        for bases in [bases_for(rng, name, pos, cigar)]
    ]
    sam = write_sam(tmp_path / "in.sam", lines)
    kept = {name: bases for name, bases in REFERENCE.items() if name != lacking}
    (tmp_path / "partial").mkdir()
    convert(sam, "out.mgb", compat="genie", reference=indexed_fasta(tmp_path / "partial", kept))
    units = [unit for unit in mpegg.data_units("out.mgb") if isinstance(unit, mpegg.AccessUnit)]
    aligned = [unit for unit in units if unit.header.au_type != mpegg.DataClass.U]
    assert {unit.parameters.crps is None for unit in aligned} == {True, False}
    # Genie names a sequence by its index in the FASTA, and those that were lacking come last.
    whole = indexed_fasta(tmp_path, kept | REFERENCE)
    assert decoded_alignments("out.mgb", whole) == essentials(sam.read_text())


@pytest.mark.parametrize("with_reference", [True, False])
def test_an_mgg_with_its_extras(with_reference, tmp_path):
    fasta, sam = indexed_fasta(tmp_path), write_sam(tmp_path / "in.sam", aligned_pairs(100, SIMPLE_CIGARS))
    convert(sam, "out.mgg", compat="genie", reference=fasta if with_reference else None)
    genie("capsulate", "-i", "out.mgg", "-o", "unpacked.mgb")
    (mgb,) = tmp_path.glob("unpacked*.mgb")
    assert decoded_alignments(mgb, fasta) == essentials(sam.read_text())


def test_an_mgg_of_several_unaligned_units(tmp_path):
    (tmp_path / "in.fastq").write_text(text := fastq_pairs(400)[0])
    convert("in.fastq", "out.mgg", compat="genie")
    genie("capsulate", "-i", "out.mgg", "-o", "unpacked.mgb")
    (mgb,) = tmp_path.glob("unpacked*.mgb")
    genie("run", "-i", mgb, "-o", "back.fastq", "-t", 1)
    assert fastq_reads((tmp_path / "back.fastq").read_text()) == fastq_reads(text)


def test_what_genie_cannot_hold_is_clipped_and_keeps_its_bases(tmp_path):
    lines = [line(cigar, 0, "chr1", 9, 0, cigar, "*", 0, 0, "ACGT", "ABCD") for cigar in ("1I3S", "2M9N2M")]
    fasta, sam = indexed_fasta(tmp_path), write_sam(tmp_path / "in.sam", lines)
    convert(sam, "out.mgb", compat="genie", reference=fasta)
    found = [(read[2], read[3], read[-1]) for read in decoded_alignments("out.mgb", fasta)]
    assert found == [("ACGT", "ABCD", "4S"), ("ACGT", "ABCD", "2M2S")]


@pytest.mark.parametrize("sizes", [(1 << 12, 1 << 16), (64, 512)], ids=["widened", "cut"])
def test_local_assembly_where_the_rules_for_the_window_would_differ(sizes, tmp_path, monkeypatch):
    monkeypatch.setattr("mpegg._encode.parameters._WINDOWS", sizes)
    lines = tied_reads("1M31S") + aligned_pairs(100, SIMPLE_CIGARS)
    fasta, sam = indexed_fasta(tmp_path), write_sam(tmp_path / "in.sam", lines)
    convert(sam, "out.mgb", compat="genie")
    assert decoded_alignments("out.mgb", fasta) == essentials(sam.read_text())


def test_an_mgrec(tmp_path):
    fasta, sam = indexed_fasta(tmp_path), write_sam(tmp_path / "in.sam", aligned_pairs(100, SIMPLE_CIGARS))
    convert(sam, "out.mgrec", compat="genie", reference=fasta)
    genie("transcode-sam", "-i", "out.mgrec", "-o", "back.sam", "-r", fasta)
    assert essentials((tmp_path / "back.sam").read_text()) == essentials(sam.read_text())
