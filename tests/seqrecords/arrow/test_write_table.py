"""Tables back into records."""

import io
import pickle
import struct
from array import array
from decimal import Decimal

import duckdb
import polars
import pyarrow
import pysam
import pytest

import awkward
import cramio
from seqrecords._arrow import Converted
from simulated import lines

HEADER = "@SQ\tSN:a\tLN:1000\n"
ROW = {"qname": "r", "flag": 0, "rname": "a", "pos": 5, "mapq": 9, "cigar": "2M", "rnext": "=", "pnext": 7}
ROW |= {"tlen": -3, "seq": "AC", "qual": "I#"}
LINE = "\t".join(map(str, ROW.values()))


def written(table, header=HEADER, format="bam"):
    out = io.BytesIO()
    with cramio.open(out, "w", header=header, format=format) as writer:
        writer.write_table(table)
    return cramio.open(io.BytesIO(out.getvalue()))


def table_of(count=1, **columns):
    return pyarrow.table({name: [value] * count for name, value in ROW.items()} | columns)


def stored(records):
    """Every byte of each record."""
    out = io.BytesIO()
    with cramio.open(out, "w", header=records.header, format="bam", threads=1) as writer:
        for record in records:
            writer.write(record)
    return out.getvalue()


@pytest.fixture(scope="module")
def bam(tmp_path_factory):
    """Tags of every type, in any order, that change type, differ only in case, and come twice."""
    folder = tmp_path_factory.mktemp("tags")
    sam, _ = awkward.write(folder, 1, lossy=True)
    third = struct.unpack("f", struct.pack("f", 1 / 3))[0]
    values = [(7, "i"), (7, "S"), (third, "f"), (1 / 3, "d"), ("7", "A"), ("77", "H"), ("7", "Z"), ("", "Z")]
    values += [
        (array("f", [third, 1e-30]),),
        (array("h", [1]),),
        (array("I"),),
        (b"caf\xe9", "Z"),
        ("\\xe9", "Z"),
    ]
    with cramio.open(sam) as reads, cramio.open(folder / "a.bam", "w", header=reads.header) as writer:
        for number, read in enumerate(reads):
            read.set_tag("xa", *values[number % len(values)])
            read.set_tag("Xa", *values[number % 4])
            read.set_tag("xA", number % 100, "cCsSiI"[number % 6])
            if number % 7 == 0:
                read.set_tag("xA", *values[number % len(values)], replace=False)
                read.set_tag("x!", third)
            writer.write(read)
    return folder / "a.bam"


def through_duckdb(reads):
    return duckdb.connect().sql("select * replace (flag::hugeint as flag, mapq::double as mapq) from reads")


def in_slices(reads):
    whole = pyarrow.table(reads)
    return pyarrow.concat_tables([whole[:3], whole[3:3], whole[3:101], whole[101:]])


def in_dictionaries(reads):
    whole = in_slices(reads)
    return pyarrow.table(
        [column if hasattr(column.type, "value_type") else column.dictionary_encode() for column in whole],
        whole.column_names,
    )


def as_one_sliced_struct(reads):
    whole = pyarrow.table(reads)
    return pyarrow.chunked_array(
        [pyarrow.concat_tables([whole[:5], whole]).to_struct_array().combine_chunks()[5:]]
    )


def with_enums(reads):
    names = polars.Enum(["=", "*", *reversed(reads.references)])
    return polars.DataFrame(reads).cast({"rname": names, "rnext": names, "tag_types": polars.Categorical})


WAYS = [
    pyarrow.table,
    polars.DataFrame,
    through_duckdb,
    in_slices,
    in_dictionaries,
    as_one_sliced_struct,
    with_enums,
]
WAYS += [lambda reads: pyarrow.table(reads).to_pandas(), lambda reads: reads]
WAYS += [lambda reads: polars.DataFrame(reads).select(reversed(pyarrow.schema(reads).names))]


@pytest.mark.parametrize("way", WAYS)
def test_every_byte_comes_back(bam, way):
    with cramio.open(bam, tags="all") as reads:
        assert stored(written(way(reads), reads.header)) == stored(reads)


