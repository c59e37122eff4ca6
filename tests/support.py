"""Paths and helpers that tests of several packages use."""

import csv
import os
import platform
import subprocess
import sys
from pathlib import Path

import pytest

from seqcodecs._rans.codecs import cpu_path

ROOT = Path(__file__).resolve().parent.parent
TESTDATA = ROOT / "testdata"
SHARED = Path(os.environ.get("CRAMIO_SHARED", ROOT.parent / "shared"))
CORPUS = SHARED / "corpus"
BENCH = SHARED / "bench"
_IS_ARM = platform.machine().lower() in ("aarch64", "arm64")
_PATHS = ["portable", "neon"] if _IS_ARM else ["portable", "avx2", "avx512"]
# CRAMIO_SIMD is only a cap: asking for a path that the CPU lacks would test the one below it again.
SIMD_LEVELS = [
    pytest.param(path, marks=pytest.mark.skipif(rank > _PATHS.index(cpu_path()), reason=f"needs {path}"))
    for rank, path in enumerate(_PATHS)
]

needs_shared = pytest.mark.skipif(
    not SHARED.is_dir(), reason="needs the public corpora in ../shared, or in CRAMIO_SHARED"
)


def manifest(corpus):
    """The rows of a corpus's manifest.tsv as pytest parameters, or one skipped parameter without it."""
    if not SHARED.is_dir():
        return [pytest.param(None, marks=needs_shared)]
    with (CORPUS / corpus / "manifest.tsv").open(newline="") as table:
        rows = list(csv.DictReader(table, delimiter="\t", quoting=csv.QUOTE_NONE))
    return [pytest.param(row, id=row["file"]) for row in rows]


def run_python(code, *args, **environment):
    """Run code in a new interpreter, for what is fixed at import, such as CRAMIO_SIMD. Returns its output."""
    done = subprocess.run(
        [sys.executable, "-c", code, *map(str, args)], env={**os.environ, **environment}, capture_output=True
    )
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout


def run_cramio(*args, **options):
    return subprocess.run([sys.executable, "-m", "cramio", *map(str, args)], capture_output=True, **options)


def watch_blocks(monkeypatch):
    """A list that gets each CRAM data block that is decompressed from now on. The codecs lose their kernels."""
    import seqcodecs
    from cramio.cram import Block, ContentType

    for name in ("raw", "gzip", "rans4x8", "ransNx16", "tok3"):
        monkeypatch.setattr(type(seqcodecs.get(name)), "_kernel", None)
    blocks, decompress = [], Block.decompress

    def watched(block):
        blocks.extend([block] * (block.content_type == ContentType.EXTERNAL_DATA))
        return decompress(block)

    monkeypatch.setattr(Block, "decompress", watched)
    return blocks
