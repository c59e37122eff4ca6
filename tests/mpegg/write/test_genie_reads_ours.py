"""Genie decodes what is written for it.

Where `genie` is not on PATH, each stream is held against the digest of one that Genie has decoded. After a change
to the encoder, run these tests with Genie and CRAMIO_RECORD_GENIE=1, which renews the digests of those that pass.
"""

import hashlib
import json
import os
import random
from pathlib import Path

import pytest

import mpegg
from genie_program import HAS_GENIE, genie, indexed_fasta
from mpegg._format.units import data_unit
from mpegg_samples import (
    REFERENCE,
    SIMPLE_CIGARS,
    access_units,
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

ACCEPTED = Path(__file__).with_name("accepted_by_genie.json")
each_entropy = pytest.mark.parametrize("entropy", ["cabac", "zstd", "lzma"])


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("mpegg._write.writer.GROUP_LIMITS", dict.fromkeys((False, True), (10**6, 300)))


def digest(path):
    """Of what Genie decodes, but for what depends on the folder, or on the version of zstd or LZMA."""
    if path.endswith(".mgrec"):
        return hashlib.sha256(Path(path).read_bytes()).hexdigest()[:16]
    found = hashlib.sha256()
    for unit in mpegg.data_units(path):
        if isinstance(unit, mpegg.AccessUnit) and unit.parameters.configurations[0][0].codec_name != "cabac":
            for block in unit.blocks:
                is_text = block.descriptor == mpegg.Descriptor.RNAME
                for part in unit.strings() if is_text else unit.subsequences(block.descriptor):
                    found.update(len(part).to_bytes(4) + part)
            unit = unit._replace(blocks=())
        found.update(data_unit(unit))
    return found.hexdigest()[:16]


@pytest.fixture
def accepts(request):
    def check(path, decode, expected):
        if HAS_GENIE:
            assert decode() == expected
        accepted, found = json.loads(ACCEPTED.read_text()), digest(path)
        if HAS_GENIE and os.environ.get("CRAMIO_RECORD_GENIE"):
            accepted[request.node.name] = found
            ACCEPTED.write_text(json.dumps(accepted, indent=0, sort_keys=True) + "\n")
        assert found == accepted.get(request.node.name), "the stream is new: see the top of this file"

    return check


def unpacked(mgg):
    genie("capsulate", "-i", mgg, "-o", "unpacked.mgb")
    (mgb,) = Path().glob("unpacked*.mgb")
    return mgb


def decoded_reads(mgb):
    genie("run", "-i", mgb, "-o", "back.fastq", "-t", 1)
    return fastq_reads(Path("back.fastq").read_text())


def decoded_alignments(mgb, fasta):
    genie("run", "-i", mgb, "-o", "back.mgrec", "-t", 1)
    return as_sam("back.mgrec", fasta)


def as_sam(mgrec, fasta):
    genie("transcode-sam", "-i", mgrec, "-o", "back.sam", "-r", fasta)
    return essentials(Path("back.sam").read_text())


@each_entropy
@pytest.mark.parametrize("reorder", [False, True])
def test_single_fastq(reorder, entropy, accepts, tmp_path):
    (tmp_path / "in.fastq").write_text(text := fastq_pairs(400)[0])
    convert("in.fastq", "out.mgb", compat="genie", entropy=entropy, reorder=reorder)
    arrange = sorted if reorder else list
    accepts("out.mgb", lambda: arrange(decoded_reads("out.mgb")), arrange(fastq_reads(text)))


@each_entropy
@pytest.mark.parametrize("reorder", [False, True])
def test_paired_fastq(reorder, entropy, accepts, tmp_path):
    texts = fastq_pairs(400)
    for name, text in zip("12", texts, strict=True):
        (tmp_path / f"in{name}.fastq").write_text(text)
    convert("in1.fastq", "out.mgb", mate_in="in2.fastq", compat="genie", entropy=entropy, reorder=reorder)

    def pairs(texts):
        """A record has one title, that of read 1."""
        found = [(one, two[1:]) for one, two in zip(*map(fastq_reads, texts), strict=True)]
        return sorted(found) if reorder else found

    def decode():
        outputs = "-o", "1.fastq", "--output-suppl-file", "2.fastq"
        genie("run", "-i", "out.mgb", *outputs, "--combine-pairs", "-t", 1)
        return pairs((tmp_path / f"{name}.fastq").read_text() for name in "12")

    accepts("out.mgb", decode, pairs(texts))


@pytest.mark.parametrize("letters", ["ACGT", "ACGTN"])
@pytest.mark.parametrize("pattern", ["FFFFFFFF:,", "FFFF::,,#F~", "#$%&'()*+,-./012345"])
def test_the_models_that_only_large_units_get(pattern, letters, accepts, tmp_path):
    rng = random.Random(0)
    reads = [
        (
            f"@r{number}",
            "".join(rng.choices(letters, k=1000)),
            "".join(q * 2 for q in rng.choices(pattern, k=500)),
        )
        for number in range(280)
    ]
    (tmp_path / "in.fastq").write_text("".join("{}\n{}\n+\n{}\n".format(*read) for read in reads))
    (unit,) = access_units(convert("in.fastq", "out.mgb", compat="genie"))

    def stream(descriptor, number):
        return unit.parameters.configuration(descriptor, mpegg.DataClass.U)._parameters(number).streams[0]

    assert stream(mpegg.Descriptor.UREADS, 0).bypass == ("N" not in letters)
    assert stream(mpegg.Descriptor.QV, 2).coding_order == 2
    assert stream(mpegg.Descriptor.QV, 2).output_symbol_size == (7 if "~" in pattern else 6)
    accepts("out.mgb", lambda: decoded_reads("out.mgb"), reads)


@each_entropy
@pytest.mark.parametrize("with_reference", [True, False])
def test_aligned_pairs(with_reference, entropy, accepts, tmp_path):
    fasta, sam = indexed_fasta(tmp_path), write_sam(tmp_path / "in.sam", aligned_pairs(400, SIMPLE_CIGARS))
    convert(sam, "out.mgb", compat="genie", entropy=entropy, reference=fasta if with_reference else None)
    accepts("out.mgb", lambda: decoded_alignments("out.mgb", fasta), essentials(sam.read_text()))


@each_entropy
def test_binned_qualities_come_from_our_codebooks(entropy, accepts, tmp_path):
    fasta, sam = indexed_fasta(tmp_path), write_sam(tmp_path / "in.sam", aligned_pairs(400, SIMPLE_CIGARS))
    convert(sam, "out.mgb", compat="genie", entropy=entropy, reference=fasta, bin_qualities="illumina4")
    convert(sam, "binned.sam", bin_qualities="illumina4")
    accepts(
        "out.mgb",
        lambda: decoded_alignments("out.mgb", fasta),
        essentials((tmp_path / "binned.sam").read_text()),
    )


@each_entropy
def test_a_reference_with_lower_case_and_iupac_codes(entropy, accepts, tmp_path):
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
    accepts("out.mgb", lambda: decoded_alignments("out.mgb", fasta), essentials(sam.read_text()))


@pytest.mark.parametrize("lacking", list(REFERENCE))
def test_a_contig_that_the_fasta_lacks_goes_by_local_assembly_beside_the_others(lacking, accepts, tmp_path):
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
    accepts("out.mgb", lambda: decoded_alignments("out.mgb", whole), essentials(sam.read_text()))


@pytest.mark.parametrize("with_reference", [True, False])
def test_an_mgg_with_its_extras(with_reference, accepts, tmp_path):
    fasta, sam = indexed_fasta(tmp_path), write_sam(tmp_path / "in.sam", aligned_pairs(100, SIMPLE_CIGARS))
    convert(sam, "out.mgg", compat="genie", reference=fasta if with_reference else None)
    accepts("out.mgg", lambda: decoded_alignments(unpacked("out.mgg"), fasta), essentials(sam.read_text()))


def test_an_mgg_of_several_unaligned_units(accepts, tmp_path):
    (tmp_path / "in.fastq").write_text(text := fastq_pairs(400)[0])
    convert("in.fastq", "out.mgg", compat="genie")
    accepts("out.mgg", lambda: decoded_reads(unpacked("out.mgg")), fastq_reads(text))


def test_what_genie_cannot_hold_is_clipped_and_keeps_its_bases(accepts, tmp_path):
    lines = [line(cigar, 0, "chr1", 9, 0, cigar, "*", 0, 0, "ACGT", "ABCD") for cigar in ("1I3S", "2M9N2M")]
    fasta, sam = indexed_fasta(tmp_path), write_sam(tmp_path / "in.sam", lines)
    convert(sam, "out.mgb", compat="genie", reference=fasta)
    accepts(
        "out.mgb",
        lambda: [(read[2], read[3], read[-1]) for read in decoded_alignments("out.mgb", fasta)],
        [("ACGT", "ABCD", "4S"), ("ACGT", "ABCD", "2M2S")],
    )


@pytest.mark.parametrize("sizes", [(1 << 12, 1 << 16), (64, 512)], ids=["widened", "cut"])
def test_local_assembly_where_the_rules_for_the_window_would_differ(sizes, accepts, tmp_path, monkeypatch):
    monkeypatch.setattr("mpegg._encode.group.WINDOWS", sizes)
    lines = tied_reads("1M31S") + aligned_pairs(100, SIMPLE_CIGARS)
    fasta, sam = indexed_fasta(tmp_path), write_sam(tmp_path / "in.sam", lines)
    convert(sam, "out.mgb", compat="genie")
    accepts("out.mgb", lambda: decoded_alignments("out.mgb", fasta), essentials(sam.read_text()))


def test_an_mgrec(accepts, tmp_path):
    fasta, sam = indexed_fasta(tmp_path), write_sam(tmp_path / "in.sam", aligned_pairs(100, SIMPLE_CIGARS))
    convert(sam, "out.mgrec", compat="genie", reference=fasta)
    accepts("out.mgrec", lambda: as_sam("out.mgrec", fasta), essentials(sam.read_text()))
