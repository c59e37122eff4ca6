"""The .crai index and region queries, against htslib."""

import gzip
import random
import shutil

import pysam
import pytest

import awkward
import cramio
from htslib import assert_same_lines, htslib_view, htslib_write, our_view
from support import TESTDATA, watch_blocks

pytestmark = pytest.mark.filterwarnings("ignore::cramio.FileWarning")

SAM, REFERENCE = TESTDATA / "sample.sam", TESTDATA / "ref.fa"


def lines_of(index):
    return [tuple(map(int, line.split())) for line in gzip.decompress(index.read_bytes()).splitlines()]


def regions_at_edges(file, reference, count):
    """Windows that start or end at, or one base from, the edge of a read or a slice."""
    rng = random.Random(1)
    with pysam.AlignmentFile(file, reference_filename=str(reference)) as reads:
        names = reads.references
        spans = [(read.reference_id, read.pos + 1, read.reference_end or read.pos + 1) for read in reads]
    slices = [(ref_id, start, start + span - 1) for ref_id, start, span, *_ in lines_of(index_of(file))]
    regions = ["*"]
    for ref_id, *edges in rng.choices(spans, k=count) + rng.choices(slices, k=count):
        edge, width = rng.choice(edges) + rng.choice((-1, 0, 1)), rng.choice((0, 1, 30, 300))
        start, stop = rng.choice(((edge, edge + width), (edge - width, edge)))
        if ref_id >= 0 and stop >= 1:
            regions.append(f"{{{names[ref_id]}}}:{max(start, 1)}-{stop}")
    return regions


def index_of(file):
    return file.with_name(f"{file.name}.crai")


@pytest.mark.parametrize("writer", ["htslib", "cramio"])
def test_regions_of_real_reads_equal_htslibs(real, writer, tmp_path):
    file, size = tmp_path / "a.cram", 7 if "ont" in real.bam.name else 500
    if writer == "htslib":
        pysam.index(str(htslib_write(real.sample, file, real.reference, f"cram,seqs_per_slice={size}")))
    else:
        cramio.convert(real.sample, file, reference=real.reference, records_per_slice=size, write_index=True)
    regions = regions_at_edges(file, real.reference, 40)
    expected = htslib_view(file, real.reference, regions=regions)
    assert expected
    assert_same_lines(our_view(file, real.reference, regions=regions), expected)


@pytest.mark.parametrize("size", [3, 50, 10_000])
def test_htslib_finds_with_our_index_what_it_finds_in_a_bam(size, tmp_path):
    sam, fasta = awkward.write(tmp_path, size)
    file, bam = tmp_path / "a.cram", htslib_write(sam, tmp_path / "a.bam", options="bam")
    pysam.index(str(bam))
    cramio.convert(sam, file, reference=fasta, exact=True, records_per_slice=size, write_index=True)
    regions = regions_at_edges(file, fasta, 40)
    expected = htslib_view(bam, regions=regions)
    assert_same_lines(htslib_view(file, fasta, regions=regions), expected)
    assert_same_lines(our_view(file, fasta, regions=regions), expected)
    cramio.index(file, tmp_path / "later.crai")
    assert lines_of(tmp_path / "later.crai") == lines_of(index_of(file))


@pytest.mark.parametrize("options", ["seqs_per_slice=30,slices_per_container=3", "multi_seq_per_slice"])
def test_our_index_of_an_htslib_file_is_htslibs(options, tmp_path):
    reference = shutil.copy(REFERENCE, tmp_path)
    file = htslib_write(SAM, tmp_path / "a.cram", reference, f"cram,{options}")
    pysam.index(str(file))
    (tmp_path / "ref.fa").unlink()
    cramio.index(file, tmp_path / "ours.crai")
    # The start and span of unplaced reads mean nothing.
    expected = [(-1, 0, 1, *line[3:]) if line[0] < 0 else line for line in lines_of(index_of(file))]
    assert lines_of(tmp_path / "ours.crai") == expected


def test_unsorted_records_cannot_be_indexed(tmp_path):
    sam, _ = awkward.write(tmp_path, 0, order="unsorted")
    with pytest.raises(cramio.UnrepresentableError, match="not sorted"):
        cramio.convert(sam, tmp_path / "a.cram", write_index=True)
    assert not list(tmp_path.glob("*cram*"))
    cramio.convert(sam, tmp_path / "a.cram")
    with pytest.raises(cramio.UnrepresentableError, match="not sorted"):
        cramio.index(tmp_path / "a.cram")


def test_with_no_index_the_error_gives_the_command(tmp_path):
    file = shutil.copy(TESTDATA / "sample.cram", tmp_path / "my reads.cram")
    with pytest.raises(cramio.MissingIndexError, match=f"cramio index '{file}'"), cramio.open(file) as reads:
        reads.fetch("chr1")


@pytest.mark.parametrize("change", ["other slices", "shorter file", "longer file", "line missing", "shifted"])
def test_an_index_of_another_file_is_an_error(change, tmp_path):
    lines, file, other = SAM.read_text().splitlines(True), tmp_path / "a.cram", tmp_path / "b.cram"
    (tmp_path / "short.sam").write_text("".join(lines[:205]))
    sources = {"shorter file": (SAM, tmp_path / "short.sam"), "longer file": (tmp_path / "short.sam", SAM)}
    source, other_source = sources.get(change, (SAM, SAM))
    cramio.convert(source, file, records_per_slice=50)
    cramio.convert(
        other_source, other, records_per_slice=60 if change == "other slices" else 50, write_index=True
    )
    entries = lines_of(index_of(other))
    if change == "line missing":
        del entries[2]
    if change == "shifted":
        entries = [(ref_id, start + 100_000, *rest) for ref_id, start, *rest in entries]
    index_of(file).write_bytes(
        gzip.compress("".join("\t".join(map(str, e)) + "\n" for e in entries).encode())
    )
    with pytest.raises(cramio.IndexMismatchError, match="cramio index"), cramio.open(file) as reads:
        list(reads.fetch("chr1", 0, 20_000))


@pytest.mark.parametrize("text", [b"0\t1\t2\n", b"0\t1\t2\t3\t4\tx\n", b"0\t1\t2\t-3\t4\t5\n"])
def test_a_malformed_index_is_named_with_its_line(text, tmp_path):
    (tmp_path / "a.crai").write_bytes(gzip.compress(text))
    with (
        pytest.raises(cramio.CorruptFileError, match=r"a\.crai, line 1: expected six integers"),
        cramio.open(TESTDATA / "sample.cram", index=tmp_path / "a.crai") as reads,
    ):
        reads.fetch("chr1")


def test_nearby_queries_decode_nothing_twice_and_iterators_are_independent(monkeypatch):
    blocks = watch_blocks(monkeypatch)
    with cramio.open(TESTDATA / "sample.cram", reference=REFERENCE, threads=1) as reads:
        first, second = iter(reads.fetch("chr1", 0, 6000)), iter(reads.fetch("chr1", 0, 6000))
        pairs = [(one.to_string(), other.to_string()) for one, other in zip(first, second, strict=True)]
        assert all(list(reads.fetch("chr1", start, start + 500)) for start in range(0, 5000, 250))
    assert len(pairs) > 100
    assert all(one == other for one, other in pairs)
    assert len(blocks) == len({block.offset for block in blocks}) > 0
