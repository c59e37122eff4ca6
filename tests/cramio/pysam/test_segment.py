"""AlignedSegment and AlignmentHeader, against pysam's."""

import pickle

import pysam
import pytest

import cramio
import cramio.pysam as ours
from support import TESTDATA

PREAMBLE = """
import array, copy
a = next(p.AlignmentFile("x.bam"))
a.cigarstring, a.seq, a.qual = "1H2S4M1D2M", "ACGTACGT", "ABCDEFGH"
a.tags = [("MD", "1T2^G2"), ("NM", 2)]
h, H = a.header, p.AlignmentHeader
"""
SEGMENTS = r"""
str(a), repr(a), a.tostring(), a.to_dict()
e = p.AlignedSegment(); str(e), repr(e), e.cigar, e.aend, e.qual, e.query, e.blocks, e.header, e.inferred_length
e = p.AlignedSegment(); e.tid = e.mrnm = 1; str(e), repr(e)
a.get_aligned_pairs(with_seq=True, with_cigar=True), a.get_reference_sequence()
a.infer_query_length(), a.infer_query_length(always=True)
a.qname = None; a.qname = ""; a.query_name
a.qname, a.pos, a.mapq, a.rname, a.rnext, a.pnext, a.isize = "n", 70000, 3, 1, 1, 9, -4; a.to_string(), a.bin
a.cigar = []; a.cigar, a.cigartuples, a.aend, a.bin
a.cigar = [(0, 2_000_000)]; a.bin, a.alen
b = copy.copy(a); b.pos += 1; a == b, a.compare(a), a.compare(b), b.compare(a), a.compare(None), type(b).__name__
a.setTag("XA", 5.7, "i"); a.set_tag("XB", "x", "a"); a.set_tag("XC", [1, -2]); a.set_tag("NM", None); a.get_tags(True)
a.set_tags([("XA", [1, 2], "i"), ("XB", True), ("XC", b"x"), ("XD", 2**32 - 1)]); a.to_string(), a.opt("XA")
a.tags += [("XF", 1.5)]; a.tags, a.get_tag("XF", with_value_type=True)
p.AlignedSegment.fromstring(a.to_string(), h) == a, p.AlignedSegment.from_dict(a.to_dict(), h).header.references
a.set_tag("XA", 2**32) -> ValueError
a.set_tag("XA", 300, "C") -> OverflowError
a.set_tag("XA", "3", "i") -> TypeError
a.set_tag("XA", 1, "g") -> ValueError
a.set_tag("XA", array.array("d", [1])) -> ValueError
a.set_tag("MD", "9T9"); a.get_reference_sequence() -> AssertionError
a.set_tag("MD", 7); a.get_aligned_pairs(with_seq=True) -> TypeError
a.set_tag("MD", None); a.get_reference_sequence() -> ValueError
a.opt("ZZ") -> KeyError
a.qual = "A"; a -> ValueError
a.tid = 99; a -> ValueError
a.mapq = 256; a -> OverflowError
a.header = h; a -> AttributeError
a.other = 1; a -> AttributeError
p.AlignedSegment(h.to_dict()) -> TypeError
p.AlignedSegment.fromstring("a\tb", h) -> ValueError
"""
HEADERS = r"""
str(h), h.to_dict(), list(h.keys()), list(h.items()), list(h.values()), len(h), dict(h), h == h.copy()
"SQ" in h, "XX" in h, h.get("XX", 1), h["SQ"][0], h.is_valid_tid(-1), h.get_tid(b"chr2"), h.get_reference_name(-1)
str(H.from_dict({"CO": ["c"], "PG": [{"zz": 1, "CL": "x", "XY": 3, "ID": "i", "PN": "n"}], "HD": {"SO": "x", "VN": 1}}))
str(H.from_dict({"RG": [dict.fromkeys("BC PM PG KS FO PL DS DT PI PU LB SM CN ID".split(), 1)]}))
str(H.from_dict({"SQ": [{**dict.fromkeys("AN DS TP AH SP UR M5 AS".split(), "x"), "LN": 5, "SN": "a"}]}))
t = H.from_text("@PG\tID:a\tCL:b\tVN:3\n@PG\tID:b\n@CO\ta\tb\n"); t.to_dict(), str(t), "SQ" in t
t = H.from_references(["a", "b"], [1, 2], text="@HD\tVN:1\n"); t.to_dict(), t.lengths
h["CO"] = []; h -> TypeError
h["XX"] -> KeyError
h.get_reference_length("x") -> KeyError
h.get_reference_name(99) -> ValueError
H.from_dict({"HD": [{"VN": 1}]}) -> ValueError
H.from_dict({"SQ": [{"SN": "a"}]}) -> KeyError
H.from_references(["a"], [1, 2]) -> ValueError
"""


@pytest.mark.parametrize("code", [*filter(None, (SEGMENTS + HEADERS).splitlines())])
def test_it_does_what_pysam_does(agree, code):
    agree(code, PREAMBLE)


def test_every_attribute_of_every_read_is_pysams():
    kind = pysam.AlignedSegment
    names = [name for name in dir(kind) if name[0] != "_" and not callable(getattr(kind, name))]
    names.remove("header")
    assert {"qname", "aligned_pairs", "bin"} < set(names)
    with (
        pysam.AlignmentFile(TESTDATA / "sample.bam") as one,
        ours.AlignmentFile(TESTDATA / "sample.bam") as other,
    ):
        for theirs, mine in zip(one, other, strict=True):
            assert {name: getattr(mine, name) for name in names} == {
                name: getattr(theirs, name) for name in names
            }


def test_reads_and_headers_pickle_and_suit_cramios_own_writers(tmp_path):
    with ours.AlignmentFile(TESTDATA / "sample.bam") as file:
        read, header = pickle.loads(pickle.dumps((next(file), file.header)))
        assert str(header) == str(read.header) == file.text
    with cramio.open(tmp_path / "x.sam", "w", header=header) as out:
        out.write(read)
    assert (tmp_path / "x.sam").read_text() == f"{header}{read.tostring()}\n"


def test_old_names_stay_out_of_cramios_own_classes():
    assert not any(hasattr(cramio.Record, name) for name in ("qname", "opt", "aend", "compare"))
