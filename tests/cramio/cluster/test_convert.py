"""Conversion on a real cluster of separate processes."""

import contextvars
import io
import os
import re
import signal
import threading
import time
import warnings
from functools import partial
from pathlib import Path

import distributed
import pyarrow.parquet
import pysam
import pytest

import cramio
from cramio._convert import scratch as _scratch
from cramio._convert.scratch import Keeper
from seqrecords._io import CollectedWarnings, Output, run_in_order, warn
from simulated import lines
from support import run_cramio

REGIONS = ("chr1:30,001-30,500", "chr2", "HLA-A*01:01", "*")


@pytest.fixture
def on(cluster, simulation):
    return {"scheduler": cluster, "partitions": 4, "reference": simulation.fasta}


def labels(stream):
    return sorted(str(task["key"]).partition("-")[0].removeprefix("cramio_") for task in stream.data)


def told(function, *arguments, **options):
    """The warnings of a call, and its error."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            function(*arguments, **options)
            error = None
        except (cramio.Error, OSError, ValueError) as raised:
            error = type(raised), str(raised)
    return sorted({str(one.message) for one in caught if one.category is cramio.FileWarning}), error


def rewritten(simulation, path, change, **options):
    """The simulated reads in many slices, after `change` of each one's number and fields."""
    rows = [line.split("\t") for line in simulation.lines]
    for number, row in enumerate(rows):
        change(number, row)
    text = str(simulation.open().header) + "".join("\t".join(row) + "\n" for row in rows)
    cramio.convert(
        io.BytesIO(text.encode()), path, reference=simulation.fasta, records_per_slice=100, **options
    )
    return path


@pytest.mark.parametrize("target", ["cram", "bam", "mgg"])
@pytest.mark.parametrize("source", ["cram", "bam", "mgg"])
def test_parts_are_joined_into_one_file(simulation, cluster, on, tmp_path, source, target):
    out = tmp_path / f"a.{target}"
    with distributed.get_task_stream(cluster) as stream:
        cramio.convert(getattr(simulation, source), out, write_index=True, **on)
    count = len(simulation.open(source).partitions(4))
    assert count > 1
    assert labels(stream) == ["encode"] * count + ["join", "plan"]
    assert [name for name in os.listdir(tmp_path) if not name.startswith(out.name)] == []
    assert cramio.validate(out, simulation.bam, reference=simulation.fasta, exact=True)
    for region in REGIONS:
        if target == "mgg":
            found = lines(cramio.open(out, reference=simulation.fasta).fetch(region))
        else:
            found = pysam.view("-T", str(simulation.fasta), str(out), region).splitlines()
        assert found == simulation.samtools_view(region)


def test_cram_gets_the_header_and_the_counters_of_a_local_file(simulation, on, tmp_path):
    bare = tmp_path / "bare.bam"
    cramio.reheader(simulation.bam, bare, re.sub(r"\t(M5|UR):\S+", "", str(simulation.open().header)))
    options = {"records_per_slice": 300, "version": "3.0", "bin_qualities": "illumina4", "filter": "mapq > 5"}
    cramio.convert(bare, tmp_path / "here.cram", reference=simulation.fasta, **options)
    cramio.convert(bare, tmp_path / "there.cram", **on, **options, remove_tags=iter([]))
    here, there = (
        cramio.open(tmp_path / f"{name}.cram", reference=simulation.fasta) for name in ("here", "there")
    )
    assert (str(there.header), lines(there)) == (str(here.header), lines(here))
    assert "M5:" in str(there.header)
    count = 0
    for container in there.containers():
        [slice_] = container.slices()
        assert container.header.record_counter == slice_.header.record_counter == count
        count += container.header.record_count
    assert count == len(lines(here))


@pytest.mark.parametrize("name", ["a.cram", "a.mgg"])
def test_an_embedded_reference(simulation, on, tmp_path, name):
    cramio.convert(simulation.cram, tmp_path / name, embed_reference=True, **on)
    assert lines(cramio.open(tmp_path / name)) == simulation.lines


