"""Region syntax, BED files and queries, against samtools on a BAM of the same records."""

import io
import random
import shutil

import pysam
import pytest

import cramio
from saved_forms import ODD_NAMES, every_form, named_pipe
from seqrecords._query.bed import read_bed
from seqrecords._query.cache import BatchCache
from seqrecords._query.regions import END, parse_region
from simulated import CONTIGS, lines
from support import run_cramio

both = pytest.mark.parametrize("kind", ["cram", "mgg"])
REGIONS = [
    *("chr1", "chr1:", "chr1:50000", "chr1:50000-", "chr1:-700", "chr1:1,000-2,000", "chr1:0-500", "chr1:0"),
    *(
        "chr1:9000-9000",
        "chr1:1k-2K",
        "chr1:1.5k-0.002M",
        "chr1:1e3-2.5E3",
        "chr1:59000-1G",
        "chr1:70000-80000",
    ),
    *("chr1: 1000-2000", "chr1:+1000-2000", "{chr2}", "{chr2}:100-900", "chrM", "*", "."),
    *("HLA-A*01:01", "HLA-A*01:01:100-200", "{HLA-A*01:01}:100"),
]
BED = b"chr2\t5000\t5200\nchr1\t100\t900\tname with spaces\t0\t+\nchr1\t800\t1500\nchr1\t1520\t1530\n"


@pytest.mark.parametrize("kind", ["cram", "mgg", "bam"])
def test_region_syntax_means_what_it_does_in_samtools(simulation, kind):
    with simulation.open(kind) as reader:
        for region in REGIONS:
            expected = simulation.samtools_view(region)
            assert expected or region in ("chrM", "chr1:70000-80000")
            assert lines(reader.fetch(region=region)) == expected, region
            assert reader.count(region) == len(expected), region


@both
def test_windows_at_the_edges_of_reads_equal_htslibs(simulation, kind):
    generator = random.Random(1)
    with simulation.open(kind) as reader, pysam.AlignmentFile(simulation.bam) as theirs:
        reads = list(theirs.fetch())
        for read in [*reads[99::200], *reads[100::200], *generator.sample(reads, 20)]:
            start, end = read.reference_start, read.reference_end or read.reference_start + 1
            for span in ((max(start - 9, 0), start), (start, start + 1), (end - 1, end), (end, end + 300)):
                region = (read.reference_name, *span)
                assert lines(reader.fetch(*region)) == lines(theirs.fetch(*region)), region


@both
def test_pysams_arguments(simulation, kind):
    calls = [
        {},
        {"until_eof": True},
        {"contig": "chr2"},
        {"contig": "chr2", "start": 15_000},
        {"contig": "chr2", "stop": 500},
        {"reference": "chr2", "start": 100, "end": 900},
    ]
    with simulation.open(kind) as reader:
        for call in calls:
            for callback in ("nofilter", "all", lambda read: read.is_reverse):
                with pysam.AlignmentFile(simulation.bam) as theirs:
                    assert reader.count(**call, read_callback=callback) == theirs.count(
                        **call, read_callback=callback
                    )
        with pysam.AlignmentFile(simulation.bam) as theirs:
            assert lines(reader.fetch(tid=1, start=9, stop=999)) == lines(
                theirs.fetch(tid=1, start=9, stop=999)
            )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"contig": "1"}, "no contig named '1'. Did you mean 'chr1'?"),
        ({"contig": "MT", "start": 0, "stop": 9}, "Did you mean 'chrM'?"),
        ({"region": "Chr2:1-5"}, "Did you mean 'chr2'?"),
        ({"region": "HLA-A*01:02"}, "Did you mean 'HLA-A*01:01'?"),
        ({"region": "scaffold"}, "Its contigs are chr1, chr2, HLA-A*01:01, chrM."),
        ({"region": "chr1:20-10"}, "it ends before it starts"),
        ({"region": "chr1:10..20"}, "'10..20' is not a range"),
        ({"region": "chr1:10-20x"}, "'10-20x' is not a range"),
        ({"region": "{chr1:10"}, "braces"),
        ({"contig": "chr1", "start": -1}, "not a range"),
        ({"contig": "chr1", "start": 9, "stop": 3}, "not a range"),
        ({"start": 9}, "give either a contig"),
        ({"contig": "chr1", "region": "chr1"}, "give either a contig"),
    ],
)
def test_a_bad_region_says_why(simulation, arguments, message):
    with pytest.raises(cramio.RegionError) as caught:
        simulation.open().fetch(**arguments)
    assert message in str(caught.value)
    assert "reads.cram" in str(caught.value)


