"""sort, against samtools."""

import io
import tempfile
from pathlib import Path

import pysam
import pytest

import cramio
from archives import CONTIGS, cramio_command, files, reads, samtools, seen_by_htslib, write
from seqrecords._ops import Order, sorting
from support import run_cramio


@pytest.mark.parametrize("flags", ["", "-n", "-N", "-t XX", "-t XX -n", "-t XX -N"])
def test_order_and_header_are_those_of_samtools(flags):
    start = "@HD\tVN:1.4\tGO:query\tSO:unsorted\tSS:unsorted:x\n" if len(flags) < 3 else "@CO\tno HD\n"
    write("in.sam", reads(12_000), start + CONTIGS)
    samtools("sort", *flags.split(), "-o", "theirs.sam", "in.sam")
    for memory in ("1G", "1M"):
        assert (
            cramio_command("sort", *flags.split(), "-m", memory, "--no-PG", "-o", "ours.sam", "in.sam") == 0
        )
        assert Path("ours.sam").read_text().splitlines() == Path("theirs.sam").read_text().splitlines()


def test_numbers_of_any_length_in_names():
    names = ["a2", "a10", f"a{'9' * 200}", f"a1{'0' * 200}", "b"]
    text = "".join(f"@{name}\nA\n+\nI\n" for name in reversed(names))
    cramio.sort(io.BytesIO(text.encode()), "out.fastq", by="name")
    assert Path("out.fastq").read_text().split()[::4] == [f"@{name}" for name in names]


@pytest.mark.parametrize("threads", [1, 3])
def test_more_runs_than_can_be_merged_at_once_share_two_files(monkeypatch, threads):
    cramio.convert(write("in.sam", reads(600)), "in.cram", records_per_slice=20, exact=True)
    cramio.sort("in.sam", "expected.sam")
    made, real = [], tempfile.TemporaryFile

    def watched(**options):
        assert sum(not file.closed for file in made) < 2
        assert options["dir"] == str(Path.cwd())
        made.append(real(**options))
        return made[-1]

    monkeypatch.setattr(tempfile, "TemporaryFile", watched)
    monkeypatch.setattr("cramio._archive.sorting._LEAST_MEMORY", 1)
    monkeypatch.setattr(sorting, "_LEAST_PAGES", 8)
    cramio.sort("in.cram", "out.sam", memory="16K", threads=threads)
    assert len(made) > 2
    assert all(file.closed for file in made)
    assert Path("out.sam").read_text() == Path("expected.sam").read_text()


def test_rows_with_one_key_come_back_a_page_at_a_time():
    lines = [f"r{number}\t4\t*\t0\t0\t*\t*\t0\t0\t{'A' * 100}\t*" for number in range(30_000)]
    with cramio.open(write("in.sam", lines)) as source:
        work = sorting.Sorting(source.header, Order("coordinate"), 1 << 20, 1, "")
        for batch in source.batches():
            work.add(work.packed(batch))
    batches = list(work.batches())
    work.close()
    assert max(batch.nbytes for batch in batches) < 1 << 17
    assert [read.query_name for batch in batches for read in batch] == [f"r{n}" for n in range(30_000)]


@pytest.mark.parametrize("suffix", ["cram", "bam", "mgg"])
def test_from_an_aligner_to_a_proven_archive(suffix):
    for lane in (1, 2):
        header = f"{CONTIGS}@RG\tID:lane{lane}\n@PG\tID:bwa\tPN:bwa\n"
        write(f"lane{lane}.sam", reads(500, lane, [f"RG:Z:lane{lane}"]), header)
        arguments = "--reference", "ref.fa", "--write-index", "-o", f"lane{lane}.{suffix}", "-"
        done = run_cramio("sort", *arguments, input=Path(f"lane{lane}.sam").read_bytes())
        assert (done.returncode, done.stderr) == (0, b"")
    lanes = f"lane1.{suffix}", f"lane2.{suffix}"
    assert (
        cramio_command("merge", "--reference", "ref.fa", "--write-index", "-o", f"sample.{suffix}", *lanes)
        == 0
    )
    assert cramio_command("validate", "--any-order", "-T", "ref.fa", lanes[0], "lane1.sam") == 0
    assert cramio_command("validate", "--any-order", "-T", "ref.fa", lanes[0], "lane2.sam") == 1
    assert cramio.validate(f"sample.{suffix}", reference="ref.fa")
    expected = sum("\ttwo\t300\t" in line for lane in (1, 2) for line in reads(500, lane, ["RG:Z:x"]))
    with cramio.open(f"sample.{suffix}", reference="ref.fa") as sample:
        assert sample.count("two", 299, 300) == expected
        assert "CL:cramio sort --reference" in str(sample.header)
    if suffix != "mgg":
        with pysam.AlignmentFile(f"sample.{suffix}", reference_filename="ref.fa") as sample:
            assert sample.count("two", 299, 300) == expected


def test_the_output_is_bam_unless_something_says_otherwise():
    write("in.sam", reads(10))
    assert run_cramio("sort", "in.sam").stdout.startswith(b"\x1f\x8b")
    assert run_cramio("sort", "-O", "sam", "in.sam").stdout.startswith(b"@HD")
    assert cramio_command("sort", "--output-fmt-option", "version=3.0", "-o", "a.cram", "in.sam") == 0
    assert Path("a.cram").read_bytes().startswith(b"CRAM\3\0")


def test_no_records():
    cramio.sort(write("in.sam", []), "out.bam")
    assert seen_by_htslib("out.bam") == (["@HD\tVN:1.6\tSO:coordinate", *CONTIGS.splitlines()], [])


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("-M", "-M"),
        ("--template-coordinate", "--template-coordinate"),
        ("-m 2", "is its unit missing"),
        ("-m lots", "is a number"),
        ("-t XYZ", "two letters"),
        ("-T ref.fa", "--reference"),
        ("-T absent/prefix", "not a folder"),
        ("-n --write-index", "these go by name"),
        ("--entropy zstd", "--entropy does not apply to writing cram"),
    ],
)
def test_bad_usage(flags, message, capsys):
    assert cramio_command("sort", *flags.split(), "-o", "out.cram", write("in.sam", reads(1))) == 2
    assert message in capsys.readouterr().err
    assert files() == {"in.sam"}


def test_an_error_after_spills_leaves_nothing():
    write("in.sam", [*reads(20_000), "not a record"])
    with pytest.raises(cramio.CorruptFileError, match=r"in\.sam"):
        cramio.sort("in.sam", "out.cram", memory="1M", write_index=True)
    assert files() == {"in.sam"}


@pytest.mark.filterwarnings("ignore::cramio.FileWarning")
def test_a_stream_that_was_cut_short_is_refused():
    cramio.convert(write("in.sam", reads(10)), "in.bam")
    done = run_cramio("sort", "-o", "out.bam", "-", input=Path("in.bam").read_bytes()[:-28])
    assert (done.returncode, b"EOF marker is missing" in done.stderr) == (1, True)
    with pytest.raises(cramio.Error, match="also an input"):
        cramio.sort("in.bam", "in.bam")
    assert files() == {"in.sam", "in.bam"}
