"""Batches that outlive the reader that decoded them."""

import os
import shutil

import pysam
import pytest

import cramio
import cramio.pysam as ours
from cramio.cram._read.query import Query
from mpegg._extras.groups import GroupOrder

NAMES = pytest.mark.parametrize("name", ["y.cram", "y.mgg"])


@pytest.fixture
def decoded(monkeypatch):
    """Grows with each slice or group that is decoded for a region."""
    calls = []
    for kind, name in ((Query, "_read"), (GroupOrder, "_restore")):
        real = getattr(kind, name)
        monkeypatch.setattr(kind, name, lambda *args, real=real: calls.append(1) or real(*args))
    return calls


@pytest.fixture
def reference(samples, tmp_path):
    return aged(shutil.copy(samples / "ref.fa", tmp_path))


def aged(path):
    os.utime(path, (0, 0))
    return path


def write(samples, path, reference, **options):
    options |= {"write_index": True} if path.suffix == ".cram" else {}
    cramio.convert(samples / "x.bam", path, reference=reference, **options)
    return path


def fetched(path, reference=None, module=ours, **options):
    with module.AlignmentFile(path, reference_filename=reference, **options) as file:
        reads = list(file.fetch("chr1", 500, 3000))
    found = [(read.qname, read.reference_name, read.pos, read.mapq, read.seq) for read in reads]
    for read in reads:
        read.mapq = 1  # which the next reader must not see
    return found


@NAMES
def test_a_file_that_is_opened_again_is_not_decoded_again(name, samples, tmp_path, reference, decoded):
    path, expected = (
        aged(write(samples, tmp_path / name, reference)),
        fetched(samples / "x.bam", module=pysam),
    )
    assert fetched(path, reference) == expected
    assert decoded
    decoded.clear()
    assert fetched(path, reference) == expected
    assert fetched(path, reference, format_options=["filter=mapq>50"]) == [r for r in expected if r[3] > 50]
    assert not decoded


@NAMES
def test_another_file_or_reference_of_the_same_name_is_decoded(name, samples, tmp_path, reference):
    before = fetched(path := aged(write(samples, tmp_path / name, reference)), reference)
    aged(write(samples, path, reference, filter="mapq > 50"))
    assert fetched(path, reference) == [read for read in before if read[3] > 50] != before
    with open(reference, "r+") as file:
        text = file.read()
        file.seek(0)
        file.write(text.replace("A", "C"))
    with pytest.raises((OSError, ValueError)):
        fetched(path, aged(reference))


@NAMES
def test_a_file_that_may_still_be_changing_is_decoded_each_time(name, samples, tmp_path, reference, decoded):
    path = write(samples, tmp_path / name, reference)
    os.utime(path, (2**31 - 1,) * 2)
    fetched(path, reference)
    decoded.clear()
    fetched(path, reference)
    assert decoded