def test_a_parquet_dataset(simulation, on, tmp_path):
    out, late = tmp_path / "a.parquet", tmp_path / "late.cram"
    rewritten(simulation, late, lambda number, row: row.extend(["ZZ:i:1"] * (number > 2900)))
    cramio.convert(late, out, reference=simulation.fasta)
    expected = pyarrow.parquet.read_table(out)
    for count in (4, 2):  # It replaces a file, and then a dataset.
        cramio.convert(late, out, **on | {"partitions": count})
        assert sorted(os.listdir(out)) == [f"part-0000{n}-of-0000{count}.parquet" for n in range(count)]
        assert pyarrow.parquet.read_table(out).equals(expected, check_metadata=True)
    cramio.convert(out, tmp_path / "back.bam", **on)
    assert lines(cramio.open(tmp_path / "back.bam")) == lines(cramio.open(late, reference=simulation.fasta))
    for source in (out, out / "part-00000-of-00002.parquet"):
        with pytest.raises(cramio.Error, match="also an input"):
            cramio.convert(source, out, **on)
    (out / "part-00001-of-00002.parquet").unlink()
    with pytest.raises(cramio.TruncatedFileError, match="their names say 2"):
        cramio.open(out)
    (out / "notes.txt").touch()
    with pytest.raises(FileExistsError, match=r"it holds 'notes\.txt'"):
        cramio.convert(late, out, **on)
    assert sorted(os.listdir(tmp_path)) == ["a.parquet", "back.bam", "late.cram"]


@pytest.mark.parametrize(("source", "target"), [("sam", "a.cram"), ("cram", "a.mgb"), ("cram", "a.fq")])
def test_what_cannot_be_split_or_joined_goes_to_one_worker(
    simulation, on, tmp_path, monkeypatch, source, target
):
    found = []
    for folder, options in (("here", {"reference": simulation.fasta}), ("there", on)):
        (tmp_path / folder).mkdir()
        monkeypatch.chdir(tmp_path / folder)
        mate = {"mate_out": "b.fq"} if target == "a.fq" else {}
        cramio.convert(os.path.relpath(getattr(simulation, source)), target, **options, **mate)
        found.append({path.name: path.read_bytes() for path in Path().iterdir()})
    assert found[0] == found[1] != {}


def test_from_a_bucket_to_a_bucket(simulation, on, bucket, tmp_path):
    source, fasta = bucket.add(simulation.cram, simulation.fasta)
    on |= {"reference": fasta, "storage_options": bucket.options}
    cramio.convert(source, bucket.url("out/a.bam"), write_index=True, **on)
    cramio.convert(source, bucket.url("out/a.parquet"), **on | {"partitions": 2})
    dataset = [f"out/a.parquet/part-0000{n}-of-00002.parquet" for n in range(2)]
    assert bucket.names() == ["out/a.bam", "out/a.bam.bai", *dataset, "reads.cram", "ref.fa"]
    assert bucket.uploads() == []
    for name in ("a.bam", "a.bam.bai"):
        (tmp_path / name).write_bytes(bucket.get(f"out/{name}"))
    assert pysam.view(str(tmp_path / "a.bam"), "chr2").splitlines() == simulation.samtools_view("chr2")
    tables = [pyarrow.parquet.read_table(io.BytesIO(bucket.get(name))) for name in dataset]
    assert sum(map(len, tables)) == len(simulation.lines)


def test_another_store(simulation, on, ftp, tmp_path):
    cramio.convert(simulation.bam, f"{ftp}/a.cram", **on)
    assert os.listdir(tmp_path) == ["a.cram"]
    assert lines(cramio.open(tmp_path / "a.cram", reference=simulation.fasta)) == simulation.lines


def test_a_task_gets_the_warnings_of_its_own_threads_and_of_no_others():
    with pytest.warns(cramio.FileWarning, match="another task"), CollectedWarnings() as collected:
        list(run_in_order([partial(warn, "ours")] * 3, 2))
        thread = threading.Thread(target=contextvars.Context().run, args=(warn, "another task"))
        thread.start()
        thread.join()
    assert collected == ["ours"] * 3


def with_equals(number, row):
    if number > 2000 and row[5] == "50M":
        row[5] = "1X49="


def with_odd_base(number, row):
    row[5] = row[5].replace("2000N", "")
    if number == 2500:
        row[9] = "=" + row[9][1:]


def out_of_order(number, row):
    if number == 2000:
        row[3] = "1"


