"""The library leaves malloc as it finds it, and reuses the columns of freed batches instead."""

import os
import platform
import subprocess
import sys

import pytest

import cramio
from support import TESTDATA

pytestmark = pytest.mark.skipif(
    platform.libc_ver()[0] != "glibc" or "asan" in os.environ.get("LD_PRELOAD", ""),
    reason="looks at glibc's malloc",
)

# glibc maps a large block by itself, unless it has been told otherwise or has seen a larger one freed.
IS_MAPPED = """
import ctypes, sys
{before}
class Info(ctypes.Structure):
    _fields_ = [(name, ctypes.c_int) for name in "arena ordblks smblks hblks hblkhd a b c d e".split()]
libc = ctypes.CDLL(None)
libc.mallinfo.restype = Info
mapped = libc.mallinfo().hblks
libc.malloc(8 << 20)
print(libc.mallinfo().hblks > mapped)
"""
FAULTS = """
import cramio, resource, sys
small = next(cramio.open(sys.argv[1]).batches())
source = small[list(range(len(small))) * ((4 << 20) // small.nbytes)]
for _ in range(3):
    before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
    cramio.RecordBatch(source.header)._extend(source)
    print(resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before)
"""


def run(script, **environment):
    command = [sys.executable, "-c", script, TESTDATA / "sample.bam"]
    # A Dask cluster that another test started leaves its own setting of malloc in the environment.
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("MALLOC_")}
    return subprocess.check_output(command, env=inherited | environment, text=True).split()


@pytest.mark.parametrize(
    ("before", "expected"),
    [
        ("import cramio; [getattr(cramio, name) for name in cramio.__all__]", "True"),
        ("import cramio; list(cramio.open(sys.argv[1]))", "True"),
        ("bytes(31 << 20)", "False"),  # shows that the probe can see a change
    ],
)
def test_importing_and_reading_leave_the_thresholds_of_malloc(before, expected):
    assert run(IS_MAPPED.format(before=before)) == [expected]


def test_a_new_batch_needs_no_new_pages():
    # With a fixed threshold, malloc itself reuses no large block.
    first, *later = map(int, run(FAULTS, MALLOC_MMAP_THRESHOLD_="65536"))
    assert max(later) < first / 4


def test_reused_columns_start_empty():
    with cramio.open(TESTDATA / "sample.bam") as reads:
        (batch,) = reads.batches()
        expected = [read.to_string() for read in batch]
        assert batch[list(range(len(batch))) * 50].nbytes > 128 << 10
        empty = cramio.RecordBatch(reads.header)
        assert (len(empty), empty.nbytes) == (0, 0)
        del empty
        assert [read.to_string() for read in reads] == expected
