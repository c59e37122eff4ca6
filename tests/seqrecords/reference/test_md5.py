"""Texts that are hashed side by side get hashlib's digests, on every instruction set."""

import hashlib
import pickle
import random
from itertools import pairwise

import pytest

from seqrecords._reference import Fasta, hash_spans
from support import SIMD_LEVELS, run_python

DIGESTS = """
import pickle, sys
from seqrecords._reference.kernels import md5_digests
with open(sys.argv[1], "rb") as groups:
    for texts in pickle.load(groups):
        print(*(digest.hex() for digest in md5_digests([iter(chunks) for chunks in texts])))
"""


def in_chunks(rng, size):
    text = rng.randbytes(size)
    cuts = sorted(rng.choices(range(size + 1), k=rng.randrange(6)))
    return [text[start:stop] for start, stop in pairwise([0, *cuts, size])]


@pytest.mark.parametrize("level", SIMD_LEVELS)
def test_any_number_of_texts_in_any_chunks(level, tmp_path):
    rng = random.Random(5)
    sizes = [range(130), *(rng.choices([0, 55, 56, 64, 1000, 70_001], k=count) for count in range(1, 40))]
    groups = [[in_chunks(rng, size) for size in group] for group in sizes]
    (tmp_path / "groups").write_bytes(pickle.dumps(groups))
    found = run_python(DIGESTS, tmp_path / "groups", CRAMIO_SIMD=level).decode().splitlines()
    assert found == [" ".join(hashlib.md5(b"".join(text)).hexdigest() for text in texts) for texts in groups]


def write_fasta(path, contigs, width=60, end="\n"):
    lines = [
        line
        for name, bases in contigs.items()
        for line in (f">{name}", *(bases[at : at + width] for at in range(0, len(bases), width)))
    ]
    path.write_bytes((end.join(lines) + end).encode())


@pytest.mark.parametrize(("width", "end"), [(60, "\n"), (1, "\r\n"), (500_000, "\n")])
def test_spans_of_unequal_length_are_hashed_where_they_lie(width, end, tmp_path):
    rng = random.Random(6)
    sizes = [300_000, 200_001, 140_000, 65_536, 70, 1]
    contigs = {f"c{size}": "".join(rng.choices("ACGTacgtN", k=size)) for size in sizes}
    write_fasta(tmp_path / "a.fa", contigs, width, end)
    with Fasta(tmp_path / "a.fa") as fasta:
        for count in (1, 2, 3, 6, 10, 11, 20):
            names = rng.choices(list(contigs), k=count)
            spans = [
                (fasta[name], rng.choice([0, 59, 61]), rng.choice([60, 150_000, 1 << 30])) for name in names
            ]
            texts = [contigs[contig.name][start:stop].upper().encode() for contig, start, stop in spans]
            hashed = fasta.hash_in_place(spans, 200_000)
            assert [digest for digest, _ in hashed] == [hashlib.md5(text).digest() for text in texts]
            assert [None if bases is None else len(bases) for _, bases in hashed] == [
                len(text) if len(text) <= 200_000 else None for text in texts
            ]


def test_a_line_that_the_index_does_not_describe_is_left_to_the_careful_path(tmp_path):
    bases = "".join(random.Random(7).choices("ACGT", k=6000))
    write_fasta(path := tmp_path / "a.fa", {"c": bases})
    path.write_text(path.read_text().replace(f"{bases[59]}\n{bases[60:70]}", f"\n{bases[59:70]}", 1))
    (tmp_path / "a.fa.fai").write_text("c\t6000\t3\t60\t61\n")
    with Fasta(path) as fasta, pytest.warns(UserWarning, match="out of date"):
        assert fasta.hash_in_place([(fasta["c"], 0, 6000)], -1) is None
        assert hash_spans([(fasta["c"], 0, 6000)], -1) == [(hashlib.md5(bases.encode()).digest(), None)]