@pytest.mark.filterwarnings("ignore::cramio.FileWarning")
@pytest.mark.parametrize(
    ("change", "name", "options", "words"),
    [
        (with_equals, "a.cram", {}, "has originals"),
        (with_equals, "a.cram", {"exact": True}, "for cramio alone"),
        (with_odd_base, "a.mgg", {"extras": False}, "In record 2,501"),
        (with_odd_base, "a.mgg", {"extras": False, "compat": "genie"}, "record 2,501"),
        (out_of_order, "a.bam", {"write_index": True}, "record 2001: it is out of order"),
        (with_equals, "a.cram", {"profile": "tiny"}, "tiny"),
        (with_equals, "a.bam", {"profile": "small"}, "has no option"),
        (with_equals, "a.bam", {"reference": None}, "reference"),
        (with_equals, "absent/a.bam", {}, "No such file"),
        (with_equals, "a.bam", {"header": "@SQ\tSN:chr1\tLN:60000\n"}, "chr2"),
    ],
)
def test_warnings_and_errors_are_those_of_a_local_run(simulation, on, tmp_path, change, name, options, words):
    source = rewritten(simulation, tmp_path / "in.cram", change, exact=True)
    if "reference" in options:  # Its UR would find it.
        cramio.reheader(source, tmp_path / "b.cram", re.sub(r"\tUR:\S+", "", str(simulation.open().header)))
        os.replace(tmp_path / "b.cram", source)
    there = told(cramio.convert, source, tmp_path / name, **on | options)
    left = sorted(os.listdir(tmp_path))
    assert words in str(there)
    assert there == told(cramio.convert, source, tmp_path / name, **{"reference": simulation.fasta} | options)
    assert left == sorted(os.listdir(tmp_path))


