"""Records of clause 13, written out field by field."""

import io

import pytest

import cramio
from mpegg._read import reader as _reader
from mpegg_by_hand import REFERENCE, packed, sam_lines, sweep, u

UNALIGNED = bytes.fromhex("01 01 0000 06 00 01  000005  01 02 7231  414347544e 4949494923  00 00")
PAIR = bytes.fromhex("""
    02 02 0001 04 00 01  0000 01  000008 000006  01 01 61
    5441474154545443 4142434445464748  414154415443 494a4b4c4d4e
    0000000001 000009 283129333d312d343d 00 0000003c
    00 000000000013 000005 323d54333d 01 0000001e
    04 00
""")


def placement(ecigar, reverse=0, scores=()):
    return packed(u(24, len(ecigar))) + ecigar.encode() + packed(u(8, reverse) + u(32, *scores))


def single(name, *alignments, group="", qualities=(), as_depth=0, flags=0, more=b"\0"):
    """The read ACGG on sequence 0, from (position, placement)."""
    head = u(8, 1, 1) + u(16, len(alignments)) + u(8, 4, len(group), 1) + u(16, 0) + u(8, as_depth) + u(24, 4)
    text = (name + group + "ACGG" + "".join(qualities)).encode()
    aligned = b"".join(packed(u(40, pos)) + placed for pos, placed in alignments)
    return packed(head + u(8, len(qualities), len(name))) + text + aligned + bytes([flags]) + more


@pytest.mark.parametrize(
    ("record", "expected"),
    [
        (UNALIGNED, ["r1 4 * 0 0 * * 0 0 ACGTN IIII#"]),
        (PAIR, ["a 99 0 2 60 1S3M1D4M = 21 25 TAGATTTC ABCDEFGH", "a 147 0 21 30 6M = 2 -25 AATATC IJKLMN"]),
    ],
    ids=["unaligned", "pair"],
)
def test_worked_examples(record, expected):
    assert sam_lines(record) == expected
    assert sweep(record, 200) > 0


@pytest.mark.filterwarnings("ignore:.*has no extras")
def test_worked_examples_are_written_again_as_they_were(tmp_path):
    (tmp_path / "ref.fa").write_text(f">0\n{REFERENCE}\n")
    for record in (UNALIGNED, PAIR):
        output = io.BytesIO()
        cramio.convert(io.BytesIO(record), output, format="mgrec", reference=tmp_path / "ref.fa")
        assert output.getvalue() == record


def test_further_alignments_two_depths_and_absent_qualities():
    record = single(
        "a", (9, placement("[3]1=5/C2*2=", 0, [7, 8])), (2, placement("(1)3=", 1, [1, 2])),
        group="g", qualities=["\0", "abcd"], as_depth=2, flags=3, more=b"\1" + packed(u(40, 4) + u(16, 2)),
    )  # fmt: skip
    assert sam_lines(record) == [
        "a 1808 0 3 1 1S3M * 0 0 CCGT * RG:Z:g a2:i:2",
        "a 1536 0 10 7 3H1M5N1M2N2M * 0 0 ACGG * RG:Z:g a2:i:8 q2:Z:abcd CC:Z:2 CP:i:5",
    ]


@pytest.mark.parametrize(("flags", "expected"), [(0x08, 0x100), (0x10, 0x800), (0x18, 0x800), (0x28, 0x800)])
def test_flags_that_genie_adds(flags, expected):
    assert sam_lines(single("a", (0, placement("4=")), flags=flags))[0].split()[1] == str(expected)


def test_a_mate_to_the_left():
    data = PAIR.replace(bytes.fromhex("000000000013"), bytes.fromhex("ffffffffffff"))
    assert [line.split()[1:9:2] for line in sam_lines(data)] == [
        ["147", "1", "6M", "2"],
        ["99", "2", "1S3M1D4M", "1"],
    ]


def test_records_too_far_out_of_order_are_left_as_they_are(monkeypatch):
    data = b"".join(single(name, (pos, placement("4="))) for name, pos in (("a", 9), ("b", 0), ("c", 5)))
    for most, order, names in ((3, "coordinate", "bca"), (2, "unsorted", "abc")):
        monkeypatch.setattr(_reader, "_MOST_SORTED_RECORDS", most)
        with cramio.open(io.BytesIO(data)) as reads:
            assert (reads.header["HD"]["SO"], "".join(read.query_name for read in reads)) == (order, names)
            assert {read.query_name for read in reads.fetch("0", 4, 10)} == {"a", "c"}


@pytest.mark.parametrize(
    ("record", "cause"),
    [
        (PAIR[:-1], "ends inside it"),
        (single("a", (0, placement("4M"))), "e-cigar string is malformed"),
        (single("a", (0, placement("5="))), "differ in length"),
        (single("a\0", (0, placement("4="))), "holds a NUL"),
        (UNALIGNED.replace(b"ACG", b"A\nG"), "not a letter"),
        (UNALIGNED.replace(b"II#", b"II\n"), "below '!'"),
        (PAIR.replace(bytes.fromhex("000000000013"), bytes.fromhex("fffffffffffe")), "outside its sequence"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_error_gives_the_offset_of_its_record(record, cause):
    with pytest.raises(cramio.CorruptFileError, match=f"record at byte {len(UNALIGNED)}: .*{cause}"):
        sam_lines(UNALIGNED + record)
