"""Outputs in stores: S3 and FTP, on real servers on the loopback address, and fsspec's memory."""

import os
import random
import re
import signal
import socket
import subprocess
import sys
import threading

import fsspec
import pysam
import pytest

import cramio
import mpegg
from seqrecords._io import upload as _upload
from seqrecords._io.location import located
from seqrecords._io.output import Output
from simulated import lines
from support import run_cramio

PART = 5 << 20
DATA = random.Random(1).randbytes(2 * PART + 1000)
# With botocore's own further attempts off, ours are the only ones.
NO_RETRIES = {"config_kwargs": {"retries": {"total_max_attempts": 1}}}


@pytest.fixture(autouse=True)
def small_parts(monkeypatch):
    monkeypatch.setattr(_upload, "_PART", PART)


def output_in(bucket, name, **more):
    return Output(*located(bucket.options | more, bucket.url(name)))


def part_number(request):
    found = re.search(r"partNumber=(\d+)", request["QUERY_STRING"])
    return found and int(found[1])


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.cram", {"write_index": True}),
        ("a.bam", {"write_index": True}),
        ("a.sam.gz", {"write_index": True}),
        ("a.sam", {}),
        ("a.mgg", {}),
        ("a.mgb", {}),
        ("a.mgrec", {}),
        ("a.parquet", {}),
    ],
)
@pytest.mark.filterwarnings("ignore:.*has no extras")
def test_a_store_gets_the_files_that_a_folder_does(simulation, bucket, tmp_path, name, options):
    options = {"reference": simulation.fasta, **options}
    cramio.convert(simulation.bam, tmp_path / name, **options)
    cramio.convert(simulation.bam, bucket.url(name), storage_options=bucket.options, **options)
    assert {name: bucket.get(name) for name in bucket.names()} == {
        path.name: path.read_bytes() for path in tmp_path.iterdir()
    }
    assert bucket.uploads() == []


def test_every_function_that_writes_takes_a_url(simulation, bucket, tmp_path):
    store, url = {"storage_options": bucket.options}, bucket.url
    both = {"reference": simulation.fasta, **store}
    cramio.sort(simulation.bam, url("sorted.bam"), write_index=True, **both)
    cramio.merge([simulation.bam], url("merged.bam"), **both)
    cramio.concatenate([simulation.cram], url("copied.cram"), **store)
    cramio.concatenate([simulation.bam], url("copied.bam"), **store)
    cramio.reheader(simulation.bam, url("new.cram"), lambda header: header, **both)
    cramio.convert(simulation.bam, f"{url('named.bam')}##idx##{url('other.csi')}", **store)
    for package, name in ((cramio, "opened.bam"), (mpegg, "opened.mgg")):
        with simulation.open() as reads, package.open(url(name), "w", header=reads.header, **both) as out:
            for batch in reads.batches():
                out.write_batch(batch)
    cramio.index(url("copied.cram"), **store)
    cramio.index(simulation.bam, url("elsewhere.bai"), **store)
    cramio.faidx(*bucket.add(simulation.fasta), **store)
    mates = {"mate_out": url("2.fq.gz"), "lone_out": url("0.fq")}
    cramio.convert(simulation.bam, tmp_path / "1.fq", **mates, **store)
    cramio.convert(simulation.fasta, url("ref.mgg"), **store)
    cramio.convert(url("ref.mgg"), url("again.fa"), **store)

    for name in bucket.names():
        (tmp_path / name).write_bytes(bucket.get(name))
    for name in ("sorted.bam", "merged.bam", "copied.cram", "copied.bam", "new.cram", "opened.bam"):
        found = pysam.view("-T", str(simulation.fasta), str(tmp_path / name)).splitlines()
        assert sorted(found) == sorted(simulation.lines), name
    expected = len(simulation.samtools_view("chr2"))
    named = f"named.bam##idx##{tmp_path}/other.csi"
    for name in ("sorted.bam", "copied.cram", named):
        assert int(pysam.view("-c", f"{tmp_path}/{name}", "chr2")) == expected
    assert cramio.open(simulation.bam, index=tmp_path / "elsewhere.bai").count("chr2") == expected
    assert lines(cramio.open(tmp_path / "opened.mgg", reference=simulation.fasta)) == simulation.lines
    assert len(list(cramio.open(tmp_path / "1.fq", mate_in=tmp_path / "2.fq.gz"))) == len(simulation.lines)
    assert bucket.get("ref.fa.fai") == (simulation.folder / "ref.fa.fai").read_bytes()
    assert bucket.get("again.fa") == simulation.fasta.read_bytes()


