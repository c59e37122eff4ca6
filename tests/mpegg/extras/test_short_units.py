"""The short cut for units on short spans gives the rows, and the errors, of the ordinary way."""

import io
import random

import pytest

import cramio
from mpegg._extras import group_units, groups
from mpegg_samples import convert, line, write_fasta, write_sam

CONTIGS = {
    f"c{i}": "".join(random.Random(i).choices("ACGT", k=20_000 if i % 5 == 2 else 80)) for i in range(9)
}
HEADER = "".join(f"@SQ\tSN:{name}\tLN:{len(bases)}\n" for name, bases in CONTIGS.items())


def reads():
    """Of the classes P, M and I on each contig, the last of which may pass its end, and one of class U."""
    for name, bases in CONTIGS.items():
        for pos, cigar, seq in (
            (3, "30M", bases[2:32]),
            (11, "30M", bases[10:39] + "AC"[bases[39] == "A"]),
            (61, "2S28M", "GG" + (bases + "ACGTACGT")[60:88]),
        ):
            yield line(f"{name}.{pos}", 0, name, pos, 9, cigar, "*", 0, 0, seq, "I" * 30)
    yield line("u", 4, "*", 0, 0, "*", "*", 0, 0, "ACGT", "IIII")


@pytest.fixture(params=[("mgg", {}), ("mgg", {"write_index": True}), ("mgb", {"entropy": "zstd"})], ids=str)
def files(request, tmp_path):
    suffix, options = request.param
    fasta = write_fasta(tmp_path / "ref.fa", CONTIGS)
    sam = write_sam(tmp_path / "in.sam", list(reads()), HEADER)
    return convert(sam, tmp_path / f"a.{suffix}", reference=fasta, **options), fasta


def outcome(data, path, fasta):
    sidecar = {"sidecar": f"{path}.extras"} if path.suffix == ".mgb" else {}
    try:
        with cramio.open(io.BytesIO(data), reference=fasta, threads=1, **sidecar) as reader:
            return [read.to_string() + "\n" for read in reader]
    except cramio.Error as error:
        return str(error)


def test_only_the_other_units_are_decoded_one_by_one(files, monkeypatch):
    monkeypatch.setattr(group_units, "_ALL_SPANS", 100)  # enough for one of the two long contigs
    seen, decoder = [], group_units.UnitDecoder
    monkeypatch.setattr(
        group_units, "UnitDecoder", lambda unit, *a, **k: seen.append(unit) or decoder(unit, *a, **k)
    )
    assert outcome(files[0].read_bytes(), *files) == list(reads())
    assert len(seen) == 3 + 1


@pytest.mark.parametrize("name", ["c2", "c4"], ids=["long", "short"])
def test_a_wrong_contig_is_named(name, files):
    write_fasta(files[1], CONTIGS | {name: CONTIGS[name][::-1]})
    assert f"{name} was written against bases with MD5" in outcome(files[0].read_bytes(), *files)


def test_damage_whose_crc_holds_has_the_same_outcome(files, monkeypatch):
    monkeypatch.setattr(groups, "check_crc", lambda *_: None)
    with cramio.open(files[0], reference=files[1]) as reader:
        [stored] = reader._extras.groups
    rng, copies = random.Random(0), []
    for _ in range(150):
        data = bytearray(files[0].read_bytes())
        data[stored.start + rng.randrange(stored.group.units_size // 4)] ^= 1 << rng.randrange(8)
        copies.append(bytes(data))
    quick = [outcome(data, *files) for data in copies]
    monkeypatch.setattr(group_units.GroupUnits, "_short_spans", lambda *_: {})
    assert quick == [outcome(data, *files) for data in copies]
    assert len(set(map(str, quick))) > 40
