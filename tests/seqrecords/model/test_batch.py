"""A RecordBatch as rows, slices, columns and a pickle."""

import pickle
import random
import subprocess
import sys
from array import array

import numpy as np
import pysam
import pytest

import cramio
from support import TESTDATA

LINES = pysam.view(str(TESTDATA / "sample.bam")).splitlines()
COLUMNS = ["qname", "flag", "rname", "pos", "mapq", "cigar", "rnext", "pnext", "tlen", "seq", "qual"]


@pytest.fixture(scope="module")
def batch():
    with cramio.open(TESTDATA / "sample.bam") as reads:
        (whole,) = reads.batches()
    return whole


def lines(batch):
    return [read.to_string() for read in batch]


@pytest.mark.parametrize("key", [slice(None), slice(3, 9), slice(-5, None), slice(9, 3), slice(50, 2, -7)])
def test_slices_and_their_pickles(batch, key):
    assert lines(batch[key]) == lines(pickle.loads(pickle.dumps(batch[key]))) == LINES[key]


def test_rows(batch):
    assert len(batch) == len(LINES) and batch[-2].to_string() == LINES[-2]
    with pytest.raises(IndexError):
        batch[len(batch)]


@pytest.mark.parametrize("name", COLUMNS)
def test_columns_have_the_values_of_sam(batch, name):
    rows = [dict(zip(COLUMNS, line.split("\t"), strict=False)) for line in LINES]
    expected = [row["rname"] if row[name] == "=" else row[name] for row in rows]
    assert ["*" if value is None else str(value) for value in batch[name]] == expected
    assert len(batch[:0][name]) == 0


def test_a_column_is_a_copy_and_an_unknown_one_an_error(batch):
    batch["mapq"][:] = 1
    assert lines(batch) == LINES
    with pytest.raises(KeyError, match="qname, flag"):
        batch["position"]


MASKS = [list, tuple, np.array, lambda mask: list(np.array(mask)), lambda mask: np.repeat(mask, 2)[::2]]


@pytest.mark.parametrize("share", [0, 0.1, 0.9, 1])
@pytest.mark.parametrize("kind", MASKS)
def test_a_mask(batch, kind, share):
    chance = random.Random(1).random
    mask = [chance() < share for _ in LINES]
    assert lines(batch[kind(mask)]) == [line for line, kept in zip(LINES, mask, strict=True) if kept]


@pytest.mark.parametrize("dtype", ["i1", "u1", "i2", "i4", "u4", "i8", "u8", ">i4", object])
def test_indices_of_any_type(batch, dtype):
    rows = [5, 6, 7, 7, 0, 1, 50, 49]
    assert lines(batch[np.array(rows, dtype)]) == [LINES[row] for row in rows]
    assert lines(batch[np.array(rows, dtype)[::-2]]) == [LINES[row] for row in rows[::-2]]


@pytest.mark.parametrize("rows", [[], [-1, 0, -2], (1, 1), range(9, 2, -1), array("i", [-3, 4]), b"\1\0"])
def test_indices_in_any_sequence(batch, rows):
    assert lines(batch[rows]) == [LINES[row] for row in rows]


def test_one_numpy_number_gives_a_record(batch):
    assert batch[np.int64(3)].to_string() == batch[np.array(3)].to_string() == LINES[3]


@pytest.mark.parametrize(
    ("key", "error", "message"),
    [
        ([True, False], IndexError, f"a mask of 2 values for a batch of {len(LINES)} rows"),
        (np.zeros(0, bool), IndexError, "a mask of 0 values"),
        ([0, len(LINES)], IndexError, f"row {len(LINES)} of a batch of {len(LINES)}"),
        (np.array([-len(LINES) - 1]), IndexError, f"row {-len(LINES) - 1} of"),
        (np.array([2**64 - 1], "u8"), IndexError, f"row {2**64 - 1} of"),
        (np.zeros((2, 2), int), IndexError, "one dimension, not 2"),
        (np.ones(2), TypeError, "not by float"),
        ([True, 2], TypeError, "not by bool and int"),
        ({1, 2}, TypeError, "not a set"),
    ],
)
def test_rows_that_cannot_be_taken(batch, key, error, message):
    with pytest.raises(error, match=message):
        batch[key]


def test_taking_rows_does_not_import_numpy():
    script = (
        "import cramio, sys; batch = next(cramio.open(sys.argv[1]).batches());"
        "print(len(batch[[1, 2]][[True, False]]), 'numpy' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script, TESTDATA / "sample.bam"]).split() == [
        b"1",
        b"False",
    ]
