import io
import pickle
import sys

import duckdb
import polars
import pyarrow.parquet
import pytest

import awkward
import cramio
from seqrecords._parquet import writer as _parquet
from simulated import FIELDS, lines, rows_of
from support import run_cramio

TAGS = ["AS", "XF", "BC", "ZB", "MD", "NM"]


@pytest.mark.parametrize("kind", ["cram", "mgg"])
def test_fields_tags_and_header_are_kept(simulation, tmp_path, monkeypatch, kind):
    monkeypatch.setattr(_parquet, "_ROW_GROUP", 100_000)
    cramio.convert(getattr(simulation, kind), tmp_path / "a.parquet", reference=simulation.fasta)
    file = pyarrow.parquet.ParquetFile(tmp_path / "a.parquet")
    assert file.read().drop("tag_types").to_pylist() == [
        {**row, "other_tags": None} for row in rows_of(simulation.lines, TAGS)
    ]
    assert file.schema_arrow.metadata[b"sam_header"].decode() == str(simulation.open(kind).header)
    assert file.num_row_groups > 3


def test_the_command_writes_what_duckdb_reads(simulation, tmp_path):
    assert run_cramio("convert", simulation.bam, tmp_path / "a.parquet").returncode == 0
    expected = sum(row["NM"] or 0 for row in rows_of(simulation.lines, ["NM"]))
    assert duckdb.sql(f"select sum(NM) from '{tmp_path}/a.parquet'").fetchall() == [(expected,)]


def test_tags_that_come_late_or_change_type_are_kept_as_text(monkeypatch):
    monkeypatch.setattr(_parquet, "_ROW_GROUP", 1)
    out = io.BytesIO()
    with cramio.open(out, "w", format="parquet") as writer:
        for tags in (b"XX:i:1", b"XX:Z:one\tYY:B:c,2", b"YY:f:0.5\tXX:i:3"):
            writer.write_batch(
                next(cramio.open(io.BytesIO(b"r\t4\t*\t0\t0\t*\t*\t0\t0\t*\t*\t" + tags)).batches())
            )
    assert pyarrow.parquet.read_table(out, columns=["XX", "other_tags"]).to_pydict() == {
        "XX": [1, None, 3],
        "other_tags": [None, "XX:Z:one\tYY:B:c,2", "YY:f:0.5"],
    }


def test_a_file_with_no_records_has_the_columns(tmp_path):
    cramio.convert(io.BytesIO(b"@HD\tVN:1.6\n"), tmp_path / "a.parquet")
    table = pyarrow.parquet.read_table(tmp_path / "a.parquet")
    assert (len(table), table.column_names) == (0, [*FIELDS, "other_tags", "tag_types"])


