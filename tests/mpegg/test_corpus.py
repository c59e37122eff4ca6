"""Every file that Genie wrote for the corpus, against what went into it."""

import gzip
import io
from collections import Counter

import pytest

import mpegg
from seqcodecs._errors import UnsupportedCodecError
from seqrecords._fastq import FastqWriter
from seqrecords._sam_format import format_batch
from seqrecords._selection import FIELDS
from support import CORPUS, manifest

FOLDER = CORPUS / "mpegg"
pytestmark = pytest.mark.filterwarnings("error")


def open_row(row, **options):
    reference = None if row["reference"] == "-" else FOLDER / row["reference"]
    return mpegg.open(FOLDER / row["file"], reference=reference, **options)


def sam_rows(records):
    return [
        line.split("\t") for b in records.batches() for line in bytes(format_batch(b)).decode().splitlines()
    ]


def fastq_columns(text, compared):
    lines = text.splitlines()
    columns = {"qname": lines[0::4], "seq": lines[1::4], "qual": lines[3::4]}
    return Counter(zip(*(columns[name] for name in compared), strict=True))


def sam_columns(rows, compared):
    return Counter(tuple(row[FIELDS.index(name)] for name in compared) for row in rows)


@pytest.mark.parametrize("row", manifest("mpegg"))
def test_matches_the_manifest(row):
    compared = row["compare"].split(",")
    expected = gzip.decompress((FOLDER / row["expect"]).read_bytes())
    if ".bsc." in row["file"]:
        with pytest.raises(UnsupportedCodecError, match=r"BSC.*Re-encode"), open_row(row) as reads:
            list(reads.batches())
        return
    with open_row(row) as reads:
        if row["expect"].endswith(".fastq.gz"):
            output = io.BytesIO()
            with FastqWriter(output, header=reads.header) as writer:
                writer._write_all(reads)
            found, wanted = fastq_columns(output.getvalue(), compared), fastq_columns(expected, compared)
        else:
            rows = sam_rows(reads)
            places = [(reads.get_tid(r[2]) % (1 << 31), int(r[3])) for r in rows]
            assert places == sorted(places)
            lines = [line.split("\t") for line in expected.decode().splitlines() if line[0] != "@"]
            found, wanted = sam_columns(rows, compared), sam_columns(lines, compared)
    assert found.total() == int(row["records"])
    assert not found - wanted
