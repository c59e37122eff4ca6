"""Tables, against the text that htslib prints."""

import gc
import io
import threading

import duckdb
import polars
import psutil
import pyarrow
import pytest

import cramio
from saved_forms import named_pipe
from seqrecords._arrow import layout as _arrow_layout
from seqrecords._io import decompress as _decompress
from simulated import FIELDS, rows_of
from support import run_python

both = pytest.mark.parametrize("kind", ["cram", "mgg"])
TAGS = ["NM", "AS", "XF", "BC", "ZB", "MD"]
CONSUMERS = {
    "pyarrow": lambda reads: pyarrow.table(reads).to_pylist(),
    "polars": lambda reads: polars.DataFrame(reads).to_dicts(),
    "duckdb": lambda reads: pyarrow.table(duckdb.connect().sql("select * from reads")).to_pylist(),
}
consumers = pytest.mark.parametrize("consume", CONSUMERS.values(), ids=CONSUMERS)


def tagged(*tags, **options):
    text = "".join(f"r{n}\t4\t*\t0\t0\t*\t*\t0\t0\t*\t*\t{tag}".rstrip() + "\n" for n, tag in enumerate(tags))
    return cramio.open(io.BytesIO(text.encode()), **{"fields": [], "tags": ["XX"], **options})


@both
@consumers
def test_a_reader_a_region_and_a_batch_are_tables(simulation, kind, consume):
    with simulation.open(kind, tags=TAGS) as reader:
        assert consume(reader) == rows_of(simulation.lines, TAGS)
        assert consume(reader.fetch("chr2", 0, 9000)) == rows_of(
            simulation.samtools_view("chr2:1-9000"), TAGS
        )
        assert consume(reader.fetch("chrM")) == []
        batch = next(reader.batches())
    assert consume(batch) == rows_of(simulation.lines[: len(batch)], TAGS)


@consumers
def test_a_pipe_is_a_table_once(simulation, tmp_path, consume):
    with named_pipe(tmp_path / "pipe", simulation.cram.read_bytes()) as pipe:
        reader = cramio.open(pipe, reference=simulation.fasta, tags=TAGS)
        assert consume(reader) == rows_of(simulation.lines, TAGS)
        with pytest.raises(Exception, match="a stream can be read only once"):
            consume(reader)


@both
def test_the_columns_are_those_asked_for_in_that_order(simulation, kind):
    whole = pyarrow.table(simulation.open(kind))
    whole.validate(full=True)
    assert whole.column_names == list(FIELDS)
    assert [str(whole[name].type) for name in FIELDS[:5]] == [
        "large_string",
        "uint16",
        "large_string",
        "int64",
        "uint8",
    ]
    for fields in (["tlen", "qname"], *([name] for name in FIELDS)):
        assert pyarrow.table(simulation.open(kind, fields=fields)) == whole.select(fields)


@pytest.mark.parametrize(
    ("tags", "type_", "values"),
    [
        (["XX:i:-2147483648", "", "XX:i:4294967295", "XX:i:1"], "int64", [-(2**31), None, 2**32 - 1, 1]),
        (["XX:f:0.5", ""], "float", [0.5, None]),
        (["XX:f:0.5", "XX:i:16777217"], "double", [0.5, 16777217]),
        (["XX:A:c", "XX:Z:", "XX:H:1F", "", "XX:Z:a b"], "large_string", ["c", "", "1F", None, "a b"]),
        (["XX:B:C,1,255", "", "XX:B:C"], "large_list<item: uint8>", [[1, 255], None, []]),
        (["XX:B:f,0.25"], "large_list<item: float>", [[0.25]]),
        (["XX:B:c,-1,2", "XX:B:I,4294967295"], "large_list<item: int64>", [[-1, 2], [2**32 - 1]]),
        (["XX:i:7", "XX:Z:x", "", "XX:B:c,1"], "large_string", ["7", "x", None, "c,1"]),
        (["YY:i:7"], "large_string", [None]),
    ],
)
def test_tags_become_typed_columns(tags, type_, values):
    for table in (pyarrow.table(tagged(*tags)), pyarrow.record_batch(next(tagged(*tags).batches()))):
        table.validate(full=True)
        assert (str(table["XX"].type), table["XX"].to_pylist()) == (type_, values)


def test_a_rare_tag_is_looked_for_and_a_late_change_of_type_is_an_error(monkeypatch):
    monkeypatch.setattr(_arrow_layout, "_SAMPLE_ROWS", 10)
    monkeypatch.setattr(_decompress, "CHUNK", 1000)
    assert pyarrow.table(tagged(*[""] * 2000, "XX:f:1.5"))["XX"][-1].as_py() == 1.5
    with pytest.raises(pyarrow.ArrowInvalid, match=r"record 'r2000'.*tag XX has a type \(Z\)"):
        pyarrow.table(tagged(*["XX:i:1"] * 2000, "XX:Z:one", fields=["qname"]))


def test_text_is_always_utf8():
    text = b"@SQ\tSN:\xff\tLN:9\nr\t0\t\xff\t1\t0\t1M\t*\t0\t0\tA\tI\tXX:Z:\xc3\xa9\xe9\n"
    table = pyarrow.table(cramio.open(io.BytesIO(text), fields=["rname"], tags=["XX"]))
    table.validate(full=True)
    assert table.to_pylist() == [{"rname": r"\xff", "XX": r"é\xe9"}]


