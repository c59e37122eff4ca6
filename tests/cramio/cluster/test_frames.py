import os
import shutil
import sys

import fsspec
import pyarrow
import pysam
import pytest

import cramio
from seqrecords._stream.partition import Partition
from simulated import rows_of

both = pytest.mark.parametrize("kind", ["cram", "mgg"])
TAGS = ["NM", "XF", "BC", "ZB"]


def rows(frame):
    return pyarrow.Table.from_pandas(frame, preserve_index=False).to_pylist()


@both
def test_workers_in_other_processes_read_every_record(simulation, cluster, kind):
    reads = cramio.read_dask(getattr(simulation, kind), reference=simulation.fasta, tags=TAGS, partitions=5)
    assert reads.npartitions == 5
    frame = cluster.compute(reads).result()
    assert rows(frame) == rows_of(simulation.lines, TAGS)
    assert frame.dtypes.to_dict() == reads.dtypes.to_dict()
    processes = cluster.compute(reads.map_partitions(lambda part: part.assign(pid=os.getpid())).pid).result()
    assert os.getpid() not in set(processes)


@both
def test_on_a_cluster_only_a_query_for_bases_needs_the_reference(simulation, cluster, tmp_path, kind):
    reads = cramio.read_dask(getattr(simulation, kind), reference=tmp_path / "absent.fa", partitions=3)
    expected = sum(row["pos"] for row in rows_of(simulation.lines) if row["mapq"] >= 30)
    assert cluster.compute(reads[reads.mapq >= 30].pos.sum()).result() == expected
    with pytest.raises(cramio.MissingReferenceError, match=r"absent\.fa"):
        cluster.compute(reads.seq).result()


@both
def test_all_tags_are_enough_to_write_the_records_back(simulation, cluster, tmp_path, kind):
    reads = cramio.read_dask(getattr(simulation, kind), reference=simulation.fasta, tags="all", partitions=3)
    assert {*TAGS, "other_tags", "tag_types"} <= set(reads.columns)
    with cramio.open(simulation.bam) as old, cramio.open(tmp_path / "a.bam", "w", header=old.header) as out:
        out.write_table(cluster.compute(reads).result())
    with pysam.AlignmentFile(tmp_path / "a.bam") as found:
        assert [read.to_string() for read in found] == simulation.lines


def test_all_tags_are_those_of_the_first_records_of_any_file(tmp_path):
    for name, tags in ("a", "XS:i:1"), ("b", "Xs:Z:b\tXS:i:2\tXS:i:3"):
        (tmp_path / f"{name}.sam").write_text(f"r\t4\t*\t0\t0\t*\t*\t0\t0\t*\t*\t{tags}\n")
    reads = cramio.read_dask(tmp_path / "*.sam", fields=[], tags="all")
    assert rows(reads[["XS", "Xs", "other_tags"]].compute(scheduler="sync")) == [
        {"XS": 1, "Xs": None, "other_tags": None},
        {"XS": 2, "Xs": "b", "other_tags": "XS:i:3"},
    ]
    with pytest.raises(ValueError, match="already the name"):
        cramio.read_dask(tmp_path / "*.sam", tags="all", path_column="Xs")


def test_the_end_is_that_of_pysam(simulation):
    reads = cramio.read_dask(simulation.cram, fields=["flag", "end"], filter="!flag.unmap", partitions=2)
    with pysam.AlignmentFile(simulation.bam) as expected:
        ends = [read.reference_end for read in expected if read.is_mapped]
    assert reads.end.compute(scheduler="sync").tolist() == ends


def test_many_files_of_both_formats_local_and_remote(simulation, cluster, server):
    url = server.add(simulation.cram)
    reads = cramio.read_dask(
        [simulation.mgg, url + "?secret"], fields=["flag"], path_column="file", partitions=2
    )
    counts = cluster.compute(reads.groupby("file").size()).result()
    assert counts.to_dict() == {str(simulation.mgg): len(simulation.lines), url: len(simulation.lines)}


def test_workers_get_the_storage_options(simulation, cluster, bucket):
    _, fasta = bucket.add(simulation.cram, simulation.fasta)
    pattern = f"s3://{bucket.name}/*.cram"
    reads = cramio.read_dask(pattern, reference=fasta, partitions=2, storage_options=bucket.options)
    assert rows(cluster.compute(reads).result()) == rows_of(simulation.lines)


@pytest.mark.parametrize(
    ("query", "fields", "tags"),
    [
        (lambda reads: reads[["NM", "tlen"]], {"tlen"}, {"NM"}),
        (lambda reads: reads.groupby("rname").mapq.mean(), {"rname", "mapq"}, set()),
        (lambda reads: reads[reads.flag < 100].BC.count(), {"flag"}, {"BC"}),
        (lambda reads: reads.shape[0], {"flag"}, set()),
        (lambda reads: reads.index.size, {"flag"}, set()),
    ],
)
def test_columns_are_pushed_down(simulation, monkeypatch, query, fields, tags):
    asked, read = [], Partition._map
    monkeypatch.setattr(Partition, "_map", lambda *arguments: asked.append(arguments[2]) or read(*arguments))
    reads = cramio.read_dask(simulation.cram, reference=simulation.fasta, tags=TAGS, partitions=2)
    query(reads).compute(scheduler="sync")
    assert [(set(selection.fields), set(selection.tags)) for selection in asked] == [(fields, tags)] * 2


def test_patterns_match_in_order_in_folders_and_buckets(simulation, tmp_path):
    bucket = fsspec.filesystem("memory")
    for name in ("b.cram", "a.cram", "c.other"):
        shutil.copy(simulation.cram, tmp_path / name)
        bucket.pipe(f"/cohort/{name}", simulation.cram.read_bytes())
    for pattern in (tmp_path / "*.cram", "memory://cohort/*.cram"):
        files = cramio.read_dask(pattern, path_column="file").file.compute(scheduler="sync")
        assert [os.path.basename(file) for file in files.iloc[:: len(simulation.lines)]] == [
            "a.cram",
            "b.cram",
        ]
    bucket.rm("/cohort", recursive=True)
    with pytest.raises(FileNotFoundError, match=r"\*\.mgg"):
        cramio.read_dask(tmp_path / "*.mgg")


@both
def test_a_file_with_no_records(tmp_path, kind):
    cramio.open(tmp_path / f"a.{kind}", "w", header="@SQ\tSN:chr1\tLN:9\n").close()
    assert cramio.read_dask(tmp_path / f"a.{kind}", tags=["NM"]).compute(scheduler="sync").shape == (0, 12)


def test_missing_dask_is_named_with_its_extra(simulation, monkeypatch):
    monkeypatch.setitem(sys.modules, "dask.dataframe", None)
    with pytest.raises(cramio.MissingDependencyError, match=r"package dask .*cramio\[dask\]"):
        cramio.read_dask(simulation.cram)
