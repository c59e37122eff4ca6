"""cat and reheader: what is copied, what is decoded, and what htslib makes of it."""

import os
from itertools import accumulate
from pathlib import Path

import pysam
import pytest

import cramio
from archives import CONTIGS, cramio_command, files, reads, samtools, seen_by_htslib, write
from support import run_cramio

HEADER = f"{CONTIGS}@RG\tID:a\n"


def by_htslib(name, seed=0, header=HEADER, group="a", options=""):
    write("in.sam", reads(3000, seed, [f"RG:Z:{group}"]), header)
    format = f"cram,seqs_per_slice=100,slices_per_container=3{options}" if name.endswith("cram") else "bam"
    pysam.view("--no-PG", "-T", "ref.fa", "-O", format, "-o", name, "in.sam", catch_stdout=False)
    return name


def records(*names):
    return [sorted(line.split("\t")) for name in names for line in seen_by_htslib(name)[1]]


@pytest.fixture
def no_decoding(monkeypatch):
    monkeypatch.setattr("seqrecords._stream.records.Records._map", None)


@pytest.mark.parametrize("suffix", ["bam", "cram"])
def test_cat_copies(suffix, no_decoding):
    a = by_htslib(f"a.{suffix}", options=",version=3.0")
    b = by_htslib(f"b.{suffix}", 1, f"{HEADER}@RG\tID:b\n@CO\tdropped\n", "b")
    cramio.concatenate([a, b, a], f"out.{suffix}")
    assert records(f"out.{suffix}") == records(a, b, a)
    assert seen_by_htslib(f"out.{suffix}")[0] == [*seen_by_htslib(a)[0], "@RG\tID:b"]


def test_cat_of_bam_is_that_of_samtools():
    a, b = by_htslib("a.bam"), by_htslib("b.bam", 1, f"{CONTIGS}@RG\tID:b\n@PG\tID:p\n", "b")
    samtools("cat", "-h", write("h.sam", [], f"@CO\tnew\n{CONTIGS}"), "-o", "theirs.bam", a, b)
    done = run_cramio("cat", "--no-PG", "-h", "h.sam", a, "-", input=Path(b).read_bytes())
    Path("ours.bam").write_bytes(done.stdout)
    assert seen_by_htslib("ours.bam") == seen_by_htslib("theirs.bam")
    assert cramio.validate("ours.bam")


def test_records_in_the_block_of_the_header():
    by_htslib("a.bam")
    with pysam.BGZFile("a.bam") as source, pysam.BGZFile("b.bam", "wb") as target:
        target.write(source.read())
    cramio.concatenate(["b.bam", "b.bam"], "out.bam")
    assert records("out.bam") == records("a.bam", "a.bam")


def test_record_counters_go_on():
    cramio.concatenate([by_htslib("a.cram")] * 2, "out.cram")
    with cramio.open("out.cram", format="cram") as out:
        containers = list(out.containers())
    slices = [slice_.header for container in containers for slice_ in container.slices()]
    for headers in (slices, [container.header for container in containers]):
        counts = accumulate((header.record_count for header in headers), initial=0)
        assert [*(header.record_counter for header in headers), 6000] == list(counts)
    assert cramio.validate("out.cram", reference="ref.fa")


def test_cram_with_other_groups_is_decoded():
    a, b = by_htslib("a.cram"), by_htslib("b.cram", 1, f"{CONTIGS}@RG\tID:b\n", "b")
    cramio.concatenate([a, b], "out.cram", reference="ref.fa")
    kept = [[field for field in fields if field[:3] not in ("MD:", "NM:")] for fields in records("out.cram")]
    assert kept == records(a, b)


def test_cat_of_any_formats_and_contigs():
    a = by_htslib("a.bam")
    cramio.convert(write("b.sam", reads(50), "".join(reversed(CONTIGS.splitlines(True)))), "b.mgg")
    cramio.concatenate([a, "b.mgg"], "out.bam")
    assert records("out.bam") == records(a, "b.sam")


@pytest.mark.filterwarnings("ignore::cramio.FileWarning")
@pytest.mark.parametrize("suffix", ["bam", "cram"])
@pytest.mark.parametrize("damage", [lambda data: data[:-38], lambda data: data + b"more than the file" * 9])
def test_a_damaged_input_leaves_nothing(suffix, damage):
    name = by_htslib(f"a.{suffix}")
    data, before = damage(Path(name).read_bytes()), files()
    done = run_cramio("cat", "-o", f"out.{suffix}", name, "-", input=data)
    assert (done.returncode, b"Traceback" in done.stderr) == (1, False)
    Path(name).write_bytes(data)
    with pytest.raises(cramio.CorruptFileError, match=name):
        cramio.concatenate([name], f"out.{suffix}")
    assert files() == before


@pytest.mark.parametrize("suffix", ["bam", "cram"])
def test_reheader_copies_and_renames(suffix, no_decoding):
    name = by_htslib(f"a.{suffix}", options=",embed_ref=1,multi_seq_per_slice=0")
    command = "sed s/SN:/SN:chr/"
    assert cramio_command("reheader", "-P", "-c", command, "-o", f"out.{suffix}", name) == 0
    with pysam.AlignmentFile(name) as old, pysam.AlignmentFile(f"out.{suffix}") as new:
        assert str(new.header) == str(old.header).replace("SN:", "SN:chr")
        renamed = [read.to_string().replace("\tone", "\tchrone").replace("\ttwo", "\tchrtwo") for read in old]
        assert [read.to_string() for read in new] == renamed


