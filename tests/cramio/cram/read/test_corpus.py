"""Public CRAM files from other writers."""

import hashlib
import warnings

import pytest

import cramio
from htslib import assert_same_lines, htslib_view, our_view
from support import CORPUS, manifest, needs_shared

pytestmark = pytest.mark.filterwarnings("ignore::cramio.FileWarning")

# htslib refuses these for a field that the specification says to ignore.
DEFENSIBLE = {
    "htsjdk/CEUTrio.HiSeq.WGS.b37.NA12878.20.21.10m-10m100.cram": 654,
    "htsjdk/cramQueryTest.cram": 11,
    "cram-js/human_g1k_v37.20.21.10M-10M200k#cramQueryWithBAI.cram": 12,
}
REFUSALS = {
    "htsjdk/test2.cram": cramio.ReferenceMismatchError,
    "htsjdk/testContigNotInRef.cram": cramio.MissingReferenceError,
}
FIELDS = ("qname", "flag", "rname", "pos", "mapq", "cigar", "rnext", "pnext", "tlen", "seq", "qual")


def paths(row):
    return CORPUS / "cram" / row["file"], None if row["reference"] == "-" else CORPUS / "cram" / row[
        "reference"
    ]


@pytest.mark.parametrize("row", manifest("cram"))
def test_prints_what_htslib_prints(row):
    file, reference = paths(row)
    if row["file"] in DEFENSIBLE:
        assert our_view(file, reference).count(b"\n") == DEFENSIBLE[row["file"]]
    elif row["md5"] == "error":
        refusal = REFUSALS.get(row["file"], cramio.TruncatedFileError)
        with pytest.raises(refusal), cramio.open(file, reference=reference) as reads:
            list(reads.batches())
    else:
        assert hashlib.md5(our_view(file, reference)).hexdigest() == row["md5"]
        assert our_view(file, None, "-H") == htslib_view(file, None, "-H")


@pytest.mark.parametrize("row", manifest("cram"))
def test_only_a_missing_eof_container_is_warned_of_on_opening(row):
    missing = "no EOF" in row["exercises"] and "CRAM 2.0" not in row["exercises"]
    with warnings.catch_warnings(record=True, action="always") as caught:
        cramio.open(paths(row)[0]).close()
    assert any("EOF container is missing" in str(warning.message) for warning in caught) == missing


@pytest.mark.parametrize("row", manifest("cram"))
def test_each_field_alone_equals_a_full_read(row):
    file, reference = paths(row)
    if row["md5"] == "error" and row["file"] not in DEFENSIBLE:
        return
    with cramio.open(file, reference=reference) as reads:
        whole = list(reads.batches())
    for field in FIELDS:
        with cramio.open(file, reference=reference if field == "seq" else None, fields=[field]) as reads:
            for part, batch in zip(reads.batches(), whole, strict=True):
                assert part[field].tolist() == batch[field].tolist(), field
    for tag in ("MD", "NM", "RG", "AS"):
        with cramio.open(file, reference=reference, fields=[], tags=[tag]) as reads:
            for part, batch in zip(reads.batches(), whole, strict=True):
                found = [read.get_tag(tag) if read.has_tag(tag) else None for read in part[:500]]
                assert found == [dict(read.get_tags()).get(tag) for read in batch[:500]]


@pytest.mark.parametrize("row", manifest("cram"))
def test_htslib_reads_the_same_records_after_we_encode_them_again(row, tmp_path):
    file, reference = paths(row)
    if row["md5"] == "error" and row["file"] not in DEFENSIBLE:
        return
    expected = our_view(file, reference)
    for number, options in enumerate(
        [
            {"reference": reference, "version": "3.0", "profile": "fast"},
            {"reference": reference, "version": "3.1", "profile": "normal", "records_per_slice": 300},
            {"reference": reference, "version": "3.0", "profile": "small", "embed_reference": True},
            {"reference": None, "version": "3.1", "profile": "archive"},
            {"reference": None, "version": "3.1", "profile": "small", "embed_reference": True},
        ]
    ):
        target = tmp_path / f"{number}.cram"
        if options["reference"]:
            cramio.convert(file, target, exact=True, salvage=True, **options)
        else:
            with (
                cramio.open(file, reference=reference) as reads,
                cramio.open(target, "w", header=reads.header, exact=True, **options) as out,
            ):
                for batch in reads.batches():
                    out.write_batch(batch)
        needed = None if options.get("embed_reference") else options["reference"]
        assert_same_lines(htslib_view(target, needed), expected)
        assert_same_lines(our_view(target, needed), expected)


@needs_shared
@pytest.mark.parametrize(
    ("number", "region", "count"),
    [
        (1400, "CHROMOSOME_I:333-444", 121),
        (1401, "*", 1000),
        *(
            (number, region, count)
            for number in range(1402, 1406)
            for region, count in [
                ("CHROMOSOME_I:100-200", 110),
                ("CHROMOSOME_II:5-5", 5),
                ("CHROMOSOME_II:10-10", 10),
                ("CHROMOSOME_III:15-15", 10),
                ("*", 300),
            ]
        ),
        (1406, "CHROMOSOME_I:500-550", 61),
        (1406, "CHROMOSOME_I:500-650", 162),
        (1406, "CHROMOSOME_I:610-910", 313),
    ],
)
def test_regions(number, region, count):
    row = next(row for row in (param.values[0] for param in manifest("cram")) if f"/{number}_" in row["file"])
    found = our_view(*paths(row), regions=[region])
    assert found.count(b"\n") == count
    assert found == htslib_view(*paths(row), regions=[region])


@pytest.mark.parametrize(
    "row",
    [
        p
        for p in manifest("cram")
        if not p.values[0] or paths(p.values[0])[0].with_suffix(".cram.crai").exists()
    ],
)
def test_indexes_of_other_writers_find_every_record(row):
    file, reference = paths(row)
    if row["md5"] == "error" and row["file"] not in DEFENSIBLE:
        return
    with cramio.open(file, reference=reference, fields=["rname"]) as reads:
        names = [read.reference_name or "*" for read in reads]
        for contig in set(names):
            assert reads.count(contig) == names.count(contig)
