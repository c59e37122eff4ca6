"""The dthd box that is written, taken apart bit by bit."""

import re

import pytest

from mpegg import DataClass
from mpegg_samples import access_units, aligned_pairs, convert, fastq_pairs, write_fasta, write_sam


def numbers_of_u_units(path):
    """num_U_access_units of each dataset. What follows it must fill the box."""
    data, found = path.read_bytes(), []
    for key in re.finditer(b"dthd", data):
        size = int.from_bytes(data[key.end() :][:8])
        bits = "".join(f"{byte:08b}" for byte in data[key.start() :][12:size])
        sequences = int(bits[63:79], 2)
        rest = bits[79 + (8 + 48 * sequences if sequences else 0) + 12 :]
        found.append(int(rest[:32], 2))
        ending = "0" * 64 * bool(found[-1]) + ("1" + "0" * (30 + sequences) if sequences else "")
        assert re.fullmatch(f"{ending}0{{0,7}}", rest[32:])
    return found


@pytest.fixture(autouse=True)
def small_groups(monkeypatch):
    monkeypatch.setattr("mpegg._write.writer.GROUP_LIMITS", dict.fromkeys((False, True), (10**6, 20)))


@pytest.mark.parametrize("compat", [None, "genie"])
def test_unaligned_reads(compat, tmp_path):
    (tmp_path / "in.fastq").write_text(fastq_pairs(50)[0])
    path = convert(tmp_path / "in.fastq", tmp_path / "out.mgg", compat=compat)
    assert numbers_of_u_units(path) == [3]
    assert [unit.header.access_unit_id for unit in access_units(path)] == [0, 1, 2]


def test_each_dataset_counts_its_own_units(tmp_path):
    sam, fasta = write_sam(tmp_path / "in.sam", aligned_pairs(60)), write_fasta(tmp_path / "ref.fa")
    path = convert(sam, tmp_path / "out.mgg", reference=fasta, embed_reference=True)
    types = [
        unit.parameters.dataset_type for unit in access_units(path) if unit.header.au_type == DataClass.U
    ]
    assert numbers_of_u_units(path) == [types.count(2), types.count(1)]
    assert set(types) == {1, 2}


def test_with_no_such_unit_no_fields_follow(tmp_path):
    mapped = [text for text in aligned_pairs(20) if not int(text.split("\t")[1]) & 0xC]
    assert numbers_of_u_units(convert(write_sam(tmp_path / "in.sam", mapped), tmp_path / "out.mgg")) == [0]
