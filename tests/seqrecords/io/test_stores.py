"""S3 and FTP, against real servers on the loopback address."""

import os
import pickle
import random
import shutil
import socket
from pathlib import Path

import fsspec
import pytest

import cramio
import mpegg
from seqrecords._io import remote as _remote
from seqrecords._io.location import located
from seqrecords._io.opening import open_source
from simulated import lines
from support import run_cramio

REGION = "chr1:30,001-30,500"


@pytest.fixture(autouse=True)
def small_requests(monkeypatch):
    monkeypatch.setattr(_remote, "_SMALLEST", 4096)


def with_indexes(simulation):
    return simulation.cram, simulation.fasta, Path(f"{simulation.cram}.crai"), Path(f"{simulation.fasta}.fai")


def fastq(count):
    return b"".join(b"@r%04d\nACGT\n+\nIIII\n" % number for number in range(count))


def test_storage_options_reach_everything_that_opens_a_url(simulation, bucket, tmp_path):
    cram, fasta, crai, _ = bucket.add(*with_indexes(simulation))
    store = {"storage_options": bucket.options}
    expected = simulation.samtools_view(REGION)
    with cramio.open(cram, reference=fasta, **store) as reader:
        assert lines(reader.fetch(REGION)) == expected
        assert lines(pickle.loads(pickle.dumps(reader)).fetch(REGION)) == expected
        parts = pickle.loads(pickle.dumps(reader.partitions(2)))
    assert [line for part in parts for line in lines(part)] == simulation.lines
    local = shutil.copy(simulation.cram, tmp_path)
    assert cramio.open(local, index=crai, **store).count(REGION) == len(expected)
    assert cramio.open(f"{local}##idx##{crai}", **store).count(REGION) == len(expected)
    assert cramio.inspect(cram, **store)["records"] == len(simulation.lines)
    cramio.index(cram, tmp_path / "made.crai", **store)
    assert cramio.open(local, index=tmp_path / "made.crai").count(REGION) == len(expected)

    cramio.convert(cram, tmp_path / "a.mgb", reference=fasta, **store)
    mgb, _ = bucket.add(tmp_path / "a.mgb", tmp_path / "a.mgb.extras")
    assert lines(mpegg.open(mgb, reference=fasta, **store)) == simulation.lines
    assert len(list(mpegg.data_units(mgb, **store))) == len(list(mpegg.data_units(tmp_path / "a.mgb")))
    report = cramio.validate(cram, mgb, reference=fasta, **store)
    assert (report.ok, report.records) == (True, (len(simulation.lines),) * 2)

    for package, name in ((cramio, "b.cram"), (mpegg, "b.mgg")):
        with package.open(tmp_path / name, "w", header=reader.header, reference=fasta, **store) as out:
            out.write_batch(next(simulation.open().batches()))
        assert lines(cramio.open(tmp_path / name, reference=simulation.fasta))[0] == simulation.lines[0]
    one, two = bucket.put("1.fastq", fastq(3)), bucket.put("2.fastq", fastq(3))
    assert len(list(pickle.loads(pickle.dumps(cramio.open(one, mate_in=two, **store))))) == 6


def test_a_public_bucket_needs_no_credentials(simulation, bucket):
    cram, fasta, *_ = bucket.add(*with_indexes(simulation), acl="public-read")
    expected = simulation.samtools_view(REGION)
    assert (
        lines(cramio.open(cram, reference=fasta, storage_options=bucket.anonymous).fetch(REGION)) == expected
    )
    settings = {"FSSPEC_S3_ANON": "true", "FSSPEC_S3_ENDPOINT_URL": bucket.options["endpoint_url"]}
    done = run_cramio("view", "-T", fasta, cram, REGION, env=os.environ | settings, text=True)
    assert (done.stdout.splitlines(), done.stderr) == (expected, "")
    with pytest.raises(PermissionError, match=r"private\.fastq"):
        cramio.open(bucket.put("private.fastq", fastq(1)), storage_options=bucket.anonymous)


def test_missing_credentials_are_told_at_once(bucket, pauses):
    with pytest.raises(cramio.TransferError, match=r'no credentials.*"anon": True'):
        cramio.open(
            bucket.put("a.fastq", fastq(1)), storage_options={"endpoint_url": bucket.options["endpoint_url"]}
        )
    assert pauses == []


