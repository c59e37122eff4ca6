"""Texts that are hashed side by side get hashlib's digests, on every instruction set."""

import hashlib
import pickle
import random
from itertools import pairwise

import pytest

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
