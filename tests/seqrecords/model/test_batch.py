"""A RecordBatch as rows, slices, columns and a pickle."""

import pickle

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