def test_an_unsorted_file_is_searched_through(simulation):
    backwards = "".join(f"{line}\n" for line in reversed(simulation.lines))
    reader = cramio.open(io.BytesIO(f"{simulation.open().header}{backwards}".encode()))
    assert lines(reader.fetch("chr2:900-5000")) == simulation.samtools_view("chr2:900-5000")[::-1]


def test_a_name_that_is_also_a_region_needs_braces():
    ids = {"a": 0, "a:1-5": 1}
    with pytest.raises(cramio.RegionError, match=r"ambiguous.*\{a:1-5\} or \{a\}:1-5"):
        parse_region("a:1-5", ids)
    assert parse_region("{a:1-5}", ids) == (1, (0, END))
    assert parse_region("{a}:1-5", ids) == (0, (0, 5))


def test_with_no_index_the_error_gives_the_command(simulation, tmp_path):
    copy = shutil.copy(simulation.cram, tmp_path / "no index.cram")
    with pytest.raises(cramio.MissingIndexError, match=r"cramio index '.*no index\.cram'"):
        cramio.open(copy).fetch("chr1", 0, 10)
    (tmp_path / "a.bed").write_bytes(BED)  # As in samtools, -L can do without.
    assert lines(cramio.open(copy)._in_bed(tmp_path / "a.bed")) == simulation.samtools_view(
        "-L", tmp_path / "a.bed"
    )


@both
def test_iterators_do_not_disturb_each_other(simulation, kind):
    regions = ["chr1:1-9000", "chr1:5000-14000", "chr2", "."]
    with simulation.open(kind, threads=2) as reader:
        rows = list(zip(*(reader.fetch(region=region) for region in regions), reader, strict=False))
    assert len(rows) > 200
    for column, region in zip(zip(*rows, strict=True), [*regions, "."], strict=True):
        assert lines(column) == simulation.samtools_view(region)[: len(rows)]


@both
def test_changing_a_record_does_not_change_the_cache(simulation, kind):
    with simulation.open(kind) as reader:
        for read in reader.fetch("chr2"):
            read.mapping_quality, read.query_name = 255, "changed"
        assert lines(reader.fetch("chr2")) == simulation.samtools_view("chr2")


@both
def test_nearby_queries_decode_nothing_twice(simulation, kind, monkeypatch):
    decoded, get = [], BatchCache.get
    monkeypatch.setattr(
        BatchCache, "get", lambda self, key, task: get(self, key, lambda: decoded.append(key) or task())
    )
    with simulation.open(kind, threads=1) as reader:
        for start in range(0, 20_000, 200):
            list(reader.fetch("chr1", start, start + 200))
    assert 3 < len(decoded) == len(set(decoded)) < 50


def test_the_cache_is_bounded_and_drops_what_was_used_longest_ago(simulation):
    batch, decoded = next(simulation.open().batches()), []
    cache = BatchCache(3 * (batch.nbytes + (1 << 14)))
    for key in "abcadab":
        cache.get(key, lambda key=key: decoded.append(key) or batch)
    assert "".join(decoded) == "abcdb"


@both
def test_a_query_needs_no_reference_for_positions_and_hides_what_it_used(simulation, kind, tmp_path):
    with simulation.open(kind, fields=["mapq"], reference=tmp_path / "absent.fa") as reader:
        reads = list(reader.fetch("chr1", 3000, 4000))
    expected = [int(line.split("\t")[4]) for line in simulation.samtools_view("chr1:3001-4000")]
    assert [read.mapping_quality for read in reads] == expected
    with pytest.raises(cramio.FieldNotLoadedError):
        reads[0].cigarstring  # noqa: B018


@both
def test_view_takes_regions_a_bed_file_and_filters(simulation, kind, tmp_path):
    (tmp_path / "a.bed").write_bytes(BED)
    arguments = (
        "-L",
        tmp_path / "a.bed",
        "-q",
        10,
        "-f",
        1,
        "-F",
        16,
        "chr2",
        "chr1:1-1000",
        "chr1:900-2000",
    )
    done = run_cramio("view", "-T", simulation.fasta, getattr(simulation, kind), *arguments)
    assert done.stdout.decode().splitlines() == simulation.samtools_view(*arguments) != []


