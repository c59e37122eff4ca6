"""Each difference is planted, and must be found, counted, shown and rightly called loss or normalisation."""

import io

import pytest

import cramio
from saved_forms import named_pipe
from support import BENCH, needs_shared, run_cramio

PLANTED = {
    "QNAME": ({0: "other"}, "rone1000", "other"),
    "FLAG": ({1: "1123"}, "99", "1123"),
    "RNAME": ({2: "two", 6: "one"}, "one", "two"),
    "POS": ({3: "1002"}, "1001", "1002"),
    "MAPQ": ({4: "0"}, "30", "0"),
    "CIGAR": ({5: "1S19M"}, "20M", "1S19M"),
    "RNEXT": ({6: "two"}, "one", "two"),
    "PNEXT": ({7: "5"}, "1090", "5"),
    "TLEN": ({8: "-110"}, "110", "-110"),
    "SEQ": ({9: "N" * 20}, None, "N" * 20),
    "QUAL": ({10: "*"}, "ABCDEFGHIJ" * 2, "*"),
    "tag RG": ({11: None}, "Z:g", "(absent)"),
    "tag XI": ({12: "XI:i:-7"}, "i:7", "i:-7"),
    "tag XZ": ({13: "XZ:Z:texT"}, "Z:text", "Z:texT"),
    "tag XB": ({14: "XB:B:S,1,2"}, "B:s,1,2", "B:S,1,2"),
    "tag XN": ({15: "XN:A:x"}, "(absent)", "A:x"),
}
UNSORTED = "@SQ\tSN:one\tLN:2000\n@SQ\tSN:two\tLN:2000\n@RG\tID:g\tSM:s\n"


def fields(differences):
    return {found.field: found.count for found in differences}


@pytest.mark.parametrize("suffix", ["sam", "bam", "cram"])
@pytest.mark.parametrize("field", PLANTED)
def test_a_planted_difference_is_found(files, field, suffix):
    changes, before, after = PLANTED[field]
    first = files.write("a.bam", header=UNSORTED)
    second = files.write(f"b.{suffix}", files.changed(100, changes), UNSORTED)
    report = cramio.validate(first, second, reference=files.reference)
    assert not report.ok and not report and not report.problems
    assert fields(report.losses) == {field: 1}
    assert report.losses[0].examples == (("record 101 (rone1000)", before or files.rows[100][9], after),)
    assert fields(cramio.validate(second, first, reference=files.reference).losses) == {field: 1}


def test_every_record_is_counted_and_the_first_are_shown(files):
    rows = [[*row[:4], "31", *row[5:]] for row in files.rows]
    first, second = files.write("a.cram"), files.write("b.cram", rows, options=["seqs_per_slice=41"])
    for examples in (0, 2, 100):
        report = cramio.validate(first, second, reference=files.reference, examples=examples)
        assert report.records == (300, 300) and fields(report.differences) == {"MAPQ": 300}
        places = [place for place, _, _ in report.losses[0].examples]
        assert places == [f"record {n + 1} (rone{10 * n})" for n in range(examples)]


@pytest.mark.parametrize("kept", [0, 70, 299])
def test_missing_records_are_a_loss(files, kept):
    whole, part = files.write("a.cram"), files.write("b.cram", files.rows[:kept])
    for pair in ((whole, part), (part, whole)):
        assert fields(cramio.validate(*pair, reference=files.reference).losses) == {"records": 300 - kept}


def test_records_in_another_order_get_a_hint(files):
    first, second = files.write("a.sam", header=UNSORTED), files.write("b.sam", files.rows[::-1], UNSORTED)
    report = cramio.validate(first, second)
    assert not report.ok and "another order" in report.notes[0]
    assert not cramio.validate(first, files.write("c.sam", files.changed(3, {0: "x"}), UNSORTED)).notes


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({5: "10=1X9="}, {"CIGAR"}),
        ({5: "10M0I10M"}, {"CIGAR"}),
        ({1: "69", 8: "0"}, {"MAPQ", "CIGAR"}),
        ({1: "0"}, {"RNEXT"}),
        ({1: "32"}, {"FLAG"}),
    ],
)
def test_what_htslib_normalises_in_cram_is_no_loss(files, changes, expected):
    rows = files.changed(5, changes)
    cram, bam = files.write("a.cram", rows), files.write("a.bam", rows)
    for pair in ((cram, bam), (bam, cram)):
        report = cramio.validate(*pair, reference=files.reference)
        assert report.ok and str(report).endswith("OK: nothing was lost")
        assert set(fields(report.differences)) == {"@SQ", "tags", "tag MD", "tag NM", *expected}
        assert not cramio.validate(*pair, reference=files.reference, exact=True).ok


