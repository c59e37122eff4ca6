"""Reading some fields gives the values that reading all of them does, in every format."""

from itertools import combinations

import pyarrow as pa
import pytest

import cramio
from mpegg_samples import aligned_pairs, convert, line, odd_reads, write_fasta, write_sam
from seqrecords._columns import FIELDS

COLUMNS = (*FIELDS, "end")
TAGS = ("RG", "MD", "NM", "MC", "MQ", "yt")
PLACED_UNMAPPED = line("placed", 133, "chr1", 10, 0, "*", "=", 10, 0, "ACGT", "FFFF")


@pytest.mark.filterwarnings("ignore::cramio.FileWarning")
@pytest.mark.parametrize(
    ("suffix", "options"),
    [
        *((suffix, {}) for suffix in ("sam", "bam", "cram", "parquet", "fastq", "mgg", "mgrec")),
        ("mgb", {"reference": None}),
        ("mgb", {"compat": "genie"}),
        ("mgg", {"extras": False}),
    ],
    ids=str,
)
def test_each_field_and_pair_of_fields_equals_a_full_read(suffix, options, tmp_path):
    sam = write_sam(tmp_path / "in.sam", [PLACED_UNMAPPED, *odd_reads(300, 1), *aligned_pairs(60)])
    fasta = write_fasta(tmp_path / "ref.fa")
    path = convert(sam, tmp_path / f"a.{suffix}", **{"reference": fasta, **options})

    def columns(fields, tags):
        with cramio.open(path, reference=fasta, fields=fields, tags=tags, threads=1) as reads:
            return pa.table(reads).to_pydict()

    full = columns(COLUMNS, TAGS)
    if suffix in ("mgg", "mgb") and "extras" not in options:
        assert (full["qname"][0], full["rnext"][0]) == ("placed", "=")
    for names in (*combinations(COLUMNS + TAGS, 1), *combinations(COLUMNS, 2)):
        found = columns([name for name in names if name in COLUMNS], [name for name in names if name in TAGS])
        assert [found[name] for name in names] == [full[name] for name in names], names
