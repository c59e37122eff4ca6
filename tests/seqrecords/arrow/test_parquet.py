import io
import sys

import duckdb
import pyarrow.parquet
import pytest

import cramio
from seqrecords import _parquet
from simulated import FIELDS, rows_of
from support import run_cramio

TAGS = ["AS", "XF", "BC", "ZB", "MD", "NM"]


@pytest.mark.parametrize("kind", ["cram", "mgg"])
def test_fields_tags_and_header_are_kept(simulation, tmp_path, monkeypatch, kind):
    monkeypatch.setattr(_parquet, "_ROW_GROUP", 100_000)
    cramio.convert(getattr(simulation, kind), tmp_path / "a.parquet", reference=simulation.fasta)
    file = pyarrow.parquet.ParquetFile(tmp_path / "a.parquet")
    assert file.read().to_pylist() == [{**row, "other_tags": None} for row in rows_of(simulation.lines, TAGS)]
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
    assert (len(table), table.column_names) == (0, [*FIELDS, "other_tags"])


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
