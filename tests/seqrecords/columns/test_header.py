import pickle

import pysam
import pytest

import cramio
from cramio import Header

TEXT = (
    "@HD\tVN:1.6\tSO:coordinate\n@SQ\tSN:one\tLN:900\tM5:abc\n@SQ\tSN:two:1\tLN:4\n"
    "@RG\tID:a\tSM:two words\n@PG\tID:x\tCL:x -y a:b\n@CO\tfree text\n"
)


def test_text_and_dict_agree_with_pysam():
    ours, theirs = Header(TEXT), pysam.AlignmentHeader.from_text(TEXT)
    assert str(ours) == TEXT and ours.to_dict() == theirs.to_dict() and ours["RG"] == theirs["RG"]
    assert (ours.references, ours.lengths, ours.nreferences) == (theirs.references, theirs.lengths, 2)
    assert (ours.get_tid("two:1"), ours.get_tid("three"), ours.get_reference_name(1)) == (1, -1, "two:1")
    assert ours.get_reference_length("one") == 900 and "RG" in ours and "RG" not in Header()
    assert Header(theirs) == Header(theirs.to_dict()) == Header.from_dict(ours.to_dict()) == ours


def test_a_dict_may_be_in_any_order():
    header = Header({"CO": ["c"], "SQ": [{"LN": 5, "SN": "s"}], "HD": {"SO": "unknown", "VN": "1.6"}})
    assert str(header) == "@HD\tVN:1.6\tSO:unknown\n@SQ\tSN:s\tLN:5\n@CO\tc\n"
    assert Header.from_references(["s"], [5]).lengths == (5,)


def test_it_pickles_and_never_changes():
    header = Header(TEXT)
    header.to_dict()["SQ"].clear()
    for other in (Header(), header, header):
        copy = pickle.loads(pickle.dumps(other))
        assert copy == other and hash(copy) == hash(other) and copy.references == other.references
    assert len(header["SQ"]) == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("@HD\tVN:1.6\nread\t4\n", "line 2.*does not start with @"),
        ("@SQ\tLN:5\n", "line 1.*no name"),
        ("@SQ\tSN:a\tLN:5k\n", "line 1.*length"),
        ("@SQ\tSN:a\tLN:5\n@SQ\tSN:a\tLN:5\n", "line 2.*twice"),
    ],
)
def test_bad_text_is_refused_with_its_line(text, message):
    with pytest.raises(cramio.CorruptFileError, match=message):
        Header(text)


@pytest.mark.parametrize(
    "forged",
    [
        {"RG": [{"ID": "a\tSM:forged"}]},
        {"RG": [{"ID": "a\n@SQ\tSN:forged\tLN:1"}]},
        {"RG": [{"ID": "a", "SM:x\tLB": "b"}]},
        {"CO": ["a\n@CO\tforged"]},
        {"CO": ["a\rb"]},
        {"CO\n@RG": [{"ID": "a"}]},
    ],
)
def test_a_value_cannot_forge_a_field_or_a_line(forged):
    with pytest.raises(cramio.UnrepresentableError):
        Header(forged)


def test_a_program_joins_each_chain_and_its_command_line_stays_one_field():
    header = Header("@PG\tID:a\n@PG\tID:cramio\tPP:a\n@PG\tID:b")._with_program("cramio", "1", "x\ty\n@CO\tz")
    assert header.to_dict()["PG"][3:] == [
        {"ID": "cramio.1", "PN": "cramio", "PP": "cramio", "VN": "1", "CL": "x y @CO z"},
        {"ID": "cramio.2", "PN": "cramio", "PP": "b", "VN": "1", "CL": "x y @CO z"},
    ]


def test_a_line_of_no_type_is_in_the_text_alone():
    header = Header("@SQ SN:a LN:5\n@SQ\tSN:b\tLN:7\n")
    assert header.to_dict() == {"SQ": [{"SN": "b", "LN": 7}]}
