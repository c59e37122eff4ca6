"""Every instruction set writes the same bytes, and reads them. One that the CPU lacks is skipped."""

import hashlib
import pickle

import pytest

import seqcodecs
from codec_samples import EXT, OPTIONS, samples, walk
from support import CORPUS, ROOT, SIMD_LEVELS, needs_shared, run_python

ROUND_TRIPS = """
import pickle, sys, seqcodecs
with open(sys.argv[1], "rb") as cases:
    for name, options, data, stream in pickle.load(cases):
        codec = seqcodecs.get(name)
        assert codec.encode(data, **options) == stream, (name, options, data[:20])
        assert codec.decode(stream) == data, (name, options, data[:20])
        print(name)
"""
VECTORS = """
import hashlib, pathlib, sys, seqcodecs
folder = pathlib.Path(sys.argv[1])
for row in (folder / "manifest.tsv").read_text().splitlines()[1:]:
    file, name, md5, _ = row.split("\\t")
    assert hashlib.md5(seqcodecs.get(name).decode((folder / file).read_bytes())).hexdigest() == md5, file
    print(file)
"""


@pytest.fixture(scope="module")
def cases():
    return [
        (name, options, data, seqcodecs.get(name).encode(data, **options))
        for data in (*samples().values(), walk(70_001))
        for name in OPTIONS
        for options in OPTIONS[name]
        if name != "arith" or not options.get("flags", 0) & EXT
    ]


@pytest.mark.parametrize("level", SIMD_LEVELS)
def test_a_level_that_is_not_skipped_is_the_one_that_runs(level):
    code = "from seqcodecs._rans.codecs import cpu_path; print(cpu_path())"
    assert run_python(code, CRAMIO_SIMD=level).decode().strip() == level


def test_the_levels_above_the_best_are_skipped():
    code = "import support; print(*(p.values[0] for p in support.SIMD_LEVELS if p.marks[0].args[0]))"
    found = run_python(
        f"import sys; sys.path.append(sys.argv[1]); {code}", ROOT / "tests", CRAMIO_SIMD="portable"
    )
    assert found.split() in ([b"avx2", b"avx512"], [b"neon"])


@pytest.mark.parametrize("level", SIMD_LEVELS)
def test_the_same_bytes_both_ways(level, cases, tmp_path):
    (tmp_path / "cases").write_bytes(pickle.dumps(cases))
    assert len(run_python(ROUND_TRIPS, tmp_path / "cases", CRAMIO_SIMD=level).split()) == len(cases)


def test_the_same_bytes_on_every_platform(cases):
    """Another CPU or compiler makes the same choices. Only a change to an encoder changes the digest."""
    assert (
        hashlib.md5(b"".join(stream for *_, stream in cases)).hexdigest()
        == "0ff69d10560226e7e86cfb9e7134a905"
    )


@needs_shared
@pytest.mark.parametrize("level", SIMD_LEVELS[:-1])
def test_the_public_vectors(level):
    rows = (CORPUS / "codecs" / "manifest.tsv").read_text().splitlines()[1:]
    assert len(run_python(VECTORS, CORPUS / "codecs", CRAMIO_SIMD=level).splitlines()) == len(rows)