def test_commands_take_a_url(simulation, bucket):
    def run(*arguments):
        done = run_cramio(*arguments, env=bucket.environment, text=True)
        return done.returncode, done.stderr

    assert run("view", "-o", bucket.url("a.sam"), simulation.bam) == (0, "")
    assert bucket.get("a.sam").decode().splitlines() == simulation.lines
    refusal = f"cramio: {bucket.url('a.sam')}: it exists. Give -f to replace it.\n"
    assert run("merge", "-o", bucket.url("a.sam"), simulation.bam) == (1, refusal)


def test_parts_go_while_writing_and_the_object_comes_at_the_end(bucket, s3_hooks, monkeypatch):
    monkeypatch.setattr(_upload, "_UNDER_WAY", 1)
    bucket.put("data", b"old")
    parts = []
    s3_hooks.append(lambda request: parts.append(part_number(request)))
    with output_in(bucket, "data") as output:
        output.write(DATA[:10])
        output.write(DATA[10:])
        assert [*filter(None, parts)] == [1, 2]
        output.prepare()
        assert bucket.get("data") == b"old"
    assert bucket.get("data") == DATA


def test_a_slow_store_holds_the_writer_back(bucket, s3_hooks):
    go, written = threading.Event(), []
    s3_hooks.append(lambda request: part_number(request) and not go.wait(60))
    output = output_in(bucket, "data")

    def write():
        for _ in range(_upload._UNDER_WAY + 1):
            output.write(DATA[:PART])
            written.append(PART)

    thread = threading.Thread(target=write)
    thread.start()
    thread.join(0.5)
    count = len(written)
    go.set()
    thread.join()
    output.discard()
    assert count < _upload._UNDER_WAY < len(written)


def test_parts_grow_so_that_the_largest_object_fits():
    sizes, upload = [], _upload._S3Upload(None)
    upload._fixed_size = 0
    for upload._count in range(10_000):
        sizes.append(upload._part_size())
    assert sum(sizes) > 4 << 40
    assert max(sizes) <= 5 << 30


def test_a_part_that_fails_is_sent_again(bucket, s3_hooks):
    parts = []

    def fail_thrice(request):
        parts.append(part_number(request))
        return 500 if parts[-1] == 2 and parts.count(2) <= 3 else None

    s3_hooks.append(fail_thrice)
    with output_in(bucket, "data", **NO_RETRIES) as output:
        output.write(DATA)
    assert sorted(filter(None, parts)) == [1, 2, 2, 2, 2, 3]
    assert bucket.get("data") == DATA


def test_a_part_that_always_fails_ends_the_upload(simulation, bucket, s3_hooks):
    url = bucket.put("a.bam", b"old")
    s3_hooks.append(lambda request: part_number(request) and 500)
    with pytest.raises(cramio.TransferError, match=rf"{url}: the transfer failed.*write a local file"):
        cramio.convert(simulation.bam, url, write_index=True, storage_options=bucket.options | NO_RETRIES)
    assert (bucket.names(), bucket.get("a.bam"), bucket.uploads()) == (["a.bam"], b"old", [])


def test_a_bad_input_leaves_the_older_object(simulation, bucket, tmp_path):
    url = bucket.put("a.cram", b"old")
    (tmp_path / "bad.sam").write_text(simulation.sam.read_text() + "not a record\n")
    with pytest.raises(cramio.CorruptFileError, match=r"bad\.sam"):
        cramio.convert(tmp_path / "bad.sam", url, write_index=True, storage_options=bucket.options)
    assert (bucket.names(), bucket.get("a.cram"), bucket.uploads()) == (["a.cram"], b"old", [])


def test_ctrl_c_aborts_the_upload(simulation, bucket, s3_hooks):
    url, sending = bucket.put("a.sam", b"old"), threading.Event()
    s3_hooks.append(lambda request: part_number(request) and sending.set())
    command = [sys.executable, "-m", "cramio", "convert", "-@1", "-", url]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stderr=subprocess.PIPE, env=bucket.environment
    ) as run:
        run.stdin.write(simulation.sam.read_bytes() + "\n".join([*simulation.lines, ""]).encode() * 30)
        run.stdin.flush()
        assert sending.wait(60)
        run.send_signal(signal.SIGINT)
        assert (run.wait(60), run.stderr.read()) == (130, b"")
    assert (bucket.get("a.sam"), bucket.uploads()) == (b"old", [])