@pytest.mark.parametrize("by_scheme", [False, True])
def test_each_store_gets_only_its_own_options(simulation, bucket, server, by_scheme):
    [cram] = bucket.add(simulation.cram)
    both = {"s3": bucket.options, "http": {"headers": {"Authorization": "Bearer x"}}}
    options = both if by_scheme else bucket.options
    assert (
        lines(cramio.open(cram, reference=server.add(simulation.fasta), storage_options=options))
        == simulation.lines
    )
    assert server.authorizations == {"Bearer x" if by_scheme else None}


@pytest.mark.parametrize("has_read", [False, True])
def test_an_object_that_is_replaced_during_a_read_is_an_error(bucket, has_read):
    old, new = (random.Random(seed).randbytes(50_000) for seed in (1, 2))
    source = open_source(*located(bucket.options, bucket.put("data", old)))
    if has_read:
        assert source.read_at(0, 100) == old[:100]
    bucket.put("data", new)
    for _ in range(2):
        with pytest.raises(cramio.TransferError, match="changed on the server"):
            source.read_at(30_000, 100)


def test_an_object_that_is_replaced_between_partitions_is_an_error(bucket):
    [part] = cramio.open(bucket.put("a.fastq", fastq(9)), storage_options=bucket.options).partitions(1)
    bucket.put("a.fastq", fastq(9).replace(b"ACGT", b"TTTT"))
    with pytest.raises(cramio.Error, match="has changed since"):
        list(part)


def test_a_file_of_any_other_store_that_is_replaced_is_an_error(pauses):
    memory = fsspec.filesystem("memory")
    memory.pipe("/replaced", bytes(50_000))
    source = open_source("memory://replaced")
    assert source.read_at(0, 10) == bytes(10)
    memory.pipe("/replaced", b"x" * 50_000)
    with pytest.raises(cramio.TransferError, match="changed on the server"):
        source.read_at(30_000, 10)
    memory.rm("/replaced")


def test_an_earlier_listing_is_not_believed(bucket):
    url = bucket.put("a.fastq", fastq(1000))
    assert fsspec.filesystem("s3", **bucket.options).ls(bucket.name) == [f"{bucket.name}/a.fastq"]
    bucket.put("a.fastq", fastq(5000))
    assert len(list(cramio.open(url, storage_options=bucket.options))) == 5000
    fsspec.filesystem("s3", **bucket.options).ls(bucket.name)
    bucket.put("b.fastq", fastq(7))
    reads = cramio.read_dask(f"s3://{bucket.name}/*.fastq", storage_options=bucket.options)
    assert len(reads.compute(scheduler="sync")) == 5007


def test_presigned_urls(simulation, bucket):
    bucket.add(simulation.cram, Path(f"{simulation.cram}.crai"))
    cram, crai = (
        bucket.client.generate_presigned_url("get_object", {"Bucket": bucket.name, "Key": key})
        for key in ("reads.cram", "reads.cram.crai")
    )
    reader = cramio.open(f"{cram}##idx##{crai}", reference=simulation.fasta)
    assert lines(reader.fetch(REGION)) == simulation.samtools_view(REGION)


def test_an_ftp_pattern_keeps_its_host_and_user(simulation, ftp, tmp_path):
    for name in ("b.cram", "a.cram"):
        shutil.copy(simulation.cram, tmp_path / name)
    files = cramio.read_dask(f"{ftp}/*.cram", path_column="file").file.compute(scheduler="sync")
    public = ftp.replace("me:secret@", "")
    assert list(files) == [f"{public}/{name}.cram" for name in "ab" for _ in simulation.lines]


def test_a_dead_ftp_connection_is_replaced(simulation, ftp, tmp_path):
    for path in with_indexes(simulation):
        shutil.copy(path, tmp_path)
    reader = cramio.open(f"{ftp}/reads.cram", reference=f"{ftp}/ref.fa")
    reader._source._transport._system().ftp.sock.shutdown(socket.SHUT_RDWR)
    assert lines(reader.fetch(REGION)) == simulation.samtools_view(REGION)


def test_an_ftp_file_that_changes_is_an_error(ftp, tmp_path):
    (tmp_path / "data").write_bytes(bytes(50_000))
    source = open_source(f"{ftp}/data")
    assert source.read_at(0, 10) == bytes(10)
    (tmp_path / "data").write_bytes(b"x" * 50_000)
    os.utime(tmp_path / "data", (1e9, 1e9))
    with pytest.raises(cramio.TransferError, match="changed on the server"):
        source.read_at(30_000, 10)