def test_a_failure_leaves_no_file(simulation, tmp_path, monkeypatch):
    monkeypatch.setattr(_parquet, "_ROW_GROUP", 10_000)
    data = bytearray(simulation.cram.read_bytes())
    data[len(data) // 2] ^= 1
    with pytest.raises(cramio.ChecksumError):
        cramio.convert(io.BytesIO(data), tmp_path / "a.parquet", reference=simulation.fasta)
    with pytest.raises(ValueError, match="compression"):
        cramio.open(tmp_path / "a.parquet", "w", compression="nothing known")
    assert list(tmp_path.iterdir()) == []


def test_missing_pyarrow_is_named_with_its_extra(simulation, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(cramio.MissingDependencyError, match=r"package pyarrow .*cramio\[arrow\]"):
        cramio.convert(simulation.bam, tmp_path / "a.parquet")
    assert list(tmp_path.iterdir()) == []


@pytest.fixture(scope="module")
def table(simulation, tmp_path_factory):
    """A Parquet file of many row groups."""
    path = tmp_path_factory.mktemp("parquet") / "reads.parquet"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_parquet, "_ROW_GROUP", 100_000)
        cramio.convert(simulation.cram, path, reference=simulation.fasta, add_pg=False)
    return path


def test_parquet_is_an_input_of_the_commands(simulation, table, tmp_path):
    assert run_cramio("view", table).stdout.decode().splitlines() == simulation.lines
    assert run_cramio("view", "-", input=table.read_bytes()).stdout.decode().splitlines() == simulation.lines
    found = run_cramio("view", table, "chr2:500-900").stdout.decode().splitlines()
    assert found == simulation.samtools_view("chr2:500-900")
    cramio.convert(table, tmp_path / "a.cram", reference=simulation.fasta)
    assert cramio.validate(table, tmp_path / "a.cram", reference=simulation.fasta).ok
    assert cramio.validate(simulation.bam, table).ok


def test_late_tags_and_odd_bytes_come_back(tmp_path, monkeypatch):
    monkeypatch.setattr(_parquet, "_ROW_GROUP", 1)
    sam, _ = awkward.write(tmp_path, 3, lossy=True)
    sam.write_bytes(sam.read_bytes().replace(b"free text", b"caf\xe9"))
    with cramio.open(sam) as reads, cramio.open(tmp_path / "a.parquet", "w", header=reads.header) as writer:
        for batch in reads.batches():
            writer.write_batch(batch[:1])
            writer.write_batch(batch[1:])
    assert (
        run_cramio("view", "-h", "--no-PG", tmp_path / "a.parquet").stdout
        == run_cramio("view", "-h", "--no-PG", sam).stdout
    )


@pytest.mark.parametrize(
    ("fields", "tags"), [(["qual"], None), (["rnext", "end"], ["NM", "ZB"]), ([], "all")]
)
def test_only_some_columns(simulation, table, fields, tags):
    with (
        cramio.open(table, fields=fields, tags=tags) as ours,
        simulation.open("bam", fields=fields, tags=tags) as bam,
    ):
        assert pyarrow.table(ours) == pyarrow.table(bam)


def test_partitions_hold_each_record_once(simulation, table):
    with cramio.open(table) as reads:
        parts = pickle.loads(pickle.dumps(reads.partitions(3)))
    assert len(parts) == 3
    assert [line for part in parts for line in lines(part)] == simulation.lines


def write_parts(table, folder):
    whole = pyarrow.parquet.read_table(table)
    folder.mkdir()
    for number in range(12):
        pyarrow.parquet.write_table(whole.slice(250 * number, 250), folder / f"part-{number}.parquet")
    (folder / "_SUCCESS").touch()
    return folder


def test_a_folder_is_read_in_the_order_of_its_numbers(simulation, table, tmp_path):
    folder = write_parts(table, tmp_path / "set")
    with cramio.open(folder) as reads:
        assert lines(reads) == simulation.lines
        assert [line for part in reads.partitions(5) for line in lines(part)] == simulation.lines
    assert run_cramio("validate", folder, simulation.bam).returncode == 0
    other = pyarrow.parquet.read_table(table).replace_schema_metadata({"sam_header": "@CO\tother\n"})
    pyarrow.parquet.write_table(other, folder / "part-12.parquet")
    with pytest.raises(cramio.Error, match=r"part-12\.parquet: its header is not that of part-0"):
        cramio.convert(folder, tmp_path / "a.bam")


def test_a_folder_in_a_bucket(simulation, table, tmp_path, bucket):
    import fsspec

    url = bucket.url("set.parquet")
    fsspec.filesystem("s3", **bucket.options).put(
        f"{write_parts(table, tmp_path / 'set')}/", url, recursive=True
    )
    with cramio.open(url, storage_options=bucket.options) as reads:
        assert lines(reads) == simulation.lines


def test_what_duckdb_and_polars_write_has_its_contigs_from_elsewhere(simulation, table, tmp_path):
    duckdb.sql(f"copy (from '{table}') to '{tmp_path}/set' (format parquet, partition_by (rname, flag))")
    polars.read_parquet(table).write_parquet(tmp_path / "a.parquet")
    with cramio.open(tmp_path / "set", reference=simulation.fasta) as reads:
        assert sorted(lines(reads)) == sorted(simulation.lines)
    with simulation.open("bam") as reads:
        cramio.convert(tmp_path / "a.parquet", tmp_path / "a.bam", header=reads.header)
    assert cramio.validate(tmp_path / "a.bam", simulation.bam).ok
    with pytest.raises(cramio.Error, match=r"a\.parquet, column 'rname', row 0: contig 'chr1' .*reference="):
        cramio.convert(tmp_path / "a.parquet", tmp_path / "a.bam")


def test_a_file_that_a_dataset_leaves_out_is_named(simulation, table, tmp_path):
    for name in ("a.parquet", "_staged/b.parquet", "more/c.parquet"):
        (path := tmp_path / "set" / name).parent.mkdir(exist_ok=True)
        path.write_bytes(table.read_bytes())
    with pytest.warns(cramio.FileWarning, match="more/c.parquet is left out"):
        assert lines(cramio.open(tmp_path / "set")) == simulation.lines


def test_a_bad_value_is_reported_with_its_row_in_the_file(table, tmp_path):
    whole = pyarrow.parquet.read_table(table)
    bad = whole.set_column(4, "mapq", pyarrow.array([0] * 2345 + [300] * (len(whole) - 2345)))
    pyarrow.parquet.write_table(bad, tmp_path / "a.parquet", row_group_size=1000)
    with pytest.raises(cramio.Error, match=r"a\.parquet, column 'mapq', row 2345: 300 is not"):
        cramio.convert(tmp_path / "a.parquet", tmp_path / "a.bam")
    pyarrow.parquet.write_table(whole.drop("cigar"), tmp_path / "a.parquet")
    with pytest.raises(cramio.Error, match=r"a\.parquet: the table has no column 'cigar'"):
        cramio.convert(tmp_path / "a.parquet", tmp_path / "a.bam")


def test_damage_is_noticed(table):
    data = bytearray(table.read_bytes())
    with pytest.raises(cramio.TruncatedFileError):
        cramio.open(io.BytesIO(data[:-1]))
    data[pyarrow.parquet.read_metadata(table).row_group(0).column(9).data_page_offset + 500] ^= 1
    with pytest.raises(cramio.ChecksumError, match="row group 0"):
        cramio.convert(io.BytesIO(data), io.BytesIO(), format="bam")
