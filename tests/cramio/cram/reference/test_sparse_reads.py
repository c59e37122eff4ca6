"""A slice of sparse reads spans far more of the reference than it uses."""

import random
import tracemalloc

import pytest

import cramio
from htslib import htslib_view, our_view

LENGTH = 24_000_000


@pytest.fixture(scope="module")
def sparse(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("sparse"), random.Random(1)
    bases = "".join(rng.choices("ACGT", k=10_000)) * (LENGTH // 10_000)
    (folder / "ref.fa").write_text(f">c\n{bases}\n")
    (folder / "ref.fa.fai").write_text(f"c\t{LENGTH}\t3\t{LENGTH}\t{LENGTH + 1}\n")
    lines = [
        f"r\t0\tc\t{at + 1}\t9\t20M5000N20M\t*\t0\t0\t{bases[at : at + 20]}{'A' * 20}\t*\n"
        for at in [0, *sorted(rng.sample(range(LENGTH - 6000), 200)), LENGTH - 5030]
    ]
    (folder / "a.sam").write_text(f"@SQ\tSN:c\tLN:{LENGTH}\n{''.join(lines)}")
    return folder


def test_the_span_is_never_held_whole(sparse, tmp_path):
    file, fasta = tmp_path / "a.cram", sparse / "ref.fa"
    tracemalloc.start()
    try:
        cramio.convert(sparse / "a.sam", file, reference=fasta, exact=True)
        found = our_view(file, fasta)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert found == htslib_view(file, fasta) == htslib_view(sparse / "a.sam")
    assert peak < LENGTH * 2 // 3


def test_the_whole_span_is_still_checked(sparse, tmp_path):
    cramio.convert(sparse / "a.sam", tmp_path / "a.cram", reference=sparse / "ref.fa")
    text = bytearray((sparse / "ref.fa").read_bytes())
    text[-2] = ord("N")
    (tmp_path / "wrong.fa").write_bytes(text)
    with (
        cramio.open(tmp_path / "a.cram", reference=tmp_path / "wrong.fa") as reads,
        pytest.raises(cramio.ReferenceMismatchError, match="c:1-"),
    ):
        next(reads)
