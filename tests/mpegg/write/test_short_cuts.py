"""What the writer and the reader do only for files of certain shapes."""

import random

import pytest

import cramio
from mpegg import DataClass, Descriptor
from mpegg_samples import (
    REFERENCE,
    access_units,
    aligned_pairs,
    as_text,
    convert,
    line,
    odd_reads,
    write_fasta,
    write_sam,
)
from seqrecords._reference.references import References


@pytest.fixture
def small_groups(monkeypatch):
    monkeypatch.setattr("mpegg._write.writer.GROUP_LIMITS", dict.fromkeys((False, True), (10**6, 100)))


def first_stream(unit, descriptor, number):
    return unit.parameters.configuration(descriptor, unit.header.au_type)._parameters(number).streams[0]


@pytest.fixture
def packed(monkeypatch):
    """Makes the small contigs of these tests worth holding, and lists those that are held."""
    monkeypatch.setattr("mpegg._write.writer.WORTH_PACKING", 500)
    monkeypatch.setattr("mpegg._write.writer._MANY_STEPS_BACK", 10)
    monkeypatch.setattr("mpegg._extras.group_units.WORTH_PACKING", 500)
    monkeypatch.setattr("mpegg._extras.group_units.GroupUnits._short_spans", lambda *_: {})
    found, pack = set(), References.pack

    def spy(self, ref_ids, **options):
        found.update(held := pack(self, ref_ids, **options))
        return held

    monkeypatch.setattr(References, "pack", spy)
    return found


def test_unsorted_reads_give_the_same_file_with_their_contigs_held(
    small_groups, packed, tmp_path, monkeypatch
):
    rng = random.Random(0)
    contigs = {
        name: "".join(rng.choice("NRun-") if rng.random() < 0.005 else base for base in bases)
        for name, bases in REFERENCE.items()
    }
    lines = aligned_pairs(200) + odd_reads(200, 0)  # Some of those run past the end of their contig.
    rng.shuffle(lines)
    fasta, sam = write_fasta(tmp_path / "ref.fa", contigs), write_sam(tmp_path / "in.sam", lines)
    held = convert(sam, tmp_path / "held.mgg", reference=fasta)
    assert packed == {0, 1}
    packed.clear()
    assert as_text(held, reference=fasta) == as_text(sam)
    assert packed == {0, 1}
    with pytest.raises(cramio.ReferenceMismatchError, match="MD5"):
        as_text(held, reference=write_fasta(tmp_path / "other.fa"))
    with pytest.raises(cramio.Error):
        list(cramio.open(held, reference=tmp_path / "other.fa", check_reference=False))
    monkeypatch.setattr("mpegg._write.writer._MANY_STEPS_BACK", 1000)
    assert convert(sam, tmp_path / "read.mgg", reference=fasta).read_bytes() == held.read_bytes()


def test_sorted_reads_hold_no_contig(small_groups, packed, tmp_path):
    fasta, sam = write_fasta(tmp_path / "ref.fa"), write_sam(tmp_path / "in.sam", aligned_pairs(200, ["50M"]))
    assert as_text(convert(sam, tmp_path / "out.mgg", reference=fasta), reference=fasta) == as_text(sam)
    assert not packed


def test_more_threads_than_groups_at_once(small_groups, tmp_path, monkeypatch):
    monkeypatch.setattr("mpegg._extras.groups._BATCH_BYTES", 5000)
    fasta, sam = write_fasta(tmp_path / "ref.fa"), write_sam(tmp_path / "in.sam", aligned_pairs(600))
    one, many = (convert(sam, tmp_path / f"{n}.mgg", reference=fasta, threads=n) for n in (1, 32))
    assert many.read_bytes() == one.read_bytes()
    assert as_text(many, reference=fasta, threads=32) == as_text(sam)
    with cramio.open(many, reference=fasta, threads=32) as reads:
        assert max(map(len, reads.batches())) < 50


@pytest.mark.parametrize(("length", "quality"), [(256, "I"), (255, "a")])
def test_a_later_read_need_not_be_like_the_first(length, quality, small_groups, tmp_path):
    reads = [(255, "`")] * 100 + [(length, quality)]
    text = "".join(f"@r\n{'A' * count}\n+\n{letter * count}\n" for count, letter in reads)
    (tmp_path / "in.fastq").write_text(text)
    path = convert(tmp_path / "in.fastq", tmp_path / "out.mgg")
    assert as_text(path, "fastq") == text
    sizes = [
        (
            first_stream(unit, Descriptor.RLEN, 0).output_symbol_size,
            first_stream(unit, Descriptor.QV, 2).output_symbol_size,
        )
        for unit in access_units(path)
    ]
    assert sizes == [(8, 6), (1, 7)]


@pytest.mark.parametrize(("weights", "bypass"), [((1, 1, 1, 1), True), ((4, 1, 1, 4), False)])
def test_bases_bypass_their_contexts_only_if_that_costs_nothing(weights, bypass, tmp_path):
    bases = "".join(random.Random(0).choices("ACGT", weights, k=270_000))
    (tmp_path / "in.fastq").write_text(text := f"@r\n{bases}\n+\n{'I' * len(bases)}\n")
    (unit,) = access_units(path := convert(tmp_path / "in.fastq", tmp_path / "out.mgg"))
    assert first_stream(unit, Descriptor.UREADS, 0).bypass == bypass
    assert as_text(path, "fastq") == text


def test_a_pile_of_pairs_has_units_apart_from_reads_whose_mates_are_elsewhere(tmp_path):
    def read(number, flag, pos, mate):
        return line(
            f"r{number}", flag, "chr1", pos, 9, "5M", "=", mate, 0, REFERENCE["chr1"][pos - 1 :][:5], "IIIII"
        )

    lines = [read(n, 99, 1, 99) for n in range(1500)] + [read(n, 147, 99, 1) for n in range(1000, 2500)]
    fasta, sam = write_fasta(tmp_path / "ref.fa"), write_sam(tmp_path / "in.sam", lines)
    units = access_units(path := convert(sam, tmp_path / "out.mgg", reference=fasta))
    assert [(unit.header.au_type, unit.header.reads_count) for unit in units] == [
        (DataClass.P, 1000),
        (DataClass.P, 2000),
    ]
    assert sum(len(unit.block(Descriptor.PAIR).payload) for unit in units) < 400
    assert as_text(path, reference=fasta) == as_text(sam)
