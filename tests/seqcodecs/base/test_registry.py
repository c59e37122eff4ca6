"""Finding codecs, and plug-ins."""

import os
import subprocess
import sys

import pytest

import seqcodecs
from seqcodecs import UnsupportedCodecError
from seqcodecs._base import registry as _registry
from support import run_python

PROJECT = """
[build-system]
requires = ["setuptools"]
build-backend = "setuptools.build_meta"

[project]
name = "other-codecs"
version = "1"

[project.entry-points."cramio.codecs"]
gzip = "other_codecs:NoisyGzip"
cram-200 = "other_codecs:INSTANCE"
bzip2 = "other_codecs:Missing"
"""
MODULE = """
import gzip, seqcodecs

class NoisyGzip(seqcodecs.Codec):
    name = "gzip"

    def encode(self, data, **options):
        print("encoded")
        return gzip.compress(data)

    def decode(self, data, size=None):
        print("decoded")
        return gzip.decompress(data)

INSTANCE = NoisyGzip()
"""
THROUGH_CRAM = """
import sys, cramio
cramio.convert(sys.argv[1], sys.argv[2])
with cramio.open(sys.argv[2]) as reads:
    print(*(read.query_name for read in reads))
"""


@pytest.fixture(scope="module")
def path_with_plug_in(tmp_path_factory):
    source, target = tmp_path_factory.mktemp("source"), tmp_path_factory.mktemp("target")
    (source / "pyproject.toml").write_text(PROJECT)
    (source / "other_codecs.py").write_text(MODULE)
    offline = ["--no-index", "--no-build-isolation", "--no-cache-dir", "--disable-pip-version-check"]
    subprocess.run([sys.executable, "-m", "pip", "install", *offline, "--target", target, source], check=True)
    return os.pathsep.join(filter(None, (str(target), os.environ.get("PYTHONPATH"))))


def test_cram_methods_and_mpegg_modes():
    names = ["raw", "gzip", "bzip2", "xz", "rans4x8", "ransNx16", "arith", "fqzcomp", "tok3"]
    assert [seqcodecs.for_cram_method(method).name for method in range(9)] == names
    assert [seqcodecs.for_mpegg_mode(mode).name for mode in range(3)] == ["cabac", "xz", "zstd"]


@pytest.mark.parametrize(
    ("find", "key", "name"),
    [
        (seqcodecs.get, "lz4", "lz4"),
        (seqcodecs.for_cram_method, 9, "cram-9"),
        (seqcodecs.for_cram_method, -1, "cram--1"),
        (seqcodecs.for_mpegg_mode, 3, "bsc"),
        (seqcodecs.for_mpegg_mode, 4, "mpegg-4"),
    ],
)
def test_an_unknown_codec_is_named(find, key, name):
    with pytest.raises(UnsupportedCodecError, match=f"'{name}'.*plug-in"):
        find(key)


def test_register_adds_and_replaces(monkeypatch):
    monkeypatch.setattr(_registry, "_codecs", {})
    ours, other = seqcodecs.get("gzip"), seqcodecs.Codec()
    for name in "gzip", "cram-9", "bsc":
        seqcodecs.register(name, other)
    assert (
        seqcodecs.for_cram_method(1) is seqcodecs.for_cram_method(9) is seqcodecs.for_mpegg_mode(3) is other
    )
    assert ours is not other


def test_a_codec_loads_only_what_it_needs():
    code = "import sys, seqcodecs; seqcodecs.get('ransNx16'); print(*sys.modules)"
    loaded = set(run_python(code).decode().split())
    assert "seqcodecs._rans.codecs" in loaded
    assert not loaded & {"importlib.metadata", "seqcodecs._arith.codec", "deflate", "zstandard", "numpy"}


def test_a_plug_in_replaces_a_codec_in_cram_files(path_with_plug_in, tmp_path):
    sam = tmp_path / "in.sam"
    sam.write_text("@CO\tthe header is stored with gzip\n" * 20 + "r1\t4\t*\t0\t0\t*\t*\t0\t0\tACGT\tIIII\n")
    said = run_python(THROUGH_CRAM, sam, tmp_path / "out.cram", PYTHONPATH=path_with_plug_in)
    assert set(said.split()) == {b"encoded", b"decoded", b"r1"}


def test_a_plug_in_adds_a_method(path_with_plug_in):
    code = "import other_codecs, seqcodecs; print(seqcodecs.for_cram_method(200) is other_codecs.INSTANCE)"
    assert run_python(code, PYTHONPATH=path_with_plug_in).strip() == b"True"


def test_a_broken_plug_in_is_named(path_with_plug_in):
    with pytest.raises(AssertionError, match="UnsupportedCodecError: the plug-in other_codecs:Missing"):
        run_python("import seqcodecs; seqcodecs.get('bzip2')", PYTHONPATH=path_with_plug_in)
