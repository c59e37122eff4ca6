"""An index that an earlier file left behind is never passed over in silence."""

import io
import os
import shutil
import struct
import warnings
from pathlib import Path

import pysam
import pytest

import cramio
from support import TESTDATA, run_cramio

pytestmark = pytest.mark.filterwarnings("error::cramio.FileWarning")


@pytest.fixture(autouse=True)
def _in_a_copy(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("sample.bam", "sample.cram"):
        shutil.copy(TESTDATA / name, name)


def write(name, **options):
    cramio.convert("sample.bam", name, **options)


def replace(name):
    with warnings.catch_warnings(action="ignore"):
        write(name, filter="mapq >= 30")


@pytest.mark.parametrize("name", ["y.bam", "y.sam.gz"])
@pytest.mark.parametrize("stale", ["{}.bai", "{}.csi", "{stem}.csi"])
def test_validate_checks_every_index_beside_a_file(name, stale):
    write(name)
    stale = stale.format(name, stem=Path(name).stem)
    pysam.index("-c" if stale.endswith("csi") else "-b", name, stale)
    report = cramio.validate(name)
    assert report.ok and report.checks[0].endswith("index")
    replace(name)
    if not stale.endswith("bai"):
        pysam.index("-b", name, f"{name}.bai")  # the one that cramio prefers
    [problem] = cramio.validate(name).problems
    assert isinstance(problem, cramio.IndexMismatchError) and stale in str(problem)


def test_validate_checks_a_named_index_and_a_damaged_one():
    cramio.index("sample.bam", "named")
    assert cramio.validate("sample.bam##idx##named").ok
    Path("named").write_bytes(Path("named").read_bytes()[:50])
    [problem] = cramio.validate("sample.bam##idx##named").problems
    assert "named" in str(problem) and "bytes early" in str(problem)


def test_validate_checks_the_count_of_unplaced_reads():
    cramio.index("sample.bam")
    index = Path("sample.bam.bai")
    index.write_bytes(index.read_bytes()[:-8] + struct.pack("<Q", 123_456))
    assert "counts 123,456 unplaced" in str(cramio.validate("sample.bam"))


@pytest.mark.parametrize(
    ("flag", "shift", "cause"),
    [(4, 0, "other numbers"), (0, 200_000, "misses a record"), (0, -400_000, "order")],
)
def test_validate_sees_a_change_in_the_middle_that_moves_no_block(flag, shift, cause):
    def sam(flag, shift):
        rows = [(0, 300_000)] * 3000 + [(flag, 500_000 + shift)] * 3000 + [(0, 900_000)] * 3000
        lines = (f"r\t{flag}\ta\t{at}\t0\t1M\t*\t0\t0\tA\t*\tXX:Z:{'x' * 700}\n" for flag, at in rows)
        return io.BytesIO(f"@SQ\tSN:a\tLN:999999\n{''.join(lines)}".encode())

    cramio.convert(sam(0, 0), "y.bam", level=0, write_index=True)
    with pytest.warns(cramio.FileWarning):
        cramio.convert(sam(flag, shift), "y.bam", level=0)
    [problem] = cramio.validate("y.bam").problems
    assert cause in str(problem)


@pytest.mark.parametrize(
    ("old", "command"),
    [
        ("y.bam.csi", "view --write-index -o y.bam sample.bam"),
        ("y.bam.bai", "view -o y.bam##idx##y.bam.csi sample.bam"),
        ("y.bai", "sort -o y.bam sample.bam"),
        ("y.bam.bai", "cat -o y.bam sample.bam"),
        ("y.sam.gz.csi", "convert sample.bam y.sam.gz"),
        ("y.crai", "convert sample.bam y.cram --write-index"),
        ("y.cram.crai", "cat -o y.cram sample.cram"),
    ],
)
def test_writing_a_file_warns_of_an_older_index_and_keeps_it(old, command):
    Path(old).write_bytes(b"old")
    done = run_cramio(*command.split())
    [line] = done.stderr.decode().splitlines()
    assert done.returncode == 0 and f"{old} is older" in line
    assert Path(old).read_bytes() == b"old"


def test_an_index_that_is_replaced_or_is_of_another_file_gets_no_warning():
    for name in ("y.bam", "y.bam", "y.cram", "y.cram"):
        write(name, write_index=True)
    os.rename("y.bam.bai", "y.bai")
    write("y.sam")
    assert cramio.validate("y.sam").ok


@pytest.mark.parametrize("csi", [False, True])
def test_index_warns_of_the_other_kind_only_if_it_is_stale(csi):
    write("y.bam")
    cramio.index("y.bam", csi=not csi)
    cramio.index("y.bam", csi=csi)
    replace("y.bam")
    with pytest.warns(cramio.FileWarning, match=rf"y\.bam\.{'bai' if csi else 'csi'} does not belong"):
        cramio.index("y.bam", csi=csi)


def test_index_warns_of_an_older_crai_under_the_other_name():
    cramio.index("sample.cram", "sample.crai")
    cramio.index("sample.cram")
    os.utime("sample.crai", (0, 0))
    with pytest.warns(cramio.FileWarning, match=r"sample\.crai is older"):
        cramio.index("sample.cram")
