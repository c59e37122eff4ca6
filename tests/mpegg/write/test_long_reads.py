"""The contexts that the writer gives long reads: fixed odds for qualities, and a sure start for runs."""

import random
from collections import Counter
from itertools import pairwise
from math import log2

import pytest

import cabac_by_hand as by_hand
from mpegg import Descriptor
from mpegg_samples import access_units, as_text, convert, line, write_fasta, write_sam

LENGTH, FIRST_GROUP = 2000, 150
BASES = "".join(random.Random(0).choices("ACGT", k=LENGTH))


def steady(count, top=40):
    """Each quality depends on the one before, and on nothing else."""
    rng, quality = random.Random(count), 20
    for _ in range(count):
        steps = rng.choices(range(-9, 10), [10 - abs(step) for step in range(-9, 10)], k=LENGTH)
        yield "".join(chr(33 + (quality := (quality + step) % top)) for step in steps)


@pytest.fixture(scope="module")
def first():
    return list(steady(FIRST_GROUP))


@pytest.fixture
def write(tmp_path, monkeypatch):
    monkeypatch.setattr("mpegg._write.writer.GROUP_LIMITS", {False: (10**7, FIRST_GROUP)})

    def write(qualities, **options):
        text = "".join(f"@r\n{BASES}\n+\n{each}\n" for each in qualities)
        (tmp_path / "in.fastq").write_text(text)
        path = convert(tmp_path / "in.fastq", tmp_path / "out.mgg", **options)
        assert as_text(path, "fastq") == text
        return access_units(path)

    return write


def stream_of(unit, descriptor=Descriptor.QV, number=2):
    return unit.parameters.configuration(descriptor, unit.header.au_type)._parameters(number).streams[0]


def test_steady_qualities_come_within_a_hundredth_of_their_entropy(write, first):
    (unit,) = write(first)
    text = "".join(first)
    pairs, singles = Counter(pairwise(text)), Counter(text[:-1])
    entropy = sum(count * log2(singles[pair[0]] / count) for pair, count in pairs.items()) / 8
    assert len(unit.block(Descriptor.QV).payload) < 1.01 * entropy
    (for_genie,) = write(first, compat="genie")
    assert stream_of(for_genie).adaptive
    assert not stream_of(for_genie).initial_values


def test_fixed_odds_give_the_bins_of_the_text(write, first):
    _, unit = write([*first, first[0]])
    assert not stream_of(unit).adaptive
    expected = by_hand.stream(stream_of(unit), [ord(letter) - 33 for letter in first[0]])
    assert bytes(unit.block(Descriptor.QV).payload) == bytes(8) + LENGTH.to_bytes(4) + expected


@pytest.mark.parametrize(
    ("later", "adaptive", "cmax"),
    [
        (lambda: ["`" + each[1:] for each in steady(30)], False, 63),
        (lambda: steady(30, top=90), True, 0),
        (lambda: ["I" * (LENGTH - 1) + "5"] * 30, True, 0),
    ],
)
def test_later_qualities_need_not_be_like_the_first(later, adaptive, cmax, write, first):
    one, two = map(stream_of, write([*first, *later()]))
    assert (one.adaptive, one.cmax) == (False, 39)
    assert (two.adaptive, two.cmax) == (adaptive, cmax)


def test_the_clipped_bases_of_a_read_with_no_seq_cost_less_than_adapting_could_reach(tmp_path):
    fasta = write_fasta(tmp_path / "ref.fa", {"c": BASES})
    lines = [line("r", 256, "c", 1, 0, f"{10 * LENGTH}S{LENGTH}M", "*", 0, 0, "*", "*")] * 10
    lines += [line("r", 0, "c", 1, 0, f"{LENGTH}M", "*", 0, 0, BASES, "I" * LENGTH)] * 140
    sam = write_sam(tmp_path / "in.sam", lines, f"@SQ\tSN:c\tLN:{LENGTH}\n")
    unit = access_units(path := convert(sam, tmp_path / "out.mgg", reference=fasta))[0]
    assert as_text(path, reference=fasta) == sam.read_text()
    assert 8 * len(unit.block(Descriptor.CLIPS).payload) < 100 * LENGTH / 70
