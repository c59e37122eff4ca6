import gzip
import io
import random

import pysam
import pytest

import cramio
from seqrecords._fastq import mates as _mates
from support import SIMD_LEVELS, run_cramio, run_python

pytestmark = pytest.mark.filterwarnings("error::cramio.FileWarning")


def entries(text):
    rows = text.splitlines(keepends=True)
    return [b"".join(rows[at : at + 4]) for at in range(0, len(rows), 4)]


def sam(*reads):
    """From (name, flag, bases) and any further fields."""
    rows = [
        [name, flag | 4, "*", 0, 0, "*", "*", 0, 0, bases, *(rest or ["I" * len(bases)])]
        for name, flag, bases, *rest in reads
    ]
    return "".join("\t".join(map(str, row)) + "\n" for row in rows).encode()


def converted(text, *outputs):
    """The bases of each read in the main output, and in each of the named ones."""
    files = {name: io.BytesIO() for name in ("target", *outputs)}
    cramio.convert(io.BytesIO(text), format="fastq", **files)
    return [b" ".join(file.getvalue().split(b"\n")[1::4]).decode() for file in files.values()]


@pytest.fixture(scope="module")
def pairs(simulation):
    """As samtools gives them, from the records sorted by name."""
    one, two, by_name = (simulation.folder / name for name in ("1.fq", "2.fq", "by_name.bam"))
    pysam.sort("-n", "-o", str(by_name), str(simulation.bam))
    pysam.fastq("-1", str(one), "-2", str(two), str(by_name))
    return sorted(zip(entries(one.read_bytes()), entries(two.read_bytes()), strict=True))


@pytest.mark.parametrize("room", [1 << 30, 3000], ids=["in memory", "through a temporary file"])
@pytest.mark.parametrize("kind", ["cram", "mgg"])
def test_mates_are_rejoined_and_turned_as_sequenced(simulation, pairs, tmp_path, monkeypatch, kind, room):
    monkeypatch.setattr(_mates, "_CAPACITY", room)
    source, one, two, both = (
        getattr(simulation, kind),
        tmp_path / "1.fq",
        tmp_path / "2.FQ.GZ",
        tmp_path / "b.fq",
    )
    cramio.convert(source, one, mate_out=two, reference=simulation.fasta)
    split = list(zip(entries(one.read_bytes()), entries(gzip.decompress(two.read_bytes())), strict=True))
    assert sorted(split) == pairs
    cramio.convert(source, both, reference=simulation.fasta)
    assert both.read_bytes() == b"".join(first + second for first, second in split)


def test_the_order_depends_on_neither_batches_nor_threads(simulation):
    texts = set()
    for kind, threads in (("cram", 1), ("cram", 3), ("mgg", 2), ("sam", 1)):
        out = io.BytesIO()
        cramio.convert(
            getattr(simulation, kind), out, format="fastq", reference=simulation.fasta, threads=threads
        )
        texts.add(out.getvalue())
    out = io.BytesIO()
    with cramio.open(out, "w", header=simulation.open().header, format="fastq") as writer:
        for record in simulation.open():
            writer.write(record)
    assert texts == {out.getvalue()}


@pytest.mark.parametrize("level", SIMD_LEVELS)
def test_every_letter_and_length_on_both_strands(tmp_path, level):
    generator, reads, expected = random.Random(1), [], ""
    for length in range(2, 140):
        bases = "".join(generator.choices("=ACMGRSVTWYHKDBN", k=length))
        qualities = "".join(map(chr, generator.choices(range(33, 127), k=length)))
        turned = bases[::-1].translate(str.maketrans("ACMGRSVTWYHKDB", "TGKCYSBAWRDMHV"))
        reads += [("f", 0, bases, qualities), ("r", 16, bases, qualities)]
        expected += f"@f\n{bases}\n+\n{qualities}\n@r\n{turned}\n+\n{qualities[::-1]}\n"
    (tmp_path / "a.sam").write_bytes(sam(*reads))
    code = "import sys, cramio; cramio.convert(sys.argv[1], '-', format='fastq')"
    assert run_python(code, tmp_path / "a.sam", CRAMIO_SIMD=level).decode() == expected


MIXED = sam(
    ("a", 129, "AT"),
    ("lone", 65, "CC"),
    ("single", 0, "GG"),
    ("b", 65, "TA"),
    ("b", 129, "TT"),
    ("a", 65, "AA"),
)


def test_lone_reads_are_counted_and_reported():
    with pytest.warns(cramio.FileWarning, match=r"lone reads .* left out: 2\. .*--lone-out"):
        assert converted(MIXED, "mate_out") == ["TA AA", "TT AT"]
    with pytest.warns(cramio.FileWarning, match="lone reads .* written to .*: 2"):
        assert converted(MIXED, "mate_out", "lone_out") == ["TA AA", "TT AT", "GG CC"]
    with pytest.warns(cramio.FileWarning, match="lone reads .* written at the end: 1"):
        assert converted(MIXED) == ["GG TA TT AA AT CC"]


