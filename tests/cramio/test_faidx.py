"""faidx, against samtools."""

import gzip
import random
import shutil
from pathlib import Path

import pysam
import pytest

import cramio
from cramio.cli import main
from seqrecords._reference.fasta import Fasta
from seqrecords._reference.fasta_index import IndexedLayouts
from seqrecords._reference.kernels import Indexer

LONG = "".join(random.Random(1).choices("ACGTacgtNRYKMBDHVUSW", k=1_200_000))
SMALL = ">a first\nACGTacgtRY\nACN\n>empty\n>b\r\nAC\r\nG\r\n\n>c:1\tx\nTT\nTT\n\n\n>d\nAAA"
TEXT = ">long\n" + "".join(f"{LONG[at : at + 70]}\n" for at in range(0, len(LONG), 70)) + SMALL


@pytest.fixture(params=["a.fa", "a.fa.gz"])
def pair(request, tmp_path):
    """One FASTA for us, and a copy for samtools."""
    (tmp_path / "a.fa").write_bytes(TEXT.encode())
    pysam.tabix_compress(str(tmp_path / "a.fa"), str(tmp_path / "a.fa.gz"))
    ours = tmp_path / request.param
    return str(ours), str(shutil.copy(ours, tmp_path / f"their-{request.param}"))


def test_the_indexes_are_those_of_samtools(pair):
    ours, theirs = pair
    assert main(["faidx", ours]) == 0
    pysam.faidx(theirs)
    for suffix in (".fai", ".gzi") if ours.endswith("gz") else (".fai",):
        assert Path(ours + suffix).read_bytes() == Path(theirs + suffix).read_bytes()


@pytest.mark.filterwarnings("ignore::cramio.FileWarning")
def test_regions_print_as_in_samtools(pair, tmp_path):
    (tmp_path / "list").write_text("a:2-4\nb\n")
    regions = ["long:1,001-1,140", "long:100000", "a", "a:3-100", "a:20-30", "a:3", "c:1", "{c:1}:2-3", "d"]
    for options in (
        [],
        ["-i"],
        ["-n", "0", "--mark-strand", "sign"],
        ["-n", "7", "-i", "--mark-strand", "custom,f,r", "-r", str(tmp_path / "list")],
        ["-c", "missing"],
    ):
        assert main(["faidx", pair[0], *options, *regions, "-o", str(tmp_path / "ours")]) == 0
        pysam.faidx(pair[1], *options, *regions, "-o", str(tmp_path / "theirs"), catch_stdout=False)
        assert (tmp_path / "ours").read_bytes().split(b"\n") == (tmp_path / "theirs").read_bytes().split(
            b"\n"
        )


def test_regions_in_python(pair):
    assert cramio.faidx(pair[0], ["a:4-6", "long"]) == ["Tac", LONG]
    assert cramio.faidx(pair[0], "a:4-6", reverse_complement=True) == ["gtA"]
    with pytest.raises(cramio.RegionError, match="Did you mean 'long'"):
        cramio.faidx(pair[0], "chrlong:1-2")


@pytest.mark.parametrize("size", [1, 2, 3, 1000])
def test_chunks_may_end_anywhere(size, tmp_path):
    (tmp_path / "a.fa").write_bytes(text := SMALL.encode())
    pysam.faidx(str(tmp_path / "a.fa"))
    indexer = Indexer(0, False)
    for at in range(0, len(text), size):
        indexer.add(text[at : at + size])
    assert indexer.finish() == (tmp_path / "a.fa.fai").read_bytes()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b">a\nAC\nACG\n", "line 3: the contig's lines differ"),
        (b">a\nAC\nA\nA\n", "line 4: the contig's lines differ"),
        (b">a\nAC\n\nAC\n", "line 4: the contig's lines differ"),
        (b">a\nA C\n", "line 2: the line has something other"),
        (b">\nAC\n", "line 1: the title has no name"),
        (b"\nAC\n", "line 2: expected '>'"),
        (gzip.compress(b">a\nAC\n", mtime=0), "again with bgzip"),
    ],
)
def test_what_cannot_be_indexed_leaves_nothing(content, message, tmp_path):
    (tmp_path / "a.fa").write_bytes(content)
    with pytest.raises(cramio.Error, match=f"a.fa.*{message}"):
        cramio.faidx(tmp_path / "a.fa")
    assert [path.name for path in tmp_path.iterdir()] == ["a.fa"]


def test_a_fasta_with_no_fai_is_indexed_in_memory(pair):
    with Fasta(pair[0]) as fasta:
        assert [contig.length for contig in fasta.values()] == [len(LONG), 13, 0, 3, 4, 3]
        assert isinstance(fasta._layouts, IndexedLayouts)
    assert not Path(f"{pair[0]}.fai").exists()
