"""SAM in and out: the public corpus, bad lines, the ways people save text, and text that must stay text."""

import hashlib
import io
import random
from array import array

import pysam
import pytest

import awkward
import cramio
from htslib import htslib_view, our_view
from saved_forms import ODD_NAMES, every_form, named_pipe
from support import CORPUS, SIMD_LEVELS, TESTDATA, manifest, run_python

HEADER = "@SQ\tSN:one\tLN:900\n"
FIELDS = ["r", "99", "one", "11", "30", "5M", "=", "50", "44", "ACGTN", "ABCDE", "NM:i:1"]
LINE = "\t".join(FIELDS) + "\n"
SAMPLE = (TESTDATA / "sample.sam").read_bytes()


def printed(source, *, with_header=True, **options):
    out = io.BytesIO()
    cramio.convert(io.BytesIO(source) if isinstance(source, bytes) else source, out, format="sam", **options)
    lines = out.getvalue().splitlines(keepends=True)
    return b"".join(line for line in lines if with_header or not line.startswith(b"@"))


@pytest.mark.parametrize("row", manifest("sam"))
def test_corpus(row):
    try:
        text = printed(CORPUS / "sam" / row["file"], with_header=False)
    except cramio.Error:
        assert row["spec_valid"] == "no"
    else:
        assert hashlib.md5(text).hexdigest() == row["md5"]


@pytest.mark.parametrize("level", SIMD_LEVELS[:2])
def test_awkward_records_print_as_in_htslib_on_each_cpu_path(tmp_path, level):
    sam, _ = awkward.write(tmp_path, 2, lossy=True)
    pysam.view("--no-PG", "-b", "-o", str(bam := tmp_path / "a.bam"), str(sam), catch_stdout=False)
    code = "import cramio, sys; [cramio.convert(file, '-') for file in sys.argv[1:]]"
    assert run_python(code, sam, bam, CRAMIO_SIMD=level).decode() == 2 * pysam.view("--no-PG", "-h", str(sam))


@pytest.mark.parametrize("level", SIMD_LEVELS)
def test_arrays_of_bytes_print_on_each_cpu_path(tmp_path, level):
    arrays = [range(256), [255] * 64, *(random.Random(size).randbytes(size) for size in range(50))]
    text = "".join(
        f"r\t4\t*\t0\t0\t*\t*\t0\t0\t*\t*\tML:B:{','.join(['C', *map(str, values)])}\tXA:i:1\n"
        for values in arrays
    )
    (sam := tmp_path / "a.sam").write_text(text)
    assert (
        run_python("import cramio, sys; cramio.convert(sys.argv[1], '-')", sam, CRAMIO_SIMD=level).decode()
        == text
    )


def test_numbers_print_and_parse_as_in_htslib():
    rng = random.Random(1)
    floats = array("f", rng.randbytes(20_000))
    floats.extend(
        round(rng.uniform(-1, 1) * 10 ** rng.randint(-5, 7), rng.randint(0, 8)) for _ in range(20_000)
    )
    integers = array("I", [max(10**power + step, 0) for power in range(10) for step in (-1, 0, 1)])
    ours, theirs = cramio.Record(), pysam.AlignedSegment(pysam.AlignmentHeader.from_text(HEADER))
    for record in (ours, theirs):
        record.query_name, record.flag = "r", 4
        record.set_tag("XF", floats)
        record.set_tag("XI", integers)
    line = theirs.to_string()
    assert ours.to_string().split(",") == line.split(",")
    parsed = cramio.Record.fromstring(line), pysam.AlignedSegment.fromstring(line, theirs.header)
    assert parsed[0].get_tag("XF").tobytes() == parsed[1].get_tag("XF").tobytes()


@pytest.mark.parametrize("position", [99_999_999, 10**8, 2**31, 10**16 - 1, 10**16, 2**60])
def test_wide_positions_survive(position):
    text = (HEADER + LINE.replace("11", str(position)).replace("44", str(-position))).encode()
    assert printed(text) == text


@pytest.mark.parametrize(
    ("column", "value", "named"),
    [
        (0, "x" * 255, "QNAME"),
        (0, "@late", "QNAME"),
        (1, "65536", "FLAG"),
        (3, "-1", "POS"),
        (3, "9" * 30, "POS"),
        (4, "256", "MAPQ"),
        (5, "5", "CIGAR"),
        (5, "4M", "CIGAR '4M' and SEQ"),
        (7, "x", "PNEXT"),
        (8, "1.5", "TLEN"),
        (9, "AC1TN", "SEQ"),
        (10, "ABCD", "QUAL 'ABCD' and SEQ"),
        (10, "AB DE", "QUAL"),
        (11, "NM:i:x", "tag 'NM:i:x'"),
        (11, "NM:i:4294967296", "tag"),
        (11, "XB:B:c,", "tag"),
        (11, "XZ:Z:\0", "NUL"),
        (slice(9, None), [], "fewer than 11"),
    ],
)
def test_a_bad_line_is_reported_with_its_number_and_field(column, value, named):
    fields = list(FIELDS)
    fields[column] = value
    text = HEADER + LINE * 9000 + "\n" + "\t".join(fields) + "\n" + LINE
    with pytest.raises(cramio.CorruptFileError, match=f"line 9003: .*{named}"):
        printed(text.encode(), threads=2)


