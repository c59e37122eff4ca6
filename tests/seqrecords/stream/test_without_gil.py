"""What must hold on a free-threaded Python. The races are run on every Python."""

import subprocess
import sys
import sysconfig
from concurrent.futures import ThreadPoolExecutor

import pytest

import cramio

HEADER = cramio.Header.from_references(["one"], [10**6])
IMPORT_ALL = """
import importlib, pathlib, sys
for package in ("seqcodecs", "seqrecords", "mpegg", "cramio"):
    root = pathlib.Path(importlib.import_module(package).__file__).parent
    for library in root.rglob("*.so"):
        parts = library.relative_to(root).parts
        importlib.import_module(".".join((package, *parts[:-1], parts[-1].partition(".")[0])))
import deflate, isal.igzip_lib, zstandard
sys.exit(sys._is_gil_enabled())
"""


@pytest.mark.skipif(not sysconfig.get_config_var("Py_GIL_DISABLED"), reason="needs a free-threaded Python")
def test_no_extension_turns_the_gil_back_on():
    subprocess.run([sys.executable, "-W", "error", "-c", IMPORT_ALL], check=True)


def test_a_record_that_another_thread_changes_is_never_torn():
    record = cramio.Record.fromstring("a\t0\tone\t1\t9\t4M\t*\t0\t0\tAAAA\tIIII\tXA:Z:a", HEADER)
    values = [letter * size for letter, size in zip("ACGT", (4, 50, 120, 250), strict=True)]

    def work(value):
        for _ in range(3000):
            record.query_name = record.query_sequence = value
            record.set_tag("XA", value)
            assert record.query_name in values
            assert record.query_sequence in values
            assert record.get_tags()[0][1] in values

    with ThreadPoolExecutor(len(values)) as pool:
        list(pool.map(work, values))
