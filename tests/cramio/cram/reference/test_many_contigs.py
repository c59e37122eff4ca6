"""Slices on many contigs, sorted or not: the right bases, and never those of a wrong reference."""

import hashlib
import os
import random

import pysam
import pytest

import cramio
from htslib import htslib_view
from simulated import fasta_text
from support import SIMD_LEVELS, run_cramio

LONG = 300_000  # too long to be read in bulk


def bases_of(rng, size):
    """With runs of N, single IUPAC codes and lower case, on and off the edges of packed blocks."""
    bases = rng.choices("ACGT", k=size)
    for _ in range(size // 1500):
        at, run = rng.randrange(size), rng.choice(["N" * 64, "N" * 200, "N", "R", "acgtn"])
        bases[at : at + len(run)] = run
    return "".join(bases)[:size]


def write_fasta(path, contigs):
    path.write_text(fasta_text(contigs))
    pysam.faidx(str(path))
    return path


@pytest.fixture(scope="module", params=["sorted", "unsorted"])
def case(request, tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("contigs"), random.Random(2)
    sizes = [rng.choice([60, 61, 64, 128, 700, 2000]) for _ in range(300)]
    sizes[100] = sizes[200] = LONG
    contigs = {f"c{number}": bases_of(rng, size) for number, size in enumerate(sizes)}
    reads = []
    for number in rng.choices(range(300), [10 if size == LONG else 1 for size in sizes], k=3000):
        start = rng.choice([0, sizes[number] - 50, rng.randrange(sizes[number] - 49)])
        seq = contigs[f"c{number}"][start : start + 50].upper()
        reads.append((number, start, f"{seq[:20]}{rng.choice('ACGT')}{seq[23:]}"))
    header = "".join(
        f"@SQ\tSN:{name}\tLN:{len(bases)}\tM5:{hashlib.md5(bases.upper().encode()).hexdigest()}\n"
        for name, bases in contigs.items()
    )
    lines = (
        f"r\t0\tc{number}\t{start + 1}\t9\t21M2D27M\t*\t0\t0\t{seq}\t*\n"
        for number, start, seq in (sorted(reads) if request.param == "sorted" else reads)
    )
    (folder / "a.sam").write_text(header + "".join(lines))
    fasta = write_fasta(folder / "ref.fa", contigs)
    options = ("--output-fmt-option", "multi_seq_per_slice=1", "-T", str(fasta), "-o", str(folder / "a.cram"))
    pysam.view("-C", *options, str(folder / "a.sam"), catch_stdout=False)
    fasta.rename(folder / "moved.fa")  # so that UR finds nothing
    return folder, contigs, write_fasta(folder / "moved.fa", contigs)


def without_md5s(contigs):
    return cramio.Header.from_references(contigs, map(len, contigs.values()))


@pytest.mark.parametrize("level", SIMD_LEVELS)
def test_reading_gives_what_htslib_gives(case, level):
    folder, _, fasta = case
    done = run_cramio("view", "-T", fasta, folder / "a.cram", env={**os.environ, "CRAMIO_SIMD": level})
    assert done.stdout == htslib_view(folder / "a.cram", fasta)


@pytest.mark.parametrize("has_md5s", [True, False])
def test_htslib_reads_what_is_written(case, tmp_path, has_md5s):
    folder, contigs, fasta = case
    with cramio.open(folder / "a.sam") as source:
        header, expected = source.header, [read.query_sequence for read in source]
    given = header if has_md5s else without_md5s(contigs)
    cramio.convert(folder / "a.sam", tmp_path / "a.cram", reference=fasta, header=given)
    with cramio.open(tmp_path / "a.cram", reference=fasta) as reads:
        assert reads.header == header
        assert all(each.compression_header().reference_required for each in reads.containers())
        assert [read.query_sequence for read in reads] == expected
    with pysam.AlignmentFile(tmp_path / "a.cram", reference_filename=str(fasta)) as reads:
        assert [read.query_sequence for read in reads] == expected


@pytest.mark.parametrize("name", ["c0", "c100", "c150", "c299"])
def test_one_wrong_base_in_any_contig_is_an_error(case, tmp_path, name):
    folder, contigs, _ = case
    bases = contigs[name]
    changed = f"{bases[:-1]}{'C' if bases[-1] in 'Aa' else 'A'}"
    wrong = write_fasta(tmp_path / "wrong.fa", {**contigs, name: changed})
    with pytest.raises(cramio.ReferenceMismatchError, match=f"{name} has M5"):
        cramio.convert(folder / "a.cram", tmp_path / "a.sam", reference=wrong)
    with pytest.raises(cramio.ReferenceMismatchError, match=f"{name} has M5"):
        cramio.convert(folder / "a.sam", tmp_path / "a.cram", reference=wrong)


def test_a_stale_fai_is_not_believed_even_without_m5(case, tmp_path):
    folder, contigs, _ = case
    fasta = write_fasta(tmp_path / "ref.fa", contigs)
    first, second = [name for name, bases in contigs.items() if len(bases) == 700][-2:]
    order = [{first: second, second: first}.get(name, name) for name in contigs]
    fasta.write_text(fasta_text({name: contigs[name] for name in order}))
    with pytest.warns(cramio.FileWarning, match="out of date"):
        cramio.convert(folder / "a.sam", tmp_path / "a.cram", reference=fasta, header=without_md5s(contigs))
    with cramio.open(tmp_path / "a.cram") as ours, cramio.open(folder / "a.sam") as source:
        assert ours.header == source.header


def test_short_contigs_never_become_objects(case):
    with cramio.open(case[0] / "a.cram", reference=case[2]) as reads:
        assert sum(map(len, reads.batches())) == 3000
        assert len(reads._references.fasta._contigs) < 100