@pytest.mark.parametrize("engine", ["polars", "duckdb"])
def test_a_filter_written_as_cram_is_that_of_samtools(simulation, tmp_path, engine):
    path, reference = tmp_path / "a.cram", simulation.fasta
    with (
        simulation.open(tags="all") as reads,
        cramio.open(path, "w", header=reads.header, reference=reference) as out,
    ):
        if engine == "duckdb":
            out.write_table(duckdb.connect().sql("from reads where mapq >= 30"))
        else:
            out.write_table(polars.DataFrame(reads).filter(polars.col("mapq") >= 30))
    assert pysam.view("-T", str(reference), str(path)).splitlines() == simulation.samtools_view("-q", 30)


def test_a_batch_and_a_reader_keep_their_columns_when_pickled(bam):
    with cramio.open(bam, fields=["end", "qname"], tags="all") as reads:
        batch, whole = next(reads.batches()), pyarrow.table(reads)
        assert whole.column_names[:2] + whole.column_names[-2:] == ["end", "qname", "other_tags", "tag_types"]
        assert pyarrow.table(pickle.loads(pickle.dumps(batch))) == whole
        with pickle.loads(pickle.dumps(reads)) as copy:
            assert pyarrow.table(copy) == whole


def test_changed_tags_get_types_that_hold_them():
    table = table_of(
        NM=[300],
        XA=["long"],
        XB=[[1, -1]],
        XF=[0.5],
        NW=[1],
        GO=[None],
        tag_types=["GO:C XF:c XB:BC XA:A NM:C"],
    )
    [read] = written(table)
    found = [(name, *read.get_tag(name, True)) for name, _ in read.get_tags()]
    assert found == [
        ("XF", 0.5, "f"),
        ("XB", array("b", [1, -1]), "Bc"),
        ("XA", "long", "Z"),
        ("NM", 300, "S"),
        ("NW", 1, "C"),
    ]


@pytest.mark.parametrize(
    ("values", "type", "text"),
    [
        ([None, True], None, "i:1"),
        ([None, Decimal("-1.25")], None, "f:-1.25"),
        ([None, Decimal(-12)], pyarrow.decimal64(5), "i:-12"),
        ([None, b"thirteen bytes"], pyarrow.binary_view(), "Z:thirteen bytes"),
        ([None, "ab"], pyarrow.string(), "Z:ab"),
        ([[9], [1, 2]], pyarrow.list_(pyarrow.int16()), "B:s,1,2"),
        ([[9], [1, 2]], pyarrow.list_view(pyarrow.uint64()), "B:C,1,2"),
        ([[9], [1, 2]], pyarrow.large_list_view(pyarrow.float64()), "B:f,1,2"),
        ([[9, 9], [1, -200]], pyarrow.list_(pyarrow.int64(), 2), "B:s,1,-200"),
        ([[], []], None, "B:C"),
    ],
)
def test_the_types_of_other_libraries(values, type, text):
    assert lines(written(table_of(2, XX=pyarrow.array(values, type))[1:])) == [f"{LINE}\tXX:{text}"]


