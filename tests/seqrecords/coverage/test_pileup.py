"""Pileups, against pysam's."""

import threading
import weakref

import pysam
import pytest

import cramio
from piles import assert_same_columns, everything_in, write_pile
from seqrecords._coverage.kernels import Pileup, Sweep
from seqrecords._coverage.rules import Rules
from seqrecords._coverage.style import Style
from support import BENCH, TESTDATA, needs_shared

pytestmark = pytest.mark.filterwarnings("ignore:multiple_iterators not implemented")

OPTIONS = [
    {},
    {"min_base_quality": 0, "ignore_orphans": False},
    {"ignore_overlaps": False, "min_mapping_quality": 30},
    {"flag_filter": 0x10, "flag_require": 1, "min_base_quality": 30},
]


@pytest.mark.parametrize("seed", range(4))
def test_random_cigars_and_overlapping_mates(seed, tmp_path):
    bam, options = write_pile(tmp_path, seed), OPTIONS[seed]
    with cramio.open(bam) as ours, pysam.AlignmentFile(bam) as theirs:
        assert assert_same_columns(ours.pileup(**options), theirs.pileup(**options)) > 400
        for region in (("a", 100, 101), ("a", 190, 610), ("b",), ("a", 500, 510), ("unused",)):
            for truncate in (False, True):
                both = (file.pileup(*region, truncate=truncate, **options) for file in (ours, theirs))
                assert_same_columns(*both)


def test_marks_from_a_reference(tmp_path):
    bam, fasta = write_pile(tmp_path, 7), tmp_path / "pile.fa"
    with cramio.open(bam) as ours, pysam.AlignmentFile(bam) as theirs, pysam.FastaFile(fasta) as bases:
        assert assert_same_columns(
            ours.pileup(fasta=fasta), theirs.pileup(fastafile=bases, compute_baq=False)
        )


def test_mates_in_different_slices_and_a_second_query_of_cached_ones(tmp_path):
    bam, cram = write_pile(tmp_path, 8, templates=60), tmp_path / "pile.cram"
    pysam.view("-O", "cram,no_ref,seqs_per_slice=7", "-o", str(cram), str(bam), catch_stdout=False)
    pysam.index(str(cram))
    with cramio.open(cram, threads=2) as ours, pysam.AlignmentFile(cram) as theirs:
        for _ in range(2):
            assert assert_same_columns(ours.pileup("a"), theirs.pileup("a"))


@pytest.mark.parametrize("name", ["sample.cram", "sample.mgg", "sample.sam"])
def test_every_format_and_columns_that_outlive_their_file(name):
    with cramio.open(TESTDATA / name, reference=TESTDATA / "ref.fa") as ours:
        columns = list(ours.pileup("chr1", 1000, 1500))
    with pysam.AlignmentFile(TESTDATA / "sample.cram", reference_filename=TESTDATA / "ref.fa") as theirs:
        assert assert_same_columns(columns, theirs.pileup("chr1", 1000, 1500)) > 500


@needs_shared
def test_real_reads(tmp_path):
    index = str(tmp_path / "wgs.bai")
    pysam.index("-o", index, str(BENCH / "wgs.bam"))

    def view(column):
        return (
            column.reference_pos,
            column.get_query_qualities(),
            [*column.get_query_sequences(add_indels=True)],
        )

    with (
        cramio.open(f"{BENCH / 'wgs.bam'}##idx##{index}") as ours,
        pysam.AlignmentFile(BENCH / "wgs.bam", index_filename=index) as theirs,
    ):
        region = ours.references[0], 0, 30_000
        assert assert_same_columns(ours.pileup(*region), theirs.pileup(*region), view) > 10_000


def test_there_is_no_cap(tmp_path):
    (tmp_path / "deep.sam").write_text("@SQ\tSN:a\tLN:9\n" + "r\t0\ta\t2\t9\t2M\t*\t0\t0\tAC\tII\n" * 70_000)
    with cramio.open(tmp_path / "deep.sam") as reads:
        assert [len(column.get_query_sequences()) for column in reads.pileup()] == [70_000] * 2
        assert reads.depth("a", 0, 4).tolist() == [0, 70_000, 70_000, 0]


def test_reads_without_bases_or_without_positions(tmp_path):
    lines = ["1\t9\t3M\t*\t0\t0\t*\t*", "2\t9\t2S\t*\t0\t0\tAC\tII", "2\t9\t1M1I1M\t*\t0\t0\t=C=\tIII"]
    sam, bam = tmp_path / "a.sam", str(tmp_path / "a.bam")
    sam.write_text("@SQ\tSN:a\tLN:9\n" + "".join(f"r\t16\ta\t{line}\n" for line in lines))
    pysam.sort("-o", bam, str(sam))
    pysam.index(bam)
    with cramio.open(bam) as ours, pysam.AlignmentFile(bam) as theirs:
        for least in (0, 1):
            assert assert_same_columns(*(file.pileup(min_base_quality=least) for file in (ours, theirs))) == 3


def test_threads_share_the_columns(tmp_path):
    with cramio.open(write_pile(tmp_path, 9)) as reads:
        expected, found, columns = [*map(everything_in, reads.pileup())], [], reads.pileup()
        threads = [threading.Thread(target=found.extend, args=(columns,)) for _ in range(3)]
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()
    found.sort(key=lambda column: (column.reference_id, column.reference_pos))
    assert [*map(everything_in, found)] == expected


def test_batches_before_the_span_are_let_go(tmp_path):
    handles = []

    def batches(whole):
        for row in range(len(whole)):
            handles.append(weakref.ref(batch := whole[[row]]))
            yield batch

    with cramio.open(write_pile(tmp_path, 10)) as reads:
        sweep = Sweep(batches(next(reads.batches())), None, Rules(), reads.get_tid("b"), 240, 241)
        column = next(Pileup(sweep, Style(reads.header), True))
    assert column.nsegments == sum(handle() is not None for handle in handles[:-1]) < len(handles) / 10