def test_a_writer_that_is_never_closed_leaves_no_upload(bucket):
    with pytest.warns(cramio.FileWarning, match=r"a\.bam was not written"):
        cramio.open(bucket.url("a.bam"), "w", storage_options=bucket.options)
    assert (bucket.names(), bucket.uploads()) == ([], [])


def test_a_target_that_cannot_be_written_is_told_at_once(bucket, s3_hooks, pauses):
    def opened(url, options=bucket.options):
        return cramio.open(url, "w", format="bam", storage_options=options)

    with pytest.raises(FileNotFoundError, match=r"bucket does not exist: 's3://absent/a\.bam"):
        opened("s3://absent/a.bam")
    bucket.put("a.parquet/part-0.parquet", b"old")
    for folder in (f"s3://{bucket.name}", bucket.url("folder/"), bucket.url("a.parquet")):
        with pytest.raises(IsADirectoryError):
            opened(folder)
    with pytest.raises(cramio.TransferError, match=r"no credentials.*AWS_PROFILE"):
        opened(bucket.url("a.bam"), {"endpoint_url": bucket.options["endpoint_url"]})
    with pytest.raises(cramio.UnsupportedFormatError, match="cannot be written to"):
        opened(f"zip://a.bam::{bucket.url('a.zip')}", {"s3": bucket.options})
    s3_hooks.append(lambda _: 403)
    with pytest.raises(PermissionError, match=r"a\.bam"):
        opened(bucket.url("a.bam"))
    assert pauses == []


def test_writing_needs_no_right_to_list(bucket, s3_hooks):
    s3_hooks.append(lambda request: "list-type" in request["QUERY_STRING"] and 403)
    with output_in(bucket, "data") as output:
        output.write(b"new")
    assert bucket.get("data") == b"new"


def test_an_input_is_not_written_over(simulation, bucket, tmp_path):
    [url] = bucket.add(simulation.bam)
    for source, target in ((url, url), (simulation.bam, simulation.bam.as_uri())):
        with pytest.raises(cramio.Error, match="also an input"):
            cramio.convert(source, target, storage_options=bucket.options)
    cramio.convert(simulation.bam, (tmp_path / "a b.bam").as_uri(), write_index=True)
    assert sorted(os.listdir(tmp_path)) == ["a b.bam", "a b.bam.bai"]


def test_what_an_older_object_had_beside_it(simulation, bucket):
    options = {"reference": simulation.fasta, "storage_options": bucket.options}
    bucket.put("a.cram.crai", b"old")
    bucket.put("a.mgb.extras", b"old")
    with pytest.warns(cramio.FileWarning, match=r"the index s3://.*/a\.cram\.crai is older"):
        cramio.convert(simulation.bam, bucket.url("a.cram"), **options)
    with pytest.warns(cramio.FileWarning, match="has no extras"):
        cramio.convert(simulation.bam, bucket.url("a.mgb"), extras=False, **options)
    assert bucket.names() == ["a.cram", "a.cram.crai", "a.mgb", "a.mgb.json"]


def test_an_empty_object(bucket):
    output_in(bucket, "empty").commit()
    assert bucket.get("empty") == b""


@pytest.mark.parametrize("store", ["ftp", "memory"])
def test_other_stores_rename_a_whole_file(request, tmp_path, store):
    folder = request.getfixturevalue("ftp") if store == "ftp" else f"memory://{tmp_path}"
    system = fsspec.filesystem("file" if store == "ftp" else store)
    system.pipe(f"{tmp_path}/data", b"old")

    def contents():
        return {os.path.basename(path): system.cat(path) for path in system.find(str(tmp_path))}

    with pytest.raises(KeyboardInterrupt), Output(f"{folder}/data") as output:
        output.write(DATA)
        raise KeyboardInterrupt
    assert contents() == {"data": b"old"}
    with Output(f"{folder}/data") as output:
        output.write(DATA[: PART + 1])
        if store == "ftp":
            output._upload._hidden._system().ftp.sock.shutdown(socket.SHUT_RDWR)
        output.write(DATA[PART + 1 :])
        assert contents()["data"] == b"old"
    assert contents() == {"data": DATA}
    system.rm(f"{tmp_path}/data")