@pytest.mark.parametrize(
    ("column", "value", "cause"),
    [
        *((column, None, "it is null") for column in ROW),
        ("flag", 65536, "65536 is not a whole number from 0 to 65535"),
        ("mapq", -1, "-1 is not a whole number from 0 to 255"),
        ("pos", 1.5, "1.5 is not a whole number"),
        ("pos", 1 << 31, "2147483648 is not a whole number from 0 to 2147483647"),
        ("tlen", -(1 << 31) - 1, "from -2147483648 to"),
        ("qname", "", "not a name"),
        ("qname", "r" * 255, "not a name"),
        ("qname", "r\0", "holds a NUL"),
        ("rname", "=", "contig '=' is not in the header"),
        ("rnext", "b", "contig 'b' is not in the header"),
        ("cigar", "2", "not a CIGAR"),
        ("cigar", "3M", "differ in length"),
        ("seq", "A1", "not made of letters"),
        ("qual", "III", "differ in length"),
        ("qual", "I ", "not made of qualities"),
        ("XX", 1 << 32, "4294967296 is out of range"),
        ("XX", 1e39, "out of range"),
        ("XX", "a\0", "holds a NUL"),
        ("XX", [1, None], "holds a null"),
        ("XX", [-1, 1 << 31], "out of range"),
        ("other_tags", "XX:i:x", "not tags"),
        ("tag_types", "XX:B", "not a list"),
    ],
)
def test_a_bad_value_names_its_column_and_row(tmp_path, column, value, cause):
    table = table_of(5, **{column: [ROW.get(column)] * 4 + [value]})
    writer = cramio.open(tmp_path / "a.bam", "w", header=HEADER)
    with pytest.raises(cramio.UnrepresentableError, match=f"column '{column}', row 3: .*{cause}"):
        writer.write_table(pyarrow.concat_tables([table[1:3], table[3:]]))
    assert writer.closed
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (table_of().drop(["pos", "qual"]), "no column 'pos', 'qual'"),
        (table_of(pos=["5"]), "column 'pos': its Arrow type"),
        (table_of(XX=[["a"]]), "column 'XX': its Arrow type"),
        (table_of(Xs=[1], Xs_1=[2]), "two columns stand for Xs"),
        (polars.LazyFrame(), "collect"),
        (pyarrow.chunked_array([[1]]), "not a single column"),
    ],
)
def test_a_table_of_the_wrong_shape_is_refused(table, message):
    with pytest.raises((cramio.UnrepresentableError, TypeError), match=message):
        written(table)


@pytest.mark.filterwarnings("error")  # The index of a filtered frame is not worth a warning.
def test_standard_integer_tags_stay_integers_through_pandas():
    frame = table_of(3, NM=[300, None, 0], XF=[2.0] * 3, AS=pyarrow.array([1] * 3, "float32")).to_pandas()
    assert frame.NM.dtype == float
    tags = [line.split("\t")[11:] for line in lines(written(frame.iloc[[0, 2, 1]]))]
    assert tags == [["NM:i:300", "XF:f:2", "AS:f:1"], ["NM:i:0", "XF:f:2", "AS:f:1"], ["XF:f:2", "AS:f:1"]]


@pytest.mark.parametrize("types", ["NM:Z", None])
def test_filling_a_null_does_not_give_a_record_a_tag_twice(types):
    others = {"other_tags": ["NM:Z:none"], "tag_types": [types]}
    assert lines(written(table_of(NM=[None], **others))) == [f"{LINE}\tNM:Z:none"]
    with pytest.raises(cramio.UnrepresentableError, match="column 'NM', row 0: it has 0, and other_tags"):
        written(table_of(NM=[0], **others))


def test_other_columns_are_left_out_with_a_warning():
    with pytest.warns(cramio.FileWarning, match="no place for the column 'length'"):
        assert lines(written(table_of(end=[6], length=[2]))) == [LINE]


def test_a_stream_that_fails_is_not_taken_for_whole():
    def batches():
        yield from table_of().to_batches()
        raise OSError("the disk is gone")

    with pytest.raises(cramio.Error, match="the disk is gone"):
        written(pyarrow.RecordBatchReader.from_batches(table_of().schema, batches()))


def test_a_long_table_is_cut_into_batches_and_its_rows_are_counted_on():
    count = 100_000
    assert written(table_of(count)).count(until_eof=True) == count
    with pytest.raises(cramio.UnrepresentableError, match=f"row {count - 1}:"):
        written(table_of(count, flag=[0] * (count - 1) + [-1]))


def test_polars_gets_string_views_with_the_values_that_others_get(bam):
    with cramio.open(bam, tags="all") as reads:
        assert polars.DataFrame(reads).equals(polars.from_arrow(pyarrow.table(reads)))
        layout = reads._as_table().layout.with_views()
        views = pyarrow.record_batch(Converted(layout, layout.convert(next(reads.batches()))))
    views.validate(full=True)
    assert views["seq"].type == pyarrow.string_view()
