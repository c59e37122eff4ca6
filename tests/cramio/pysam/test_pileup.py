"""The pileups of cramio.pysam, against pysam's."""

import pysam
import pytest

import cramio
import cramio.pysam as ours
from piles import assert_same_columns, everything_in, write_pile

FILTERS = {"flag_filter": 0x10, "flag_require": 1, "min_mapping_quality": 30}


@pytest.fixture(scope="module")
def pile(tmp_path_factory):
    return write_pile(tmp_path_factory.mktemp("pile"), 3, pads=False)


@pytest.fixture
def files(pile):
    with ours.AlignmentFile(pile) as one, pysam.AlignmentFile(pile) as other:
        yield one, other


def with_habits(column):
    old_names = column.tid, column.pos, column.n, [read.alignment.qname for read in column.pileups]
    return *everything_in(column), old_names, column.get_query_sequences()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("stepper", ["samtools", "all", "nofilter"])
def test_each_stepper_heeds_what_it_heeds_in_pysam(stepper, files, pile):
    assert assert_same_columns(*(file.pileup(stepper=stepper) for file in files), with_habits)
    fastas = ours.FastaFile(pile.with_suffix(".fa")), pysam.FastaFile(pile.with_suffix(".fa"))
    both = (
        file.pileup(region="b:120-160", stepper=stepper, fastafile=fasta, compute_baq=False, **FILTERS)
        for file, fasta in zip(files, fastas, strict=True)
    )
    assert assert_same_columns(*both, with_habits)


@pytest.mark.parametrize("max_depth", [1, 5, 20])
@pytest.mark.parametrize("region", [(), ("a", 100, 110)])
def test_the_cap_is_pysams_and_warns_once(max_depth, region, files):
    with pytest.warns(cramio.FileWarning, match=f"a:.*max_depth={max_depth}") as caught:
        assert assert_same_columns(
            *(file.pileup(*region, truncate=True, max_depth=max_depth) for file in files)
        )
    assert [warning.filename for warning in caught] == [everything_in.__code__.co_filename]


def test_the_default_cap(tmp_path):
    (tmp_path / "a.sam").write_text("@SQ\tSN:a\tLN:9\n" + "r\t0\ta\t2\t9\t1M\t*\t0\t0\tA\tI\n" * 8001)
    with pytest.warns(cramio.FileWarning, match="a:2 .*8000"):
        assert [column.n for column in ours.AlignmentFile(tmp_path / "a.sam").pileup()] == [8000]


def test_baq_is_an_error_wherever_it_would_show(files, pile):
    fasta = ours.FastaFile(pile.with_suffix(".fa"))
    columns, theirs = (
        files[0].pileup(fastafile=fasta),
        files[1].pileup(fastafile=pysam.FastaFile(fasta.filename)),
    )
    assert assert_same_columns(columns, theirs, lambda column: (column.reference_pos, column.nsegments))
    column = next(columns := files[0].pileup(fastafile=fasta))
    methods = [getattr(column, name) for name in dir(pysam.PileupColumn) if name.startswith("get_")]
    for use in (*methods, column.__len__, lambda: column.pileups):
        with pytest.raises(NotImplementedError, match=r"BAQ.*compute_baq=False"):
            use()
    with pytest.raises(NotImplementedError, match="adjust_capq_threshold"):
        files[0].pileup(fastafile=fasta, compute_baq=False, adjust_capq_threshold=50)


def test_counts(files):
    for arguments in (("a",), ("b", 150, 9999), ("a", None, None, "a:50-60", 0, lambda read: read.mapq > 29)):
        assert files[0].count_coverage(*arguments) == files[1].count_coverage(*arguments)
    for started in (0, 40):
        found = []
        for file in files:
            reads = file.fetch("a")
            for _ in range(started):
                next(reads)
            found.append((file.find_introns(reads), next(reads, None)))
        assert found[0] == found[1] and found[0][0]
    assert ours.depth("-s", files[0].filename) == pysam.depth("-s", files[1].filename.decode())


@pytest.mark.parametrize(
    "misuse",
    [
        lambda file: file.pileup("c"),
        lambda file: file.pileup("a", 5, 2),
        lambda file: file.pileup("a", stepper="other"),
        lambda file: file.pileup("a", fastafile="pile.fa"),
        lambda file: file.pileup("a", max_depth=None),
        lambda file: next(file.pileup("a")).pileups,
        lambda file: file.count_coverage("c"),
        lambda file: file.count_coverage("a", 3, 3),
        lambda file: file.count_coverage("a", -1, 3),
        lambda file: file.count_coverage("a", read_callback="other"),
        lambda file: (file.close(), file.pileup()),
    ],
)
def test_errors_have_pysams_types(misuse, files):
    with pytest.raises((KeyError, TypeError, ValueError)) as expected:
        misuse(files[1])
    with pytest.raises(expected.type):
        misuse(files[0])


def test_unsorted_input(tmp_path):
    lines = (f"{name}\t0\ta\t{pos}\t9\t1M\t*\t0\t0\tA\tI\n" for name, pos in (("r", 5), ("stray", 2)))
    (tmp_path / "a.sam").write_text("@SQ\tSN:a\tLN:9\n" + "".join(lines))
    with pytest.raises(ValueError, match=r"stray.*not sorted"):
        list(ours.AlignmentFile(tmp_path / "a.sam").pileup())