@pytest.mark.parametrize(
    ("original", "copy", "field"),
    [
        ({15: "NM:i:0"}, {}, "tag NM"),
        ({15: "MD:Z:20"}, {}, "tag MD"),
        ({5: "20="}, {}, "CIGAR"),
        ({1: "69"}, {1: "69", 4: "0"}, "MAPQ"),
        ({1: "32"}, {1: "33"}, "FLAG"),
        ({15: "XF:f:1.2345678"}, {15: "XF:f:1.23457"}, "tag XF"),
        ({15: "XI:i:7"}, {}, "tag XI"),
    ],
)
def test_the_same_changes_are_loss_where_no_format_explains_them(files, original, copy, field):
    pair = files.write("a.bam", files.changed(5, original)), files.write("b.bam", files.changed(5, copy))
    assert fields(cramio.validate(*pair).losses) == {field: 1}


@pytest.mark.parametrize(("changes", "field"), [({15: "NM:i:3"}, "tag NM"), ({15: "MD:Z:10A9"}, "tag MD")])
def test_a_generated_tag_must_still_have_the_right_value(files, changes, field):
    pair = files.write("a.cram"), files.write("b.bam", files.changed(5, changes))
    assert fields(cramio.validate(*pair, reference=files.reference).losses) == {field: 1}


def test_what_htslib_really_loses_is_loss(files):
    rows = files.changed(5, {1: str(99 + 0x1000)})
    report = cramio.validate(
        files.write("a.cram", rows), files.write("a.bam", rows), reference=files.reference
    )
    assert fields(report.losses) == {"FLAG": 1}


def test_what_sam_normalises_is_no_loss(files):
    bam = files.write("a.bam", files.changed(5, {15: "XF:f:1.2345678", 16: "XG:B:f,1,0.12345678"}), UNSORTED)
    odd, sam = files.folder / "odd.bam", files.folder / "odd.sam"
    with cramio.open(bam) as reads, cramio.open(odd, "w", header=reads.header) as out:
        for number, read in enumerate(reads):
            read.cigarstring = read.cigarstring if number else None
            read.reference_start = -1 if number == 1 else read.reference_start
            read.set_tag("XI", 7, "I")
            out.write(read)
    cramio.convert(odd, sam)
    report = cramio.validate(odd, sam)
    assert report.ok
    assert fields(report.differences) == {"FLAG": 2, "RNAME": 1, "RNEXT": 1, "tag XF": 1, "tag XG": 1}


def test_md_may_change_case(files):
    pair = [
        files.write(f"{n}.sam", files.changed(5, {15: f"MD:Z:3{base}16"})) for n, base in enumerate("AaC")
    ]
    assert cramio.validate(*pair[:2]).ok and not cramio.validate(*pair[1:]).ok


@pytest.mark.parametrize(
    ("old", "new", "field", "is_loss"),
    [
        ("SM:s", "SM:t", "@RG", True),
        ("@RG\tID:g\tSM:s\n", "", "@RG", True),
        ("SM:s\n", "SM:s\n@CO\tnew\n", "@CO", True),
        ("SM:s\n", "SM:s\n@PG\tID:bwa\n", "@PG", True),
        ("SM:s\n", "SM:s\n@PG\tID:s\tPN:samtools\tCL:samtools markdup a b\n", "@PG", True),
        ("SM:s\n", "SM:s\n@PG\tID:s\tPN:samtools\tCL:samtools view -C a\n", "@PG", False),
        ("two\tLN:2000", "two\tLN:2001", "@SQ", True),
        ("two\tLN:2000", "two\tLN:2000\tUR:x.fa", "@SQ", False),
        ("ID:g\tSM:s", "SM:s\tID:g", "@RG", False),
        ("one\tLN:2000\n@SQ\tSN:two", "two\tLN:2000\n@SQ\tSN:one", "@SQ", True),
    ],
)
def test_headers_are_compared_and_contigs_go_by_name(files, old, new, field, is_loss):
    pair = files.write("a.sam", header=UNSORTED), files.write("b.sam", header=UNSORTED.replace(old, new))
    report = cramio.validate(*pair)
    assert set(fields(report.differences)) == {field} and report.ok != is_loss


