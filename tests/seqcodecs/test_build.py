"""setup.py finds what a kernel depends on, and what a former build left behind."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest

from support import ROOT


@pytest.fixture(scope="module")
def setup():
    pytest.importorskip("Cython")
    return SimpleNamespace(**runpy.run_path(str(ROOT / "setup.py")))


def test_headers_count_at_any_depth(setup, monkeypatch):
    monkeypatch.chdir(ROOT)
    found = setup.headers_of(Path("codecs/seqcodecs/_frame/runs.h"))
    assert {header.name for header in found} >= {"transforms.h", "avx.h", "simd.h"}


def test_only_libraries_with_no_source_are_removed(setup, tmp_path):
    (tmp_path / "_bam").mkdir()
    kept = ["_bam/records.cpython-311-x86_64-linux-gnu.so", "_bam/records.cp313-win_amd64.pyd", "_record.py"]
    for name in [*kept, "_record.cpython-311-x86_64-linux-gnu.so", "records.pyd"]:
        (tmp_path / name).touch()
    setup.remove_stale_libraries("seqrecords", tmp_path, [setup.Extension("seqrecords._bam.records", [])])
    assert {path.relative_to(tmp_path).as_posix() for path in tmp_path.rglob("*.*")} == set(kept)
