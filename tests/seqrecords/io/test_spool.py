"""Temporary files, and what is said when they cannot be written."""

import errno
import gzip
import os
import tempfile
from contextlib import contextmanager

import pytest

import cramio
from seqrecords._io import spool as _spool
from support import TESTDATA


@pytest.mark.parametrize("positional", sorted({False, _spool._POSITIONAL}))
@pytest.mark.parametrize("in_memory", [0, 4, 100])
def test_bytes_come_back_by_their_offsets(in_memory, positional, monkeypatch):
    monkeypatch.setattr(_spool, "_POSITIONAL", positional)
    spool = _spool.Spool("a", in_memory=in_memory)
    assert [spool.append(b"abc"), spool.read_at(1, 1), spool.append(b"defg")] == [0, b"b", 3]
    assert [spool.read_at(2, 1 << 60), spool.read_at(9, 1), *spool.chunks()] == [b"cdefg", b"", b"abcdefg"]
    assert (spool._file is None) == (in_memory == 100)
    spool.close()
    with pytest.raises(ValueError, match="closed"):
        spool.read_at(0, 1)


@contextmanager
def full_disk(name, folder):
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]))
    try:
        with pytest.raises(OSError) as caught:
            yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert caught.value.errno == errno.EFBIG and isinstance(caught.value, cramio.Error)
    assert name in str(caught.value) and f"{folder} (TMPDIR)" in str(caught.value)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (path := tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(path))
    yield path
    assert not os.listdir(path)


def test_a_reference_that_cannot_be_unpacked(tmp_path, folder):
    (reference := tmp_path / "ref.fa.gz").write_bytes(gzip.compress((TESTDATA / "ref.fa").read_bytes()))
    with full_disk("ref.fa.gz", folder), cramio.open(TESTDATA / "sample.cram", reference=reference) as reads:
        list(reads)


def test_mates_that_cannot_wait(tmp_path, folder, monkeypatch):
    monkeypatch.setattr("seqrecords._fastq.mates._CAPACITY", 0)
    (path := tmp_path / "lone.sam").write_text(f"r\t77\t*\t0\t0\t*\t*\t0\t0\t{'A' * 200}\t*\n")
    with full_disk("lone.sam", folder):
        cramio.convert(path, os.devnull, format="fastq")


def test_a_reference_that_cannot_be_copied_for_htslib(folder):
    pytest.importorskip("pysam")
    with full_disk("sample.cram", folder):
        cramio.validate(TESTDATA / "sample.cram", reference=TESTDATA / "ref.fa", htslib=True)


def test_an_mgg_that_cannot_wait(folder, monkeypatch):
    monkeypatch.setattr("mpegg._write.containers._IN_MEMORY", 0)
    with full_disk(os.devnull, folder):
        cramio.convert(TESTDATA / "sample.bam", os.devnull, format="mgg")
