"""Every file that Genie wrote for the corpus, against what went into it."""

import gzip
import io
from collections import Counter

import pytest

import cramio
import mpegg
from seqrecords._columns.selection import FIELDS
from support import CORPUS, SHARED, manifest, needs_shared, run_cramio

FOLDER = CORPUS / "mpegg"
pytestmark = [
    pytest.mark.filterwarnings("error", "ignore::ResourceWarning"),
    pytest.mark.filterwarnings("ignore:.*reads with no qualities"),
]


def converted(row, format, folder=FOLDER):
    output, reference = io.BytesIO(), None if row["reference"] == "-" else folder / row["reference"]
    cramio.convert(folder / row["file"], output, reference=reference, format=format, threads=1)
    return output.getvalue().decode()


def fastq_columns(text, compared):
    lines = text.splitlines()
    columns = {"qname": lines[0::4], "seq": lines[1::4], "qual": lines[3::4]}
    return Counter(zip(*(columns[name] for name in compared), strict=True))


def sam_rows(text):
    return [line.split("\t") for line in text.splitlines() if line[0] != "@"]


def sam_columns(text, compared):
    return Counter(tuple(row[FIELDS.index(name)] for name in compared) for row in sam_rows(text))


def unpacked(name, folder=FOLDER):
    return gzip.decompress((folder / name).read_bytes()).decode()


@pytest.mark.parametrize("row", manifest("mpegg"))
def test_matches_the_manifest(row):
    if ".bsc." in row["file"]:
        with pytest.raises(cramio.UnsupportedCodecError, match=r"BSC.*Re-encode"):
            converted(row, "sam")
    else:
        check_against_the_manifest(row, FOLDER)


@pytest.mark.parametrize("row", manifest("mpegg-genie1"))
def test_a_file_of_genie_1_matches_the_manifest(row):
    check_against_the_manifest(row, CORPUS / "mpegg-genie1")


@pytest.mark.parametrize("row", manifest("mpegg-indexed"))
def test_a_file_of_jmpeg_g_matches_the_manifest(row):
    check_against_the_manifest(row, CORPUS / "mpegg-indexed")


def check_against_the_manifest(row, folder):
    format, columns = ("fastq", fastq_columns) if ".fastq" in row["expect"] else ("sam", sam_columns)
    text, compared = converted(row, format, folder), row["compare"].split(",")
    found = columns(text, compared)
    assert found.total() == int(row["records"])
    assert not found - columns(unpacked(row["expect"], folder), compared)
    if format == "sam":
        names = [line.split("\t")[1][3:] for line in text.splitlines() if line.startswith("@SQ")] + ["*"]
        positions = [(names.index(line[2]), int(line[3])) for line in sam_rows(text)]
        assert positions == sorted(positions)


@needs_shared
@pytest.mark.parametrize(
    ("name", "reference"), [("ex1al.ref.zstd.mgb", "ex1.fa"), ("far.ref.zstd.mgb", "big.fa")]
)
def test_mate_fields_are_those_that_samtools_fixmate_gives(name, reference, tmp_path):
    """samtools measures TLEN between 5' ends, which is the span of a pair whose reads face each other."""
    pysam = pytest.importorskip("pysam")
    ours, by_name, fixed = (str(tmp_path / f"{stem}.sam") for stem in ("ours", "by_name", "fixed"))
    cramio.convert(FOLDER / name, ours, reference=FOLDER / reference)
    pysam.sort("-n", "-o", by_name, ours)
    pysam.fixmate("-p", by_name, fixed)
    with open(by_name) as before, open(fixed) as after:
        rows = list(zip(sam_rows(before.read()), sam_rows(after.read()), strict=True))
    assert all((row[1], row[6:8]) == (other[1], other[6:8]) for row, other in rows)
    inward = [(row, other) for row, other in rows if int(row[1]) & 0x30 == 0x20 and int(row[3]) < int(row[7])]
    assert len(inward) > 20
    assert [row[8] for row, _ in inward] == [other[8] for _, other in inward]


@needs_shared
@pytest.mark.parametrize("name", ["multi.ga.zstd.mgb", "amp2.ga.zstd.mgg", "pevar.mgrec"])
def test_two_fastq_files_stay_in_step(name, tmp_path):
    first, second = tmp_path / "r1.fastq.gz", tmp_path / "r2.fastq"
    done = run_cramio("convert", FOLDER / name, first, "--mate-out", second)
    assert (done.returncode, done.stderr) == (0, b"")
    ones, twos = gzip.decompress(first.read_bytes()).decode().splitlines(), second.read_text().splitlines()
    lines = unpacked(name.partition(".")[0] + ".fastq.gz").splitlines()
    assert ones[0::4] == twos[0::4]
    assert Counter(zip(ones[0::4], ones[1::4], twos[1::4], strict=True)) == Counter(
        zip(lines[0::8], lines[1::8], lines[5::8], strict=True)
    )


@needs_shared
@pytest.mark.parametrize("name", ["hm.ref.zstd.mgb", "hm.ref.zstd.mgg", "hm.mgrec"])
def test_every_way_in_gives_the_same_records(name):
    """The kind of file is told from its content, also in a pipe."""
    path, reference = FOLDER / name, FOLDER / "sim.fa"
    with mpegg.open(path, reference=reference) as reads:
        assert reads.format == path.suffix[1:]
        assert reads.references == ("chrB", "chrA", "unused", "chrC")
        lines = [read.to_string() for read in reads]
    assert len(lines) == 240
    done = run_cramio("view", "-T", reference, "-", input=path.read_bytes())
    assert done.stdout.decode().splitlines() == lines
    facts = cramio.inspect(path)
    assert (facts["format"], facts["records"]) == (path.suffix[1:], 240)
    assert sum(part["stored"] for part in facts["parts"]) == path.stat().st_size


@needs_shared
def test_names_come_from_the_sidecar_else_the_fasta_else_they_are_numbers(tmp_path):
    bare, renamed = tmp_path / "bare.mgb", tmp_path / "renamed.fa"
    bare.write_bytes((FOLDER / "alse.ref.zstd.mgb").read_bytes())
    renamed.write_text((FOLDER / "sim.fa").read_text().replace(">", ">my_"))
    with mpegg.open(FOLDER / "alse.ref.zstd.mgb", reference=renamed) as reads:
        assert reads.references == ("chrB", "chrA", "unused", "chrC")
    with mpegg.open(bare, reference=renamed) as reads, pytest.warns(cramio.FileWarning, match="cannot check"):
        assert next(reads).reference_name == "my_chrB"
    with mpegg.open(bare, fields=["rname"]) as reads:
        assert {read.reference_name for read in reads} == {"0", "1", "3"}


@needs_shared
def test_read_groups_of_an_mgrec():
    with mpegg.open(FOLDER / "clse.mgrec") as reads:
        found = {read.query_name: f"RG:Z:{read.get_tag('RG')}" for read in reads}
        declared = {f"RG:Z:{line['ID']}" for line in reads.header["RG"]}
    expected = {
        row[0]: next(tag for tag in row[11:] if tag[:2] == "RG")
        for row in sam_rows(unpacked("clse.in.sam.gz"))
    }
    assert found == expected
    assert declared == set(expected.values())


@needs_shared
def test_a_sidecar_in_which_genie_gave_every_sequence_the_id_0():
    folder = SHARED / "cases" / "mpegg-sidecar-ids"
    found = converted({"file": "same-id.mgb", "reference": "pair.fa"}, "sam", folder)
    assert sam_rows(found) == sam_rows((folder / "same-id.sam").read_text())
