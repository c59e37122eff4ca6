"""Records that are built or changed, beside pysam's."""

from array import array

import numpy
import pysam
import pytest

import cramio
from support import TESTDATA

HEADER = "@SQ\tSN:one\tLN:900\n@SQ\tSN:two\tLN:400\n"
LINE = "r\t99\tone\t11\t30\t2S3M\t=\t50\t44\tACGTN\tABCDE\tNM:i:1\tXZ:Z:text"
FLAGS = [name for name in dir(cramio.Record) if name.startswith(("is_", "mate_is_"))]


def both(line=LINE):
    return (
        cramio.Record.fromstring(line, cramio.Header(HEADER)),
        pysam.AlignedSegment.fromstring(line, pysam.AlignmentHeader.from_text(HEADER)),
    )


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *((name, value) for name in FLAGS for value in (True, False)),
        ("query_name", "x" * 254),
        ("flag", 65535),
        ("reference_id", 1),
        ("reference_id", -1),
        ("reference_name", "two"),
        ("reference_name", None),
        ("reference_start", 0),
        ("mapping_quality", 255),
        ("cigarstring", "1H1=1X1I1P2D3N2M"),
        ("cigarstring", None),
        ("cigartuples", [(4, 1), (0, 4)]),
        ("cigartuples", []),
        ("next_reference_id", 1),
        ("next_reference_name", "two"),
        ("next_reference_name", "="),
        ("next_reference_start", -1),
        ("template_length", -7),
        ("query_sequence", "acgRx"),
        ("query_sequence", None),
        ("query_qualities", [0, 1, 2, 3, 93]),
        ("query_qualities", array("B", [9] * 5)),
        ("query_qualities", numpy.arange(5)),
        ("query_qualities", None),
        ("query_qualities_str", "IIII#"),
        ("tags", [("XA", 1), ("XB", "b")]),
    ],
)
def test_a_field_is_set_as_in_pysam(name, value):
    ours, theirs = both()
    assert (ours.query_sequence, ours.query_qualities) == (theirs.query_sequence, theirs.query_qualities)
    setattr(ours, name, value)
    setattr(theirs, name, value.tolist() if isinstance(value, numpy.ndarray) else value)
    assert ours.to_string() == theirs.to_string()
    assert (ours.query_sequence, ours.query_qualities) == (theirs.query_sequence, theirs.query_qualities)


@pytest.mark.parametrize(
    "arguments",
    [
        *(("XI", value) for value in (0, 255, 256, 65536, 2**31 - 1, -1, -129, -(2**31))),
        *(("XI", 7, code) for code in "cCsSiI"),
        *(("XB", array(code, [1, 2])) for code in "bBhHiIf"),
        *(("XB", values) for values in ([1, 2], [-1, 300], [70000], [1.5, 2.0])),
        ("XF", 1.5),
        ("XF", 2, "f"),
        ("XA", "x", "A"),
        ("XH", "1AE3", "H"),
        ("XS", "x"),
        ("XS", b"bytes"),
        ("NM", 5),
        ("NM", "now text"),
        ("NM", None),
        ("NM", 5, None, False),
        ("zz", None),
    ],
    ids=repr,
)
def test_a_tag_is_set_as_in_pysam(arguments):
    ours, theirs = both()
    ours.set_tag(*arguments)
    theirs.set_tag(*arguments)
    assert ours.to_string() == theirs.to_string()
    assert ours.get_tags(with_value_type=True) == theirs.get_tags(with_value_type=True)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("query_name", "x" * 255),
        ("query_name", "a\0b"),
        ("query_name", 5),
        ("flag", -1),
        ("flag", 65536),
        ("mapping_quality", 256),
        ("reference_id", 2),
        ("next_reference_id", -2),
        ("reference_name", "three"),
        ("reference_start", -2),
        ("cigarstring", "5"),
        ("cigarstring", "5Q"),
        ("cigartuples", [(10, 1)]),
        ("cigartuples", [(0, 2**28)]),
        ("query_qualities", [1, 2]),
        ("query_qualities", [256] * 5),
        ("query_qualities_str", "II II"),
        ("tags", [("XA", 1), ("X", 1)]),
        ("tags", [("X\t", 1)]),
        ("tags", [("XA", 2**32)]),
        ("tags", [("XA", 256, "C")]),
        ("tags", [("XA", "ab", "A")]),
        ("tags", [("XA", "1", "H")]),
        ("tags", [("XA", "a\0b")]),
        ("tags", [("XA", 1e40)]),
        ("tags", [("XA", 1, "?")]),
        ("tags", [("XA", [-1, 2**31])]),
        ("header", cramio.Header()),
    ],
)
def test_a_value_that_does_not_fit_is_refused_and_changes_nothing(name, value):
    record = both()[0]
    with pytest.raises((ValueError, TypeError, OverflowError)):
        setattr(record, name, value)
    assert record.to_string() == LINE


def test_an_unsigned_tag_keeps_its_top_bit():
    record = both()[0]
    record.set_tag("XI", 2**32 - 1)
    assert record.get_tag("XI", with_value_type=True) == (2**32 - 1, "I")


def test_a_record_is_built_from_nothing_from_a_line_or_from_a_dict():
    parsed, theirs = both()
    built = cramio.Record(parsed.header)
    for name in (
        *("query_name", "flag", "reference_name", "reference_start", "mapping_quality", "cigarstring"),
        *(
            "next_reference_id",
            "next_reference_start",
            "template_length",
            "query_sequence",
            "query_qualities",
        ),
        "tags",
    ):
        setattr(built, name, getattr(theirs, name))
    assert built == parsed == cramio.Record.from_dict(theirs.to_dict(), theirs.header)
    assert hash(built) == hash(parsed) and str(built) == LINE
    with pytest.raises(cramio.CorruptFileError, match="MAPQ"):
        cramio.Record.fromstring(LINE.replace("30", "300"), HEADER)
    with pytest.raises(ValueError, match="one line"):
        cramio.Record.fromstring(f"{LINE}\n{LINE}", HEADER)
    with pytest.raises(ValueError, match="tab"):
        cramio.Record.from_dict({**parsed.to_dict(), "qual": "ABCDE\tXX:i:1"}, HEADER)


@pytest.mark.parametrize("suffix", ["sam", "bam", "cram"])
def test_read_change_a_tag_and_write(tmp_path, suffix):
    source, target = TESTDATA / "sample.bam", tmp_path / f"out.{suffix}"
    with cramio.open(source) as reads, cramio.open(target, "w", header=reads.header, exact=True) as out:
        batch = next(reads.batches())
        before = [read.to_string() for read in batch]
        for number, read in enumerate(batch):
            read.set_tag("XN", number)
            out.write(read)
            read.mapping_quality = 1  # too late for the file
    assert [read.to_string() for read in batch] == before
    with pysam.AlignmentFile(target) as written:
        assert [read.to_string() for read in written] == [
            f"{line}\tXN:i:{n}" for n, line in enumerate(before)
        ]


def test_cigar_stats_have_nm_though_there_is_no_cigar():
    ours, theirs = cramio.Record(), pysam.AlignedSegment()
    for record in (ours, theirs):
        record.set_tag("NM", 3)
    assert ours.get_cigar_stats() == theirs.get_cigar_stats() and ours.get_cigar_stats()[0][10] == 3
