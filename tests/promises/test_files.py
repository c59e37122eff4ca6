"""Every file that a release wrote opens, whole."""

import csv
import gzip
import hashlib
import io
import pickle

import pysam
import pytest

import cramio
from support import BENCH, SHARED, TESTDATA, needs_shared

pytestmark = pytest.mark.filterwarnings("ignore::cramio.FileWarning")


def listed(folder):
    for manifest in sorted(folder.glob("*/manifest.tsv")):
        for row in csv.DictReader(manifest.read_text().splitlines(), delimiter="\t"):
            path = manifest.parent / row["file"]
            if path.suffix != ".pickle":
                yield pytest.param(path, row, id=f"{path.parent.name}/{path.name}")


def sam_md5(path, reference):
    sam = io.BytesIO()
    cramio.convert(path, sam, format="sam", reference=reference)
    return hashlib.md5(sam.getvalue()).hexdigest()


@pytest.mark.parametrize(("path", "row"), list(listed(TESTDATA / "released")))
def test_files_of_simulated_reads(path, row):
    assert sam_md5(path, TESTDATA / "ref.fa") == row["md5"]


@needs_shared
@pytest.mark.parametrize(("path", "row"), list(listed(SHARED / "released")))
def test_files_of_real_reads(path, row):
    fasta = BENCH / f"{row['reference']}.fa.gz"
    reference = io.BytesIO(gzip.decompress(fasta.read_bytes())) if row["reference"] != "-" else None
    assert sam_md5(path, reference) == row["md5"]


@pytest.mark.parametrize(
    "path", sorted(TESTDATA.glob("released/*/objects.pickle")), ids=lambda path: path.parent.name
)
def test_pickles(path):
    found = pickle.loads(path.read_bytes())
    with pysam.AlignmentFile(TESTDATA / "sample.sam") as source:
        header, reads = str(source.header), list(source)[:20]
    assert isinstance(found["header"], cramio.Header)
    assert str(found["header"]) == header
    assert isinstance(found["record"], cramio.Record)
    assert found["record"].to_string() == reads[3].to_string()
    assert isinstance(found["batch"], cramio.RecordBatch)
    assert [read.to_string() for read in found["batch"]] == [read.to_string() for read in reads]
    for ours, theirs in (
        *zip(found["partial batch"], reads, strict=True),
        (found["partial record"], reads[3]),
    ):
        assert (ours.query_name, ours.reference_start) == (theirs.query_name, theirs.reference_start)
        assert ours.get_tag("NM") == theirs.get_tag("NM")
        with pytest.raises(cramio.FieldNotLoadedError):
            ours.get_tag("AS")
