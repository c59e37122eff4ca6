"""depth, base_counts, count_coverage and find_introns, against samtools and pysam."""

import io
import runpy
from collections import Counter

import numpy
import pysam
import pytest

import cramio
from piles import write_pile
from support import CORPUS, ROOT, TESTDATA, needs_shared

OPTIONS = {
    "": {},
    "-J -s": {"deletions": True, "ignore_overlaps": True},
    "-J -q 13 -Q 30": {"deletions": True, "min_base_quality": 13, "min_mapping_quality": 30},
    "-s -q 31 -g 0x700 -G 16 --require-flags 2": {
        "ignore_overlaps": True,
        "min_base_quality": 31,
        "flag_filter": 0x14,
        "flag_require": 2,
    },
}
SPANS = ("a", 0, 900), ("a", 105, 612), ("b", 150, 151), ("b", 200, 9999), ("unused", 3, 9)


@pytest.fixture(scope="module")
def pile(tmp_path_factory):
    return write_pile(tmp_path_factory.mktemp("pile"), 1)


def samtools_depth(file, contig, start, stop, *flags):
    text = pysam.depth("-a", "-r", f"{contig}:{start + 1}-{stop}", *flags, str(file))
    return [int(line.split()[2]) for line in text.splitlines()]


@pytest.mark.parametrize("flags", OPTIONS)
def test_depth_and_the_sum_of_base_counts_are_what_samtools_prints(flags, pile):
    options = dict(OPTIONS[flags])
    deletions = options.pop("deletions", False)
    with cramio.open(pile) as reads:
        for span in SPANS:
            expected = samtools_depth(pile, *span, *flags.split())
            assert reads.depth(*span, deletions=deletions, **options).tolist() == expected
            assert reads.base_counts(*span, **options)[: 5 + deletions].sum(0).tolist() == expected


def test_base_counts_are_those_of_pysams_pileup(pile):
    expected = numpy.zeros((2, 6, 900), int)
    with pysam.AlignmentFile(pile) as theirs:
        for column in theirs.pileup("a", stepper="all", ignore_overlaps=False, min_base_quality=0):
            for read in column.pileups:
                if not read.is_refskip:
                    base = "*" if read.is_del else read.alignment.query_sequence[read.query_position]
                    kind = "ACGTN*".index(base.replace("R", "N"))
                    expected[int(read.alignment.is_reverse), kind, column.reference_pos] += 1
    with cramio.open(pile) as reads:
        assert reads.base_counts("a", by_strand=True).tolist() == expected.tolist()
        assert reads.base_counts(region="a:11-20").tolist() == expected.sum(0)[:, 10:20].tolist()
        assert reads.base_counts("a", 5, 5).shape == (6, 0)
        assert reads.depth("a", 1000, 2000).shape == (0,)


@pytest.mark.parametrize(
    "callback", ["all", "nofilter", lambda read: read.is_reverse and read.mapping_quality]
)
def test_count_coverage(callback, tmp_path):
    pile = write_pile(tmp_path, 2, pads=False)  # pysam takes a base for each pad, and may run off the read
    with cramio.open(pile) as ours, pysam.AlignmentFile(pile) as theirs:
        for span in SPANS:
            for least in (0, 15):
                options = {"quality_threshold": least, "read_callback": callback}
                assert ours.count_coverage(*span, **options) == theirs.count_coverage(*span, **options)


def test_find_introns(pile):
    with cramio.open(pile) as ours, pysam.AlignmentFile(pile) as theirs:
        assert ours.find_introns() == theirs.find_introns(theirs.fetch()) != Counter()
        expected = theirs.find_introns(theirs.fetch("b"))
        assert ours.find_introns(ours.fetch("b")) == ours.find_introns(list(ours.fetch("b"))) == expected


@pytest.mark.parametrize("name", ["sample.cram", "sample.mgg", "sample.mgb", "sample.sam"])
def test_every_format(name):
    reference = TESTDATA / "ref.fa"
    expected = samtools_depth(
        TESTDATA / "sample.cram", "chr1", 500, 9000, "-s", "--reference", str(reference)
    )
    with cramio.open(TESTDATA / name, reference=reference, fields=["flag"]) as reads:
        assert reads.depth("chr1", 500, 9000, ignore_overlaps=True).tolist() == expected
        assert reads.base_counts("chr1", 500, 9000, ignore_overlaps=True)[:5].sum(0).tolist() == expected