@pytest.mark.parametrize("store", ["disk", "s3"])
def test_a_failed_job_leaves_nothing_and_the_older_file(simulation, on, bucket, tmp_path, store):
    data = bytearray(simulation.cram.read_bytes())
    data[len(data) * 6 // 10] ^= 1
    (bad := tmp_path / "bad.cram").write_bytes(data)
    (tmp_path / "a.bam").write_bytes(b"old")
    url = bucket.put("a.bam", b"old")
    arguments, options = (
        (bad, url if store == "s3" else tmp_path / "a.bam"),
        {"storage_options": bucket.options},
    )
    there = told(cramio.convert, *arguments, **on, **options)
    assert there == told(cramio.convert, *arguments, reference=simulation.fasta, **options)
    assert there[1][0] is cramio.ChecksumError
    settle(on["scheduler"])
    assert sorted(os.listdir(tmp_path)) == ["a.bam", "bad.cram"]
    assert (bucket.names(), bucket.uploads()) == (["a.bam"], [])
    assert bucket.get("a.bam") == (tmp_path / "a.bam").read_bytes() == b"old"


def settle(client):
    """Wait until both workers are there, and have ended the tasks that Dask could not stop."""
    client.wait_for_workers(2, timeout=60)
    while any(client.run(lambda dask_worker: len(dask_worker.state.executing)).values()):
        time.sleep(0.02)


def busy_workers(client):
    found = client.run(lambda dask_worker: (os.getpid(), len(dask_worker.state.executing)))
    return [pid for pid, tasks in found.values() if tasks]


def test_killed_workers_change_nothing(simulation, cluster, on, bucket, s3_hooks):
    options = on | {"storage_options": bucket.options, "write_index": True}
    cramio.convert(simulation.bam, bucket.url("calm.cram"), **options)
    moments = [r"\.tmp/1$", r"/hit\.cram$"]  # while a part, and then the whole, is being uploaded

    def kill(request):
        if moments and request["REQUEST_METHOD"] == "PUT" and re.search(moments[0], request["PATH_INFO"]):
            del moments[0]
            for pid in busy_workers(cluster):
                os.kill(pid, signal.SIGKILL)

    s3_hooks.append(kill)
    cramio.convert(simulation.bam, bucket.url("hit.cram"), **options)
    assert moments == []
    assert (bucket.names(), bucket.uploads()) == (
        ["calm.cram", "calm.cram.crai", "hit.cram", "hit.cram.crai"],
        [],
    )
    assert [*map(bucket.get, bucket.names()[:2])] == [*map(bucket.get, bucket.names()[2:])]
    settle(cluster)


@pytest.mark.parametrize(
    ("names", "other"),
    [(["a.bam", "b.bai"], None), (["a.fastq", "b.fastq"], "mate_out")],
    ids=["index", "mate"],
)
def test_a_job_aborts_its_own_uploads_and_no_others(simulation, cluster, on, bucket, s3_hooks, names, other):
    for name in names:
        bucket.client.create_multipart_upload(Bucket=bucket.name, Key=name)
    foreign, killed = bucket.client.list_multipart_uploads(Bucket=bucket.name)["Uploads"], []

    def kill(request):
        if not killed and request["REQUEST_METHOD"] == "PUT" and request["PATH_INFO"].endswith(names[0]):
            killed.extend(busy_workers(cluster))
            for pid in killed:
                os.kill(pid, signal.SIGKILL)

    s3_hooks.append(kill)
    first, second = map(bucket.url, names)
    target, options = (first, {other: second}) if other else (f"{first}##idx##{second}", {})
    with CollectedWarnings():  # of what FASTQ cannot hold
        cramio.convert(simulation.bam, target, storage_options=bucket.options, **on, **options)
    assert killed
    assert bucket.names() == names
    left = bucket.client.list_multipart_uploads(Bucket=bucket.name)["Uploads"]
    assert [one["UploadId"] for one in left] == [one["UploadId"] for one in foreign]
    settle(cluster)


def test_ctrl_c_leaves_nothing(simulation, cluster, on, bucket, s3_hooks):
    over, first = threading.Event(), threading.Lock()

    def interrupt(request):
        is_part = request["REQUEST_METHOD"] == "PUT" and re.search(r"\.tmp/[23]$", request["PATH_INFO"])
        if is_part and first.acquire(blocking=False):
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        if is_part and over.wait(60):
            return 404  # as S3 answers for an upload that was aborted. moto says 500.
        return None

    s3_hooks.append(interrupt)
    with pytest.raises(KeyboardInterrupt):
        cramio.convert(simulation.cram, bucket.url("a.bam"), storage_options=bucket.options, **on)
    over.set()
    settle(cluster)
    assert (bucket.names(), bucket.uploads()) == ([], [])


def test_workers_that_do_not_share_the_folder_say_so(simulation, on):
    with pytest.raises(cramio.Error, match=r"memory://apart/a\.bam: a worker does not see the folder"):
        cramio.convert(simulation.cram, "memory://apart/a.bam", **on)


def test_a_part_that_was_changed_is_not_unpickled(tmp_path):
    with Output(tmp_path / "part") as output:
        keeper = Keeper(output)
        keeper.keep(memoryview(b"blocks"))
        keeper.flush()
    chunks = [(tmp_path / "part", chunk) for chunk in keeper.chunks]
    assert [[*kept] for kept in _scratch.fetched(chunks)] == [[b"blocks"]]
    (tmp_path / "part").write_bytes((tmp_path / "part").read_bytes().replace(b"blocks", b"clocks"))
    with pytest.raises(cramio.CorruptFileError, match="not what a worker wrote"):
        next(_scratch.fetched(chunks))


def test_bad_arguments(simulation, cluster, tmp_path):
    for source, target, options, words in [
        (io.BytesIO(), tmp_path / "a.bam", {"scheduler": cluster}, "cannot reach a stream"),
        (simulation.bam, "-", {"scheduler": cluster}, "cannot reach a stream"),
        (simulation.bam, tmp_path / "a.bam", {"scheduler": "threads"}, "or an address"),
        (simulation.bam, tmp_path / "a.bam", {"partitions": 2}, "give its scheduler"),
        (simulation.bam, tmp_path / "a.bam", {"scheduler": cluster, "partitions": 0}, "at least one"),
        (simulation.bam, tmp_path / "a.parquet##idx##a.bai", {"scheduler": cluster}, "no index file"),
    ]:
        with pytest.raises(ValueError, match=words):
            cramio.convert(source, target, **options)
    assert os.listdir(tmp_path) == []


def test_the_command(simulation, cluster, tmp_path):
    flags = "-T", simulation.fasta, "--scheduler", cluster.scheduler.address, "--partitions", 3
    done = run_cramio("convert", simulation.cram, "a.bam", "--add-PG", *flags, cwd=tmp_path, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
    assert f"CL:cramio convert {simulation.cram} a.bam" in str(cramio.open(tmp_path / "a.bam").header)
    done = run_cramio("validate", simulation.cram, "a.bam", *flags, cwd=tmp_path, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.endswith("OK: the records are identical\n")