@pytest.mark.parametrize("kind", ["cram", "mgg", "sam"])
def test_bed_intervals_give_each_record_once_as_in_samtools(simulation, kind, tmp_path):
    generator, rows = random.Random(2), []
    for contig in generator.choices(list(CONTIGS), k=150):
        start = generator.randrange(1, CONTIGS[contig])
        rows.append(
            f"{contig}\t{start}" + generator.choice(["", *(f"\t{start + n}" for n in (0, 1, 300))]) + "\n"
        )
    bed = tmp_path / "random.bed"
    bed.write_text("".join(rows))
    assert lines(simulation.open(kind)._in_bed(bed)) == simulation.samtools_view("-L", bed)


@pytest.fixture(scope="module")
def in_bed(simulation):
    (simulation.folder / "clean.bed").write_bytes(BED)
    return simulation.samtools_view("-L", simulation.folder / "clean.bed")


@every_form
def test_saved_forms_of_bed(simulation, tmp_path, in_bed, form):
    text = b'track name="a b" x=1\nbrowser position chr1:1-9\n# comment\n' + BED.replace(b"\t", b"  ", 3)
    (tmp_path / "A.BED.TXT").write_bytes(form(text))
    assert lines(simulation.open()._in_bed(tmp_path / "A.BED.TXT")) == in_bed


def test_bed_as_r_and_pandas_write_it():
    text = b'"chr1"\t1e+05\t1.15e+08\nchr2\t100.0\t200.0\n'
    with pytest.warns(cramio.FileWarning, match="line 1: 1e.05 is taken for 100,000") as caught:
        spans = read_bed(io.BytesIO(text * 2), {"chr1": 0, "chr2": 1})
    assert (spans, len(caught)) == ({0: [(100_000, 115_000_000)], 1: [(100, 200)]}, 1)


@pytest.mark.parametrize("case", [str.upper, str.lower])
@pytest.mark.parametrize(
    ("word", "warnings"),
    [("1.000E+03", 0), ("1.23400E+03", 0), ("1.000E+04", 1), ("1E+03", 1), ("1.23E+08", 1)],
)
def test_a_bed_position_that_hides_digits_is_a_warning(word, warnings, case, recwarn):
    assert read_bed(io.BytesIO(f"chr1 0 {case(word)}".encode()), {"chr1": 0}) == {0: [(0, float(word))]}
    assert sum("rounded" in str(warning.message) for warning in recwarn) == warnings


@pytest.mark.parametrize("name", ODD_NAMES)
def test_bed_in_a_named_pipe_with_an_odd_name(simulation, tmp_path, in_bed, name):
    with named_pipe(tmp_path / name, BED) as pipe:
        assert lines(simulation.open()._in_bed(pipe)) == in_bed


@pytest.mark.parametrize("text", [b"", b"track name=empty\n"])
def test_an_empty_bed_selects_nothing(simulation, tmp_path, text):
    (tmp_path / "a.bed").write_bytes(text)
    assert lines(simulation.open()._in_bed(tmp_path / "a.bed")) == []


@pytest.mark.parametrize(
    "line",
    [
        b"chr1",
        b"chr1 9 3",
        b"chr1 -1 3",
        b"chr1,1,3",
        b"chr1 1,000 2,000",
        b"chr1 1.000 2.000",
        b"chr1 0 1.2345E+02",
        b"chr1\t1 400\t2 000",
        b"chr1\t0\t2\xc2\xa0000",
        b"chrom start end",
    ],
)
def test_a_bad_bed_line_is_reported_with_its_number(simulation, tmp_path, line):
    (tmp_path / "a.bed").write_bytes(b"# comment\r\n\r\n" + line)
    with pytest.raises(cramio.RegionError, match=r"a\.bed, line 3: expected a contig"):
        simulation.open()._in_bed(tmp_path / "a.bed")


def test_unknown_contigs_in_bed_are_a_warning_unless_all_are(simulation, tmp_path, in_bed):
    bed = tmp_path / "a.bed"
    bed.write_bytes(BED + b"2\t0\t9000\n")
    with pytest.warns(cramio.FileWarning, match="1 of its contigs were skipped.*Did you mean 'chr2'"):
        assert lines(simulation.open()._in_bed(bed)) == in_bed
    bed.write_bytes(BED.replace(b"chr", b""))
    with pytest.raises(cramio.RegionError, match=r"a\.bed.*Did you mean 'chr2'"):
        simulation.open()._in_bed(bed)