def test_no_column_has_offsets_of_32_bits(simulation):
    """So none has a limit at 2 GB, even when a consumer joins its chunks."""
    types = pyarrow.schema(simulation.open(tags=[*TAGS, "ZZ"])).types
    assert {str(type_).partition("<")[0] for type_ in types if not pyarrow.types.is_primitive(type_)} == {
        "large_string",
        "large_list",
    }


@consumers
def test_damage_is_an_error_and_never_a_short_table(simulation, consume):
    data = bytearray(simulation.cram.read_bytes())
    data[len(data) // 2] ^= 1
    with pytest.raises(Exception, match=r"ChecksumError.*CRC32"):
        consume(cramio.open(io.BytesIO(data), reference=simulation.fasta))


def test_a_missing_reference_is_raised_as_itself(simulation, tmp_path):
    with pytest.raises(cramio.MissingReferenceError):
        pyarrow.table(simulation.open(reference=tmp_path / "absent.fa"))


@both
def test_a_stream_reads_as_it_goes_and_its_release_ends_its_threads(simulation, kind):
    before = set(threading.enumerate())
    reader = simulation.open(kind, threads=2)
    stream = pyarrow.RecordBatchReader.from_stream(reader)
    first = stream.read_next_batch()
    assert reader._source.position < reader._source.size
    assert set(threading.enumerate()) > before
    releaser = threading.Thread(target=stream.close)  # A consumer may release it on any thread.
    releaser.start()
    releaser.join()
    reader.__arrow_c_stream__()  # a capsule that nobody takes
    assert set(threading.enumerate()) <= before
    names = first["qname"]
    del first, stream, reader
    gc.collect()
    assert names.to_pylist() == [line.partition("\t")[0] for line in simulation.lines[: len(names)]]


def test_a_stream_whose_reader_was_closed_fails(simulation):
    with simulation.open() as reader:
        stream = pyarrow.RecordBatchReader.from_stream(reader)
    with pytest.raises(pyarrow.ArrowInvalid, match="has been closed"):
        stream.read_all()


def test_memory_is_released_whether_or_not_a_capsule_is_taken():
    batch = next(cramio.open(io.BytesIO(b"@r\n%s\n+\n%s\n" % (b"A" * 500_000, b"I" * 500_000))).batches())

    def export(times):
        for _ in range(times):
            (
                batch.__arrow_c_array__(),
                batch.__arrow_c_stream__(),
                pyarrow.table(batch),
                polars.DataFrame(batch),
            )
        return psutil.Process().memory_info().rss

    before = export(5)
    assert export(100) - before < 50e6  # Any one of the four would leak 100 MB.


def test_exporting_imports_no_arrow_library_and_exit_is_clean(simulation):
    code = """if True:
        import sys, cramio
        reader = cramio.open(sys.argv[1], reference=sys.argv[2], tags=["NM"], threads=2)
        capsule = reader.__arrow_c_stream__()
        print({"numpy", "pyarrow"} & set(sys.modules))
        import pyarrow
        half_read = pyarrow.RecordBatchReader.from_stream(reader)
        half_read.read_next_batch()
    """
    assert run_python(code, simulation.cram, simulation.fasta).strip() == b"set()"


def test_tags_that_differ_only_in_case_have_names_that_sql_tells_apart(tmp_path):
    line = b"r\t4\t*\t0\t0\t*\t*\t0\t0\tA\tI\txs:i:1\tXs:i:2\tXS:i:3\tms:i:4\n"
    reads = cramio.open(io.BytesIO(line), fields=[], tags=["xs", "Xs", "XS", "ms"])
    assert pyarrow.table(reads).column_names == ["xs_3", "Xs_1", "XS", "ms"]
    assert pyarrow.table(next(reads.batches())).equals(pyarrow.table(reads))
    cramio.convert(io.BytesIO(line), tmp_path / "a.parquet")
    for table in ("reads", f"'{tmp_path / 'a.parquet'}'"):
        assert duckdb.sql(f"select xs_3, Xs_1, XS, ms from {table}").fetchall() == [(1, 2, 3, 4)]


@consumers
@pytest.mark.parametrize("last", [["AC", "!~"], ["AC", "*"], ["*", "*"]])
def test_text_of_every_short_length_and_contigs_that_change_or_repeat(consume, last, tmp_path):
    contigs = ["c" * size for size in (1, 3, 4, 5, 11, 12, 13, 40)]
    pairs = [(one, other) for one in ("*", *contigs) for other in ("*", "=", "c", "c" * 13, "c" * 13)]
    pairs = [(one, other) for one, other in pairs if other != one and (one, other) != ("*", "=")]
    rows = [
        ["r" * size, "4", one, "9", "0", "*", other, "9", "0", "A" * size, "~" * size]
        for size, (one, other) in enumerate(pairs, 1)
    ]
    rows[-1][9:] = last
    lines = [*(f"@SQ\tSN:{name}\tLN:99" for name in contigs), *map("\t".join, rows), ""]
    (tmp_path / "a.sam").write_text("\n".join(lines))
    with cramio.open(tmp_path / "a.sam") as reads:
        assert [[*map(str, row.values())] for row in consume(reads)] == rows