@pytest.mark.parametrize("suffix", ["sam", "mgg"])
def test_reheader_of_other_formats(suffix):
    cramio.convert(write("in.sam", reads(50)), f"a.{suffix}")
    cramio.reheader(f"a.{suffix}", f"b.{suffix}", lambda old: str(old).replace("SN:one", "SN:1"))
    cramio.convert(f"b.{suffix}", "out.sam")
    assert Path("out.sam").read_text() == Path("in.sam").read_text().replace("one\t", "1\t")


def test_reheader_keeps_what_exact_put_aside():
    lines = ["r\t0\tone\t1\t0\t1=1X\t*\t0\t0\tAC\t*\tMD:Z:1A0\tNM:i:1"]
    with pytest.warns(cramio.FileWarning):
        cramio.convert(write("in.sam", lines), "a.cram", reference="ref.fa", exact=True)
    cramio.reheader("a.cram", "b.cram", f"{CONTIGS}@CO\tnew\n")
    with cramio.open("a.cram") as old, cramio.open("b.cram", reference="ref.fa") as new:
        assert new._file.spare_block == old._file.spare_block != b""
        assert [read.to_string() for read in new] == lines


def test_records_follow_contigs_that_move():
    cramio.sort(by_htslib("a.bam"), "sorted.bam")
    header = "@HD\tVN:1.6\tSO:coordinate\n" + "".join(reversed(HEADER.splitlines(True)))
    with pytest.warns(cramio.FileWarning, match="follow their contigs' names"):
        cramio.reheader("sorted.bam", "out.bam", header)
    assert records("out.bam") == records("sorted.bam")
    assert "SO:unsorted" in seen_by_htslib("out.bam")[0][0]


def test_a_contig_in_use_cannot_be_dropped():
    with pytest.raises(cramio.UnrepresentableError, match="'two' is not in the new header"):
        cramio.reheader(by_htslib("a.bam"), "out.bam", "@SQ\tSN:one\tLN:500\n@RG\tID:a\n")
    assert not os.path.exists("out.bam")


def test_the_groups_of_cram_records_never_change():
    cramio.reheader(by_htslib("a.cram"), "out.cram", f"{CONTIGS}@RG\tID:new\n@RG\tID:a\n", reference="ref.fa")
    assert all("RG:Z:a" in fields for fields in records("out.cram"))


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("reheader -c false", 1, "status 1"),
        ("reheader -i in.sam", 2, "-i"),
        ("reheader", 2, "give HEADER and IN"),
        ("cat -p 1/2", 2, "-p"),
    ],
)
def test_refusals(arguments, status, message, capsys):
    assert cramio_command(*arguments.split(), by_htslib("a.bam"), "-o", "out.bam") == status
    assert message in capsys.readouterr().err
    assert not os.path.exists("out.bam")


def test_decoding_says_why_it_needs_the_reference():
    cramio.convert(write("in.sam", reads(50), HEADER), "a.cram", reference="ref.fa")
    with pytest.raises(cramio.MissingReferenceError, match=r"number of its @RG line.*--reference"):
        cramio.reheader("a.cram", "out.cram", lambda old: f"@RG\tID:new\n{old}")


def against(fasta, name, **options):
    """One slice, on both contigs."""
    cramio.convert(write("in.sam", reads(50)), name, reference=fasta, **options)
    return name


@pytest.fixture
def other_fasta():
    Path("other.fa").write_text(Path("ref.fa").read_text().replace("A", "C"))
    return "other.fa"


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("records_per_slice", [1, 100])
def test_slices_are_not_copied_under_another_m5(other_fasta, exact, records_per_slice):
    ours = against("ref.fa", "a.cram")
    theirs = against(other_fasta, "b.cram", exact=exact, records_per_slice=records_per_slice)
    for arguments in (
        ["reheader", ours, theirs],
        ["cat", "-h", ours, ours, theirs],
        ["cat", "-h", "in.sam", ours, theirs],
        ["cat", ours, theirs],
    ):
        done = run_cramio(*arguments, "-o", "out.cram")
        assert (done.returncode, b"M5" in done.stderr, b"reheader." in done.stderr) == (1, True, False)
        assert not os.path.exists("out.cram")


def test_slices_that_need_no_reference_take_any_m5(other_fasta):
    with cramio.open(against("ref.fa", "a.cram")) as ours:
        cramio.reheader(against(other_fasta, "b.cram", embed_reference=True), "out.cram", ours.header)
    with cramio.open("out.cram") as out:
        assert [read.query_sequence for read in out] == [line.split("\t")[9] for line in reads(50)]


def test_a_header_without_m5_keeps_the_digests(other_fasta):
    cramio.reheader(against("ref.fa", "a.cram"), "out.cram", f"{CONTIGS}@SQ\tSN:three\tLN:5\n")
    assert records("out.cram") == records("a.cram")
    assert cramio.validate("out.cram", reference="ref.fa")
    with pytest.raises(cramio.ReferenceMismatchError):
        cramio.convert("out.cram", "out.sam", reference=other_fasta)