def test_another_m5_is_a_loss(files):
    pair = [files.write(f"{digit}.sam", [], f"@SQ\tSN:one\tLN:5\tM5:{digit * 32}\n") for digit in "01"]
    assert fields(cramio.validate(*pair).losses) == {"@SQ": 1}


def test_a_fastq_pair_is_compared_with_its_conversion(tmp_path):
    r1, r2, cram = tmp_path / "r1.fq", tmp_path / "r2.fq", tmp_path / "a.cram"
    r1.write_text("@a/1\nACGT\n+\nIIII\n")
    r2.write_text("@a/2\nGGCC\n+\nIIII\n")
    cramio.convert(r1, cram, mate_in=r2)
    assert cramio.validate(cram, r1, mate_in=r2, exact=True).ok
    r2.write_text("@a/2\nGGCA\n+\nIIII\n")
    assert fields(cramio.validate(r1, cram, mate_in=r2).losses) == {"SEQ": 1}
    with pytest.raises(ValueError, match="FASTQ"):
        cramio.validate(cram, mate_in=r2)


@pytest.mark.filterwarnings("ignore::cramio.FileWarning")
def test_a_damaged_file_is_a_problem_and_not_a_difference(files):
    whole = files.write("a.cram")
    for size in (10, whole.stat().st_size // 2):
        report = cramio.validate(io.BytesIO(whole.read_bytes()[:size]), whole, reference=files.reference)
        assert isinstance(report.problems[0], cramio.TruncatedFileError)
        assert report.records[1] == 300 and not report.differences and not report.ok


def test_the_command_gives_the_verdict_as_its_status(files):
    bam, cram = files.write("a.bam"), files.write("a.cram")
    done = run_cramio("validate", "-", bam, "-T", files.reference, input=cram.read_bytes())
    assert done.returncode == 0 and b"tag MD: 300 records" in done.stdout and not done.stderr
    assert run_cramio("validate", cram, bam, "-T", files.reference, "--exact").returncode == 1
    done = run_cramio("validate", bam, files.write("b.sam", files.changed(0, {13: "XZ:Z:\x1b[2J"})))
    assert done.returncode == 1 and rb"record 1 (rone0): Z:text  |  Z:\x1b[2J" in done.stdout
    assert run_cramio("validate", bam, bam, "--htslib").returncode == 2


@needs_shared
@pytest.mark.parametrize("name", ["wgs", "rna", "ont"])
def test_real_reads_survive_an_exact_conversion(tmp_path, name):
    bam, reference, cram = BENCH / f"{name}.bam", BENCH / f"{name}.fa.gz", tmp_path / "a.cram"
    cramio.convert(bam, cram, reference=reference, exact=True, profile="fast", write_index=True)
    report = cramio.validate(cram, bam, reference=reference, exact=True)
    assert report.ok and report.records[0] == report.records[1] > 1000


def test_a_reference_from_a_pipe_serves_both_files_and_every_check(files, tmp_path):
    with named_pipe(tmp_path / "pipe", files.reference.read_bytes()) as pipe:
        report = cramio.validate(files.write("a.cram"), files.write("b.cram"), reference=pipe)
    assert report.ok and not report.notes and all("M5 of 2 contigs" in line for line in report.checks)
    (problem,) = cramio.validate(files.write("a.bam"), files.write("b.bam"), reference=pipe).problems
    assert isinstance(problem, cramio.MissingReferenceError)