def test_the_writer_counts_what_became_of_the_records():
    with pytest.warns(cramio.FileWarning), cramio.open(io.BytesIO(), "w", format="fastq") as writer:
        for record in cramio.open(io.BytesIO(MIXED + sam(("a", 256, "A"), ("c", 0, "AC", "*")))):
            writer.write(record)
    assert writer.counts == {"pairs": 2, "unpaired": 2, "lone": 1, "secondary": 1, "without_qualities": 1}


def test_the_command_reports_lone_reads(tmp_path):
    done = run_cramio("convert", "-", tmp_path / "1.fq", "--mate-out", tmp_path / "2.fq", input=MIXED)
    assert done.returncode == 0
    assert b"lone reads (with no mate) left out: 2" in done.stderr


@pytest.mark.parametrize("room", [1 << 30, 0])
def test_repeated_and_absent_names_lose_no_read(monkeypatch, room):
    monkeypatch.setattr(_mates, "_CAPACITY", room)
    text = sam(
        *(("a", 65, "AA"), ("a", 65, "AC"), ("*", 65, "GA"), ("x", 65, "TT")),
        *(("a", 129, "CA"), ("*", 129, "GC"), ("a", 129, "CC")),
    )
    with pytest.warns(cramio.FileWarning) as caught:
        first, second, lone = converted(text, "mate_out", "lone_out")
    assert ": 3" in str(caught[0].message)
    assert "was waiting for its mate: 1. They are joined in the order" in str(caught[1].message)
    assert (first, second, sorted(lone.split())) == ("AA AC", "CA CC", ["GA", "GC", "TT"])


def test_secondary_and_supplementary_records_are_left_out_and_reported():
    text = sam(("a", 65, "AA"), ("a", 65 | 256, "GG"), ("a", 129 | 2048, "TT"), ("a", 129, "CC"))
    with pytest.warns(cramio.FileWarning, match="secondary and supplementary records left out: 2"):
        assert converted(text, "mate_out") == ["AA", "CC"]


def test_absent_qualities_are_filled_in_and_reported():
    out = io.BytesIO()
    with pytest.warns(cramio.FileWarning, match="no qualities, written with Phred 1: 1"):
        cramio.convert(io.BytesIO(sam(("a", 0, "AC", "*"))), out, format="fastq")
    assert out.getvalue() == b'@a\nAC\n+\n""\n'


def test_a_repeated_title_that_outgrows_the_buffer():
    """The buffer is sized by the bases. It holds such a title once, and grows by over half for the repeat."""
    for size in range(100, 3000, 13):
        title, bases, out = b"a " + b"x" * (size * 9 // 5), b"A" * size, io.BytesIO()
        text = b"@%s\nA\n+%s\nI\n@b\n%s\n+\n%s\n" % (title, title, bases, bases)
        cramio.convert(io.BytesIO(text), out, format="fastq")
        assert out.getvalue() == text


def test_the_original_spelling_does_not_undo_a_change_of_bases():
    assert converted(sam(("a", 0, "AC", "II", "yb:Z:ac"), ("b", 0, "AG", "II", "yb:Z:ac"))) == ["ac AG"]


@pytest.mark.parametrize("tag", ["yt:Z:%0A@forged", "yn:Z:a%0A@forged", "yp:Z:%0Aforged"])
def test_a_tag_cannot_forge_a_line(tmp_path, tag):
    with pytest.raises(cramio.UnrepresentableError, match=r"record 'a'.*line break"):
        cramio.convert(
            io.BytesIO(sam(("a", 0, "AC", "II", tag))), tmp_path / "1.fq", mate_out=tmp_path / "2.fq"
        )
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("length", [5, 50])
def test_a_quality_that_has_no_character_is_refused(length):
    record = cramio.Record.fromstring(sam(("a", 0, "A" * length)))
    record.query_qualities = [30] * (length - 1) + [94]
    writer = cramio.open(io.BytesIO(), "w", format="fastq")
    writer.write(record)
    with pytest.raises(cramio.UnrepresentableError, match=r"record 'a'.*above 93"):
        writer.close()


@pytest.mark.parametrize("level", [0, 1, 6])
def test_compressed_output_is_bgzf(tmp_path, level):
    noise = random.Random(2).randbytes(200_000).translate(None, b"\r\n")  # which cannot be compressed
    text = b"@a %s\nAC\n+\nII\n" % noise
    (tmp_path / "a.fq").write_bytes(b"@first\nA\n+\nI\n" + text)
    cramio.convert(tmp_path / "a.fq", tmp_path / "b.fq.gz", level=level)
    with pysam.BGZFile(str(tmp_path / "b.fq.gz")) as file:
        assert file.read() == (tmp_path / "a.fq").read_bytes()


def test_one_name_for_two_outputs_is_refused(tmp_path):
    with pytest.raises(cramio.Error, match="named as two outputs"):
        cramio.open(tmp_path / "a.fq", "w", mate_out=tmp_path / "a.fq")
    assert list(tmp_path.iterdir()) == []