@every_form
def test_every_saved_form_reads_as_the_clean_file(form):
    assert printed(form(SAMPLE)) == SAMPLE


@pytest.mark.parametrize("name", [*ODD_NAMES, "A.SAM", "wrong.cram", "wrong.fastq.gz"])
def test_the_name_does_not_matter(tmp_path, name):
    (tmp_path / name).write_bytes(SAMPLE)
    assert printed(tmp_path / name) == SAMPLE


def test_a_named_pipe(tmp_path):
    with named_pipe(tmp_path / "pipe", SAMPLE) as pipe:
        assert printed(pipe) == SAMPLE


@pytest.mark.parametrize("text", ["", HEADER, "u\t4\t*\t0\t0\t*\t*\t0\t0\tAC\tII\n"])
def test_nothing_a_header_alone_or_unplaced_reads_alone(text):
    assert printed(text.encode()) == text.encode()


def test_without_a_header_the_contigs_come_from_the_reference():
    body = printed(SAMPLE, with_header=False)
    assert printed(body, with_header=False, reference=TESTDATA / "ref.fa") == body
    with pytest.raises(cramio.CorruptFileError, match=r"line 1: RNAME 'chr1'.*no @SQ lines.*--reference"):
        printed(body)


@pytest.mark.parametrize(
    "change",
    [
        *(
            lambda read, text=text: setattr(read, "query_name", text)
            for text in ("a\tb", "a\nb", "a\rb", "@SQ")
        ),
        *(lambda read, text=text: read.set_tag("XZ", "x" * 40 + text) for text in "\t\n\r"),
        *(lambda read, text=text: read.set_tag("XA", text, "A") for text in "\t\n"),
        *(
            lambda read, value=value: setattr(read, "query_qualities", [0, value, 0, 0, 0])
            for value in (232, 233)
        ),
    ],
)
def test_a_value_cannot_forge_a_field_or_a_line(tmp_path, change):
    record = cramio.Record.fromstring(LINE, HEADER)
    change(record)
    with cramio.open(bam := tmp_path / "a.bam", "w", header=HEADER) as out:
        out.write(record)
    for attempt in (record.to_string, lambda: cramio.convert(bam, tmp_path / "a.sam")):
        with pytest.raises(cramio.UnrepresentableError, match="which SAM cannot hold") as caught:
            attempt()
        assert str(caught.value).isprintable()
    assert list(tmp_path.iterdir()) == [bam]


def test_other_control_characters_and_bytes_are_kept():
    text = (HEADER + "@CO\t\x1b\xff\n" + LINE[:-1] + "\tXZ:Z:a\x01\x0b\x0c\xffb\n").encode("latin-1")
    assert printed(text) == text
    read = next(iter(cramio.open(io.BytesIO(text))))
    read.set_tag("XZ", read.get_tag("XZ"))
    read.set_tag("XD", 0.1, "d")
    assert read.to_string().encode(errors="surrogateescape").endswith(b"\x0c\xffb\tXD:d:0.1")


def test_an_error_escapes_what_it_quotes_and_the_name_of_the_file():
    file = io.BytesIO(b"@SQ\tSN:\x1b[2J\tLN:x\n")
    file.name = "a\x1b[2J\n.sam"
    with pytest.raises(cramio.CorruptFileError) as caught:
        cramio.open(file)
    assert str(caught.value).isprintable() and str(caught.value).count(r"\x1b[2J") == 2


def test_arrays_of_numbers_of_every_length_are_read_as_in_htslib(tmp_path):
    chance = random.Random(1)
    lines = []
    for kind, least, most in [("C", 0, 255), ("c", -128, 127), ("S", 0, 1200), ("i", -9, 10**6)] * 20:
        values = [
            f"{chance.randint(least, most) // chance.choice((1, 30)):0{chance.randint(1, 4)}}"
            for _ in range(40)
        ]
        lines.append(
            f"r\t4\t*\t0\t0\t*\t*\t0\t0\t*\t*\tXB:B:{','.join([kind, *values[: chance.randrange(41)]])}\n"
        )
    (path := tmp_path / "a.sam").write_text("@SQ\tSN:a\tLN:1\n" + "".join(lines))
    assert our_view(path) == htslib_view(path)