def test_depth_needs_no_reference_and_heeds_the_readers_filter():
    with cramio.open(TESTDATA / "sample.cram") as reads:
        expected = reads.depth("chr1", min_mapping_quality=40, min_base_quality=20)
        assert 0 < expected.sum() < reads.depth("chr1", min_base_quality=20).sum()
        with pytest.raises(cramio.MissingReferenceError):
            reads.base_counts("chr1")
    with cramio.open(TESTDATA / "sample.cram", filter="mapq >= 40") as reads:
        assert reads.depth("chr1", min_base_quality=20).tolist() == expected.tolist()


def test_many_mates_that_wait_at_once_or_for_ever(tmp_path):
    rows = [(n * 3 + 1, f"r{n}", 65, n * 3 + 9001) for n in range(20_000)]
    rows += [(mate, name, 129, pos) for pos, name, _, mate in rows[::2]]
    lines = (
        f"{name}\t{flag}\ta\t{pos}\t9\t9010M\t=\t{mate}\t0\t*\t*\n" for pos, name, flag, mate in sorted(rows)
    )
    (tmp_path / "a.sam").write_text("@SQ\tSN:a\tLN:80000\n" + "".join(lines))
    expected = [
        int(line.split()[2]) for line in pysam.depth("-a", "-s", str(tmp_path / "a.sam")).splitlines()
    ]
    with cramio.open(tmp_path / "a.sam") as reads:
        assert reads.depth("a", ignore_overlaps=True).tolist() == expected


@needs_shared
def test_the_tutorials_analysis_finds_what_it_says():
    cram = CORPUS / "cram/htsjdk/mitoAlignmentStartTest.cram"
    found = runpy.run_path(str(ROOT / "docs/draw_coverage.py"))["analysis"](cram)
    assert found["depth"].tolist() == samtools_depth(cram, "Mito", 0, 85779, "-s")
    median, lacking = numpy.median(found["depth"]), [stop - start for start, stop in found["gaps"]]
    claim = f"The median is {median:.0f}. Five spans, {sum(lacking):,} bases"
    assert len(lacking) == 5 and claim in (ROOT / "docs/tutorial.md").read_text("utf-8")


class Stream(io.BytesIO):
    def seekable(self):
        return False


@pytest.mark.parametrize("kind", [io.BytesIO, Stream])
@pytest.mark.parametrize("later", ["a\t3", "first\t9"])
@pytest.mark.parametrize("method", ["depth", "base_counts", "count_coverage", "pileup", "find_introns"])
def test_unsorted_input_names_the_first_record_out_of_order(method, later, kind):
    rows = ["r\t0\ta\t5"] * 3 + [f"stray\t0\t{later}", "worse\t0\ta\t1"]
    text = "@SQ\tSN:first\tLN:99\n@SQ\tSN:a\tLN:99\n" + "".join(
        f"{row}\t9\t1M\t*\t0\t0\tA\tI\n" for row in rows
    )
    with (
        cramio.open(kind(text.encode())) as reads,
        pytest.raises(cramio.CorruptFileError, match=r"record 4 \(stray\).*not sorted.*cramio sort"),
    ):
        list(getattr(reads, method)(*() if method == "find_introns" else ("a", 4, 9)))


def test_bad_arguments(pile):
    with cramio.open(pile) as reads:
        for arguments in ((), ("*",), ("c",), ("a", 5, 4)):
            with pytest.raises(cramio.RegionError):
                reads.depth(*arguments)
        with pytest.raises(ValueError, match="flags"):
            reads.depth("a", flag_filter=-1)
        with pytest.raises(ValueError, match="read_callback"):
            reads.count_coverage("a", read_callback="some")
        columns = reads.pileup()
    for _ in range(2):
        with pytest.raises(ValueError, match="closed"):
            next(columns)
